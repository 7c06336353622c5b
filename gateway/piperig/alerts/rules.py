"""All the rules on rows, with their state. Rows go in and events come out; nothing here does I/O."""

from collections.abc import Collection
from dataclasses import dataclass, field

from piperig.alerts.classes import ClassRule
from piperig.alerts.conditions import Conditions
from piperig.alerts.drift import DriftRule
from piperig.alerts.law import off_law
from piperig.alerts.limits import StopRule, limits
from piperig.alerts.rows import Rows
from piperig.alerts.sensors import FrozenRule, faults
from piperig.alerts.surge import SurgeRule
from piperig.analysis.results import CLASSES
from piperig.journal import Event


@dataclass
class Rules:
    """The events are the same however the rows are cut into pieces."""

    classes: list[ClassRule] = field(default_factory=lambda: [ClassRule(kind) for kind in CLASSES])
    conditions: Conditions = field(default_factory=Conditions)
    drift: DriftRule | None = field(default_factory=DriftRule)
    surge: SurgeRule = field(default_factory=SurgeRule)
    stop: StopRule = field(default_factory=StopRule)
    frozen: FrozenRule = field(default_factory=FrozenRule)

    def take(
        self, rows: Rows, heard: Collection[str] = (), unprovisioned: Collection[str] = ()
    ) -> list[Event]:
        """``heard`` are the nodes that are known to be sending. No node reads the ``unprovisioned``."""
        off = rows.rig.alerts.off
        events = [event for rule in self.classes for event in rule.take(rows) if rule.kind not in off]
        verdicts = (
            self.stop.verdict(rows),
            off_law(rows),
            *(fault for fault in faults(rows, heard) if fault.subject not in unprovisioned),
            *self.frozen.verdicts(rows),
            *limits(rows),
        )
        for verdict in verdicts:
            if verdict.kind not in off:
                events += self.conditions.follow(verdict, rows.time_ms)
        if "surge" not in off:
            events += self.surge.take(rows)
        if self.drift and "drift" not in off:
            events += self.drift.take(rows, self.conditions)
        return sorted(events, key=lambda event: event.time_ms)
