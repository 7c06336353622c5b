// Numbers, times and flags as people read them.

export const NONE = "–";

export const FLAGS = {
  "unsteady": "the flow or the loss is changing",
  "unresolved": "the loss is within its uncertainty of zero",
  "no-flow-reading": "the flowmeter gives no reading",
  "sensor-fault": "a sensor gives nothing usable",
  "reverse-flow": "the water runs backwards",
  "weir-range": "the weir is outside its formula's range",
  "meter-range": "the flowmeter is outside its calibration or its range",
  "time-uncertain": "the time is in doubt",
  "not-joined": "heads and flow may be of different moments",
  "averaged": "a node averaged several periods",
  "two-boards": "two boards use one node's name; these readings are the first one's",
  "negative-loss": "energy rises downstream; look for air or a missing zero",
  "no-flow": "the water is at rest",
  "below-cutoff": "the meter reads nothing, but the heads differ",
  "temperature-assumed": "the temperature was not measured",
  "unknown-fitting": "the loss includes a fitting without K",
  "surcharged": "the pipe is full at a tap",
  "dry": "a tap has no measurable depth",
  "hydraulic-jump": "a jump lies within the reach",
  "frozen": "a sensor repeats one reading to the last digit",
  "saturated": "a sensor is at the end of its range",
  "off-grade-line": "the taps do not lie on one grade line",
  "tap-left-out": "the result rests on the other taps",
  "curved-surface": "the surface curves too much between the taps",
  "through-critical": "the flow passes critical within the reach",
};

export const REGIME_COLOURS = {
  "no-flow": "#9aa3ab",
  "laminar": "#009e73",
  "transitional": "#cc79a7",
  "turbulent": "#0b5cad",
};

const decimals = (value, digits) =>
  Math.min(Math.max(digits - 1 - Math.floor(Math.log10(Math.abs(value) || 1)), 0), 7);

// Thin spaces group thousands, because a comma is a decimal point to many readers.
export const whole = (value) =>
  value == null ? NONE : Math.round(value).toLocaleString("en").replaceAll(",", "\u202f");

export const figure = (value, digits = 4, scale = 1) =>
  value == null ? NONE : (value * scale).toFixed(decimals(value * scale, digits));

// The uncertainty to two digits, and the value to the same place.
export function uncertain(value, u95, scale = 1) {
  if (value == null) return [NONE, ""];
  if (!u95) return [figure(value, 4, scale), ""];
  const places = decimals(u95 * scale, 2);
  return [(value * scale).toFixed(places), `± ${(u95 * scale).toFixed(places)}`];
}

export function duration(seconds) {
  if (seconds < 120) return `${Number(seconds.toFixed(seconds < 1 ? 1 : 0))} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  return `${whole(seconds / 86400)} days`;
}

export const moment = (iso) => iso.slice(0, 19).replace("T", " ");

export const secondsBetween = (earlier, later) => Math.max(Date.parse(later) - Date.parse(earlier), 0) / 1000;
