"""The rules on the logging itself: a silent source, a growing backlog, a failing flash and a low disk."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from piperig.alerts import wording
from piperig.alerts.conditions import Conditions, Verdict, Words
from piperig.alerts.nodes import Bursts, troubles
from piperig.analysis.health import Health, SourceHealth
from piperig.journal import Event
from piperig.rig import Rig

INFLUXDB = "InfluxDB"
_PICTURE_S = 5.0  # the service takes its health this often
_CLEAR_S, _GROW_S = 30.0, 60.0
_LEAST_FREE_BYTES = 100e6  # whatever the journal needs, the system needs this


def is_heard(source: SourceHealth, rig: Rig, now_ms: int) -> bool:
    period_ms = max(rig.period_ms, source.period_ms or 0)
    return source.last_record_ms is not None and now_ms - source.last_record_ms < period_ms + 8000


def _verdict(
    kind: str, subject: str, bad: bool, good: bool, hold_s: float, begun: Words, cleared: Words
) -> Verdict:
    to_begin, to_clear = (max(round(seconds / _PICTURE_S), 1) for seconds in (hold_s, _CLEAR_S))
    known, is_bad, is_good = np.array([[True], [bad], [good]])
    return Verdict(
        kind, subject, known, is_bad, is_good, to_begin, to_clear, lambda _: begun, lambda _: cleared
    )


@dataclass
class Upkeep:
    peaks: dict[str, float] = field(default_factory=dict)  # of each backlog, since it was last small
    bursts: dict[str, Bursts] = field(default_factory=dict)  # by node

    def take(self, health: Health, rig: Rig, conditions: Conditions) -> list[Event]:
        """Call it once for each picture of the health."""
        events = []
        for verdict in self._verdicts(health, rig, conditions):
            if verdict.kind not in rig.alerts.off:
                events += conditions.follow(verdict, lambda _: health.time_ms)
        return events

    def _verdicts(self, health: Health, rig: Rig, conditions: Conditions) -> Iterator[Verdict]:
        """Only of what is wrong, or has been: a healthy picture should cost next to nothing."""
        for source in health.sources:
            silent = bool(source.problem) or not is_heard(source, rig, health.time_ms)
            if silent or conditions.in_question("silent", source.name):
                yield _silence(source, silent, health, rig)
            errors = source.report.get("flash_errors")
            if isinstance(errors, int) and (errors > 0 or conditions.in_question("flash-fault", source.name)):
                yield _flash(source.name, errors)
            bursts = self.bursts.setdefault(source.name, Bursts())
            for kind, present, begun, cleared in troubles(source, rig, health.time_ms, bursts):
                if present or conditions.in_question(kind, source.name):
                    words = (begun, "ok", "faulty"), (cleared, "faulty", "ok")
                    yield _verdict(kind, source.name, present, not present, 0, *words)
        backlogs = [(source.name, source.backlog_s, "") for source in health.sources]
        if health.influxdb_backlog_s is not None:
            backlogs.append((INFLUXDB, health.influxdb_backlog_s, health.influxdb_problem))
        for name, behind_s, problem in backlogs:
            small, growing = behind_s < rig.alerts.backlog / 2, behind_s > self.peaks.get(name, 0.0)
            self.peaks[name] = 0.0 if small else max(behind_s, self.peaks.get(name, 0.0))
            # A large backlog that is being drained is no news.
            if (growing and not small) or (small and conditions.in_question("backlog", name)):
                yield _backlog(name, behind_s, problem, small, rig)
        reserve = health.disk_days_left * 86400 / rig.alerts.disk_reserve
        room = min(reserve, health.disk_free_bytes / _LEAST_FREE_BYTES)
        if room < 1 or conditions.in_question("low-disk", "disk"):
            yield _disk(health, room)


def _silence(source: SourceHealth, silent: bool, health: Health, rig: Rig) -> Verdict:
    name, last_ms = source.name, source.last_record_ms
    if source.problem:
        message = f"{name} gives no reading: {source.problem.rstrip('.')}."
    else:
        since = f"since {wording.moment(last_ms)}" if last_ms else "yet"
        cause = (
            f"The broker: {health.broker_problem}" if health.broker_problem else "Check its power and Wi-Fi"
        )
        message = f"Nothing has come from {name} {since}. {cause}."
    begun, cleared = (message, "heard", "silent"), (f"{name} is heard again.", "silent", "heard")
    return _verdict("silent", name, silent, not silent, rig.alerts.silent_hold, begun, cleared)


def _backlog(name: str, behind_s: float, problem: str, small: bool, rig: Rig) -> Verdict:
    keeper = "The journal" if name == INFLUXDB else "The node"
    message = (
        f"{name} is {wording.span(behind_s)} behind, and falling further{f': {problem}' if problem else ''}. "
        f"{keeper} keeps the readings meanwhile."
    )
    values = rig.alerts.backlog, wording.stored(behind_s)
    begun, cleared = (message, *values), (f"{name} has caught up.", *values)
    return _verdict("backlog", name, behind_s > rig.alerts.backlog, small, _GROW_S, begun, cleared)


def _flash(name: str, errors: int) -> Verdict:
    message = (
        f"{name} could not write or read its flash ({errors} times since it started), so an outage may cost "
        "readings. See piperig status, and replace the board if this comes back after a restart."
    )
    begun, cleared = (
        (message, "ok", "faulty"),
        (f"{name} has had no flash error since it restarted.", "faulty", "ok"),
    )
    return _verdict("flash-fault", name, errors > 0, errors <= 0, 0, begun, cleared)


def _disk(health: Health, room: float) -> Verdict:
    left = f"{health.disk_free_bytes / 1e6:.0f} MB free, enough for {health.disk_days_left:.0f} days"
    begun = f"The gateway's disk is low: {left}. Make room.", "ok", "low"
    cleared = f"The gateway's disk has room again: {left}.", "low", "ok"
    return _verdict("low-disk", "disk", room < 1, room > 1.25, _CLEAR_S, begun, cleared)
