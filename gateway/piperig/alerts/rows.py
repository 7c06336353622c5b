"""Readings with their results: what the rules look at."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from piperig.analysis.results import Channel, Floats, Mask, Readings, Results
from piperig.rig import Rig


@dataclass(frozen=True)
class Rows:
    rig: Rig
    readings: Readings
    results: Results

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.rig, self.readings[part], self.results[part])

    def time_ms(self, row: int) -> int:
        return round(float(self.results.time[row]) * 1000)

    def flagged(self, flags: int) -> Mask:
        return np.asarray(self.results.flags & np.uint32(flags) != 0)

    def count_in(self, seconds: float) -> int:
        """How many rows span this time from first to last. One alone is never enough."""
        return max(round(seconds / self.rig.general.period), 1) + 1

    def hydraulic_diameter(self) -> Floats:
        if self.rig.free_surface:
            return 4 * self.results.numbers["hydraulic_radius_m"]
        return np.full(len(self), self.rig.pipe.diameter)


def joined(parts: Sequence[Rows]) -> Rows:
    """Rows of one rig, end to end."""
    if len(parts) == 1:
        return parts[0]
    readings, results = [part.readings for part in parts], Results.joined([part.results for part in parts])
    channels = {name: _joined([each.channels[name] for each in readings]) for name in readings[0].channels}
    return Rows(
        parts[0].rig,
        Readings(
            results.time,
            np.concatenate([each.duration for each in readings]),
            channels,
            np.concatenate([each.flags for each in readings]),
        ),
        results,
    )


def _joined(parts: list[Channel]) -> Channel:
    columns = ("value", "error", "low", "high")
    return Channel(parts[0].kind, *(np.concatenate([getattr(p, name) for p in parts]) for name in columns))
