// The state of the logging, what is wrong, and the latest result.

import { byId, element, fill } from "./dom.js";
import { FLAGS, NONE, REGIME_COLOURS, duration, figure, moment, uncertain, whole } from "./words.js";

// Any flag puts f and n in doubt. These also touch a simpler number.
const FLOW_FLAGS = ["no-flow-reading", "below-cutoff", "reverse-flow", "weir-range", "meter-range"];
const LOSS_FLAGS = ["unresolved", "negative-loss", "sensor-fault", "unknown-fitting", "dry", "hydraulic-jump"];
const TEMPERATURE_FLAGS = ["temperature-assumed"];

export function showRig(rig) {
  byId("name").textContent = rig.name;
  byId("emulated").hidden = !rig.emulated;
  const bore = Number((rig.diameter_m * 1000).toPrecision(5));
  byId("about").textContent = `${bore} mm bore, ${rig.mode}, ${rig.taps.length} taps`;
}

export function showNow(rig, now) {
  const warnings = [
    ...now.conditions.map((event) => `Since ${moment(event.time)} UTC: ${event.message}`),
    ...now.problems,
  ];
  fill(byId("warnings"), warnings.map((words) => element("li", words, "warning")));
  const count = warnings.length;
  if (!now.result) showState(rig, "stale", "No readings yet");
  else if (now.stale) showState(rig, "stale", `Stale: no reading for ${duration(now.age_s)}`);
  else if (count) showState(rig, "troubled", `Live, ${count} warning${count > 1 ? "s" : ""}`);
  else showState(rig, "", "Live");
  showResult(now.result ?? { flags: [] });
}

export function showLost(rig, seconds) {
  showState(rig, "stale lost", `Stale: no answer from the gateway for ${duration(seconds)}`);
}

function showState(rig, classes, words) {
  document.body.className = classes;
  fill(byId("state"), words);
  document.title = `${classes.includes("stale") ? "Stale · " : ""}${rig?.name ?? "piperig"}`;
}

function showResult(row) {
  const any = (flags) => flags.some((flag) => row.flags.includes(flag));
  for (const name of ["f", "n"]) {
    const [value, u95] = uncertain(row[name], row[`${name}_u95`]);
    const share = u95 && `${u95} (${figure(row[`${name}_u95`] / row[name], 2, 100)} %)`;
    tile(name, value, "", share || (row[name] == null ? "" : "no uncertainty given"), row.flags.length > 0);
  }
  const details = [
    row.reynolds != null && `Re ${whole(row.reynolds)}`,
    row.wall && `${row.wall} wall`,
    row.surface && (row.froude == null ? row.surface : `${row.surface}, Fr\u00a0${figure(row.froude, 3)}`),
  ];
  const regimeInDoubt = any([...FLOW_FLAGS, ...TEMPERATURE_FLAGS]);
  tile("regime", row.regime ?? NONE, "", details.filter(Boolean).join(", "), regimeInDoubt);
  byId("regime").style.setProperty("--regime", REGIME_COLOURS[row.regime] ?? "transparent");

  const velocity = row.velocity_ms == null ? "" : `${figure(row.velocity_ms, 3)} m/s`;
  tile("flow", figure(row.flow_m3s, 4, 1000), "L/s", velocity, any(FLOW_FLAGS));
  const [loss, u95] = uncertain(row.head_loss_m, row.head_loss_u95_m, 1000);
  const reach = row.head_loss_m == null ? "" : `${u95} over ${figure(row.reach_m, 3)} m`;
  tile("loss", loss, "mm", reach, any(LOSS_FLAGS));
  const viscosity = row.viscosity_m2s == null ? "" : `ν ${figure(row.viscosity_m2s, 4, 1e6)} mm²/s`;
  tile("temperature", row.temperature_c?.toFixed(1) ?? NONE, "°C", viscosity, any(TEMPERATURE_FLAGS));

  const flags = row.flags.map((flag) => element("span", [element("b", flag), `: ${FLAGS[flag] ?? ""}`]));
  const time = row.time ? element("time", `${moment(row.time)} UTC; ± is at 95 %.`) : "";
  fill(byId("flags"), [...flags, time]);
}

function tile(id, value, unit, detail, flagged) {
  const [, number, below] = byId(id).children;
  fill(number, unit && value !== NONE ? [value, element("small", ` ${unit}`)] : value);
  fill(below, detail);
  byId(id).classList.toggle("flagged", flagged && value !== NONE);
}
