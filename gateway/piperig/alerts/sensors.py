"""A sensor that gives nothing usable, or the very same reading for too long."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from piperig.alerts import wording
from piperig.alerts.conditions import Verdict
from piperig.alerts.law import LAMINAR
from piperig.alerts.rows import Rows
from piperig.analysis.results import Flag, Mask

_TITLES = {
    "flow": "The flowmeter",
    "pulse_rate": "The pulse meter",
    "meter_head": "The flowmeter's cell",
    "temperature": "The thermometer",
    "head_loss": "The differential cell",
    "weir_head": "The weir's cell",
}


def _title(name: str) -> str:
    return _TITLES.get(name, f"The cell at {name}")


def _usable(rows: Rows, name: str) -> Mask:
    if name == "flow":
        return np.isfinite(rows.readings.channels[name].value) & ~rows.flagged(Flag.NO_FLOW_READING)
    if name in ("head_loss", "pulse_rate", "meter_head", "weir_head"):
        return np.isfinite(rows.readings.channels[name].value)
    if name == "temperature":
        return np.isfinite(rows.readings.channels[name].value) & ~rows.flagged(Flag.TEMPERATURE_ASSUMED)
    return np.isfinite(rows.results.numbers[f"head_{name}_m"])


def faults(rows: Rows, heard: Collection[str]) -> Iterator[Verdict]:
    """``heard`` are the nodes that are known to be sending. A silent source is not its sensors' fault."""
    instruments = rows.rig.instruments
    speaking: dict[str, Mask] = {}
    for name, instrument in instruments.items():
        so_far = speaking.get(instrument.source, instrument.source in heard)
        speaking[instrument.source] = so_far | np.isfinite(rows.readings.channels[name].high)
    for name, instrument in instruments.items():
        yield _fault(rows, name, speaking[instrument.source])


def _fault(rows: Rows, name: str, known: Mask) -> Verdict:
    usable, count = _usable(rows, name), rows.count_in(rows.rig.alerts.fault_hold)
    begun = f"{_title(name)} gives no usable reading. Check its wiring and its range.", "ok", "faulty"
    cleared = f"{_title(name)} reads again.", "faulty", "ok"
    return Verdict(
        "sensor-fault", name, known, ~usable, usable, count, count, lambda _: begun, lambda _: cleared
    )


@dataclass
class FrozenRule:
    """Only rows with flow count, since still water may well read the same for a night."""

    runs: dict[str, tuple[float, int]] = field(default_factory=dict)  # a value, and how often it has repeated

    def verdicts(self, rows: Rows) -> Iterator[Verdict]:
        flowing = rows.results.classes["regime"] >= LAMINAR
        for name in rows.rig.instruments:
            known = flowing & np.isfinite(rows.readings.channels[name].value)
            if known.any() and name != "pulse_rate":  # a steady count repeats exactly
                yield self._verdict(rows, name, known)

    def _verdict(self, rows: Rows, name: str, known: Mask) -> Verdict:
        channel, alerts = rows.readings.channels[name], rows.rig.alerts
        values = channel.value[known]
        last, so_far = self.runs.get(name, (np.nan, 0))
        same = (values == np.append(last, values[:-1])) & (channel.low == channel.high)[known]
        places = np.arange(len(values))
        repeats = np.zeros(len(rows), int)
        repeats[known] = runs = places - np.maximum.accumulate(np.where(same, -1 - so_far, places))
        self.runs[name] = float(values[-1]), int(runs[-1])
        hold = alerts.frozen_thermometer_hold if name == "temperature" else alerts.frozen_hold
        stuck = repeats >= rows.count_in(hold)
        begun = f"{_title(name)} has read exactly the same for {wording.span(hold)} of flow.", "ok", "frozen"
        cleared = f"{_title(name)} moves again.", "frozen", "ok"
        return Verdict("sensor-frozen", name, known, stuck, ~stuck, 1, 1, lambda _: begun, lambda _: cleared)
