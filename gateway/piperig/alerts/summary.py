"""The daily summary, whose absence shows that the gateway is dead."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from piperig.alerts import wording
from piperig.alerts.rows import Rows
from piperig.analysis.results import Flag
from piperig.journal import Event, Journal
from piperig.rig import Rig

KIND = "summary"
_DAY_MS = 86_400_000
_SHOWN = {
    "flow_m3s": ("Flow", 1000, " L/s"),
    "temperature_c": ("Temperature", 1, " °C"),
    "f": ("f", 1, ""),
    "n": ("n", 1, ""),
}


@dataclass
class Summary:
    day: int | None = None  # of the last summary; a day starts at the summary's time
    periods: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # in steady flow

    def take(self, rows: Rows) -> None:
        if rows.rig.alerts.daily_summary is None:
            return
        self.periods += len(rows)
        steady = ~rows.flagged(Flag.UNSTEADY | Flag.UNRESOLVED)
        for name in _SHOWN:
            values = rows.results.numbers[name]
            if len(values := values[steady & np.isfinite(values)]):
                low, high = self.ranges.get(name, (np.inf, -np.inf))
                self.ranges[name] = float(min(low, values.min())), float(max(high, values.max()))

    def due(self, journal: Journal, rig: Rig, now_ms: int, active: list[Event]) -> list[Event]:
        if rig.alerts.daily_summary is None:
            self.day = None
            return []
        last, self.day = self.day, (now_ms - rig.alerts.daily_summary * 60_000) // _DAY_MS
        if last is None or self.day <= last:
            return []
        events = journal.events.during(now_ms - _DAY_MS, now_ms + 1)
        kinds = Counter(event.kind for event in events if event.kind != KIND)
        lines = [f"Daily summary: {wording.span(self.periods * rig.general.period)} logged live."]
        for name, (label, scale, unit) in _SHOWN.items():
            if name in self.ranges:
                low, high = self.ranges[name]
                lines.append(f"{label} in steady flow: {low * scale:.4g} to {high * scale:.4g}{unit}.")
        lines.append(f"Events: {', '.join(f'{kind} {count}' for kind, count in kinds.items()) or 'none'}.")
        lines += [f"Still so, since {wording.moment(each.time_ms)}: {each.message}" for each in active]
        self.periods, self.ranges = 0, {}
        return [Event(now_ms, KIND, "\n".join(lines))]
