"""A stretch of the journal as lines for InfluxDB, each under the rig's name and the test of its own time."""

from dataclasses import dataclass, field

import numpy as np

from piperig.analysis.steady import stretches
from piperig.journal import Journal
from piperig.journal.intervals import Intervals
from piperig.outputs.influx.line_protocol import Lines, event_lines, result_lines, tags
from piperig.outputs.influx.written import Runs, Series
from piperig.rig import Setup


@dataclass
class Batch:
    groups: list[tuple[Series, Lines]] = field(default_factory=list)
    fields: dict[int, frozenset[str]] = field(default_factory=dict)  # at each time, with the tags
    runs: Runs = field(default_factory=dict)

    @property
    def lines(self) -> list[str]:
        return [line for _, group in self.groups for line in group.lines]

    def add(self, series: Series, group: Lines, each_ms: int) -> None:
        """Each line stands for ``each_ms`` from its time."""
        self.groups.append((series, group))
        names = group.fields | {tags(*series)}
        shared = {time_ms: self.fields[time_ms] | names for time_ms in self.fields.keys() & group.times_ms}
        self.fields |= dict.fromkeys(group.times_ms, names) | shared
        times = np.array(group.times_ms)
        breaks = np.flatnonzero(np.diff(times) != each_ms)
        runs = self.runs.setdefault(series, Intervals())
        for first, last in zip(times[[0, *breaks + 1]].tolist(), times[[*breaks, -1]].tolist(), strict=True):
            runs.add(first, last + each_ms)

    def as_tagged(self, written: Runs) -> "Batch":
        """For a server that cannot delete: a row keeps the tags it has there, or it would be there twice."""
        kept = Batch(fields=self.fields, runs={series: Intervals(runs) for series, runs in self.runs.items()})
        known = [(old, runs) for old, runs in written.items() if old.test is not None]
        for old, runs in known:
            for series in kept.runs.keys() - {old}:
                for stretch in runs:
                    kept.runs[series].remove(*stretch)
        for series, group in self.groups:
            olds = (
                next((old for old, runs in known if runs.touching(t, t + 1)), series) for t in group.times_ms
            )
            lines = [
                line.replace(tags(*series), tags(*old), 1)
                for line, old in zip(group.lines, olds, strict=True)
            ]
            kept.groups.append((series, Lines(group.times_ms, group.fields, lines)))
        return kept


def batch_of(journal: Journal, start_ms: int, end_ms: int) -> Batch:
    batch = Batch()
    for stretch in stretches(journal, start_ms, end_ms):
        series = _series(stretch.setup)
        for group in result_lines(series.rig, stretch.results(), series.test):
            batch.add(series, group, stretch.setup.rig.period_ms)
    for event in journal.events.during(start_ms, end_ms):
        series = _series(journal.settings.at(event.time_ms))
        batch.add(series, event_lines(series.rig, [event], series.test)[0], each_ms=1)
    return batch


def _series(setup: Setup) -> Series:
    return Series(setup.rig.name, setup.test or "")
