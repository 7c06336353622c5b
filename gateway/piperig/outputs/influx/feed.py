"""InfluxDB as a replica of the journal."""

import contextlib
import itertools
import logging
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from piperig.analysis.health import latest_health
from piperig.analysis.health.ledger import ledger
from piperig.analysis.steady import rows_at_a_time, stretches
from piperig.journal import Event, Journal
from piperig.journal.intervals import Intervals
from piperig.outputs.influx.client import InfluxServer, Rejected, Unavailable
from piperig.outputs.influx.line_protocol import Lines, event_lines, health_lines, result_lines
from piperig.outputs.replica import Replica
from piperig.rig.servers import Influxdb

log = logging.getLogger(__name__)

OUTPUT = "influxdb"
REJECTED_FILE = "rejected-by-influxdb.txt"
_REJECTED = "influxdb rejected"
_NONE_REJECTED = {"lines": 0, "told_ms": None}
_ROWS = 2500  # in one write
_WRITES = 6  # in one piece
_REMEMBERED = 2 * _ROWS  # a backlog touches the edge of its last piece again; a live rig, its last minutes
_REJECTED_FILE_BYTES = 10_000_000
_INTERVAL_S = 1.0
_GATHER_S = 4  # a write of one row costs as much as a write of hundreds
_HEALTH_EVERY_MS = 55_000
_LONGEST_PAUSE_S = 8.0


def backlog_s(journal: Journal, settled_ms: int) -> float:
    """How much of the rig's time InfluxDB has yet to take."""
    waiting = journal.pending.stretches(OUTPUT)
    return sum(min(end, settled_ms) - start for start, end in waiting if start < settled_ms) / 1000


def rejected_lines(journal: Journal) -> int:
    """Since the last `start_over`."""
    return int(journal.state(_REJECTED, _NONE_REJECTED)["lines"])


def start_over(journal: Journal) -> None:
    """Have everything written again, the lines that were rejected too."""
    with journal.writing():
        journal.pending.register(OUTPUT)
        journal.mark_all(OUTPUT)
        journal.set_state(_REJECTED, _NONE_REJECTED)


class _Written:
    """What InfluxDB may hold already.

    Writing a point again keeps any field that the new line lacks. Where a number may have become null,
    the old points must be deleted first, or a stale f would stand beside a flag that says there is none.
    """

    def __init__(self, unknown_before_ms: int | None) -> None:
        self._forgotten = Intervals([] if unknown_before_ms is None else [(-(1 << 62), unknown_before_ms)])
        self._fields: dict[int, frozenset[str]] = {}

    def would_linger(self, start_ms: int, end_ms: int, new: dict[int, frozenset[str]]) -> bool:
        return bool(self._forgotten.touching(start_ms, end_ms)) or any(
            not fields <= new.get(time_ms, frozenset())
            for time_ms, fields in self._fields.items()
            if start_ms <= time_ms < end_ms
        )

    def deleted(self, start_ms: int, end_ms: int) -> None:
        self._forgotten.remove(start_ms, end_ms)
        self._fields = {
            time: fields for time, fields in self._fields.items() if not start_ms <= time < end_ms
        }

    def add(self, new: dict[int, frozenset[str]]) -> None:
        for time_ms in new.keys() & self._fields.keys():
            del self._fields[time_ms]
        self._fields.update(new)
        if len(self._fields) > 2 * _REMEMBERED:
            times = list(self._fields)[:-_REMEMBERED]
            for time_ms in times:
                del self._fields[time_ms]
            times.sort()
            start_ms = times[0]
            for time_ms, following_ms in zip(times, [*times[1:], None], strict=True):
                if following_ms is None or following_ms - time_ms > 3_600_000:
                    self._forgotten.add(start_ms, time_ms + 1)
                    start_ms = following_ms or 0


class InfluxFeed:
    """Runs in a thread of its own, with its own connection to the journal."""

    def __init__(self, folder: Path, settings: Influxdb) -> None:
        self.problem = ""  # why InfluxDB is not taking anything, for people
        self._settings = settings
        self._server = InfluxServer(settings)
        self._journal = journal = Journal(folder)
        rig = journal.settings.current().rig
        self._rows = rows_at_a_time(rig, _ROWS)
        self._replica = Replica(journal, OUTPUT, self._copy, _WRITES * self._rows)
        target = [settings.url, settings.org, settings.bucket, rig.name]
        with journal.writing():
            if journal.state("influxdb target", target) != target:
                journal.mark_all(OUTPUT)
            journal.set_state("influxdb target", target)
            extent = journal.extent()
        self._written = _Written(extent[1] if extent and not self._replica.is_new else None)
        self._cannot_delete = ""
        self._health_ms: int | None = None

    def close(self) -> None:
        self._server.close()
        self._journal.close()

    def run(self, stopping: threading.Event, settled_ms: Callable[[], int]) -> None:
        """Its pauses are by the wall, whatever the gateway's clock does."""
        pause_s = _INTERVAL_S
        while not stopping.is_set():
            more = self.step(settled_ms())
            if self.problem:
                stopping.wait(pause_s)
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            elif not more:
                pause_s = _INTERVAL_S
                self._gather(stopping, settled_ms)
        self.step(settled_ms())

    def _gather(self, stopping: threading.Event, settled_ms: Callable[[], int]) -> None:
        """Wait for a few live rows. A backlog ends the wait."""
        with contextlib.suppress(sqlite3.OperationalError):
            for _ in range(_GATHER_S):
                if stopping.wait(1.0) or backlog_s(self._journal, settled_ms()) > _GATHER_S:
                    return

    def step(self, settled_ms: int) -> bool:
        """Write one piece, and say whether that happened."""
        try:
            wrote = self._replica.step(settled_ms)
            wrote = self._copy_health() or wrote
        except Unavailable as error:
            if str(error) != self.problem:
                log.warning("InfluxDB at %s: %s. Results wait in the journal.", self._settings.url, error)
            self.problem = str(error)
            return False
        except sqlite3.OperationalError:  # a full disk, which the service reports; the piece stays pending
            return False
        if wrote and self.problem:
            log.info("InfluxDB takes results again.")
            self.problem = ""
        return wrote

    def _copy(self, start_ms: int, end_ms: int) -> None:
        """The newest first. While InfluxDB takes one batch of lines, another thread makes the next."""
        rig, rejected = self._journal.settings.current().rig, []
        cuts = [*range(start_ms, end_ms, self._rows * rig.period_ms)[:_WRITES], end_ms]
        batches = list(itertools.pairwise(cuts))[::-1]
        with ThreadPoolExecutor(1, "InfluxDB's lines") as maker:
            ahead = [maker.submit(self._lines, *batch) for batch in batches[:1]]
            for place, batch in enumerate(batches, 1):
                lines, fields = ahead[0].result()
                ahead = [maker.submit(self._lines, *following) for following in batches[place : place + 1]]
                if self._written.would_linger(*batch, fields):
                    self._delete(rig.name, *batch)
                self._written.add(fields)
                rejected += self._write(lines)
        if rejected:
            self._set_aside(rejected)

    def _lines(self, start_ms: int, end_ms: int) -> tuple[list[str], dict[int, frozenset[str]]]:
        """With the fields that they have at each time."""
        journal = self._journal
        rig = journal.settings.current().rig.name
        groups: list[Lines] = []
        for stretch in stretches(journal, start_ms, end_ms):
            groups += result_lines(rig, stretch.results())
        fields = {time_ms: group.fields for group in groups for time_ms in group.times_ms}
        for group in event_lines(rig, journal.events.during(start_ms, end_ms)):
            fields[group.times_ms[0]] = fields.get(group.times_ms[0], frozenset()) | group.fields
            groups.append(group)
        return [line for group in groups for line in group.lines], fields

    def _copy_health(self) -> bool:
        """Only the latest picture is kept, so an outage of InfluxDB leaves a gap in these."""
        journal = self._journal
        health = latest_health(journal)
        if health is None or (self._health_ms and 0 <= health.time_ms - self._health_ms < _HEALTH_EVERY_MS):
            return False
        with contextlib.suppress(Rejected):
            self._server.write(health_lines(journal.settings.current().rig.name, health, ledger(journal)))
        self._health_ms = health.time_ms
        return True

    def _delete(self, rig: str, start_ms: int, end_ms: int) -> None:
        refusal = self._server.delete(rig, start_ms, end_ms)
        if not refusal:
            self._written.deleted(start_ms, end_ms)
        elif not self._cannot_delete:
            log.warning(
                "InfluxDB does not delete (%s): a value that a correction removes stays there.", refusal
            )
        self._cannot_delete = refusal

    def _write(self, lines: list[str]) -> list[tuple[str, str]]:
        """Returns each line that InfluxDB rejects for good, with its reason. Halving finds them."""
        try:
            if lines:
                self._server.write(lines)
        except Rejected as error:
            if len(lines) == 1:
                return [(lines[0], str(error))]
            half = len(lines) // 2
            return self._write(lines[:half]) + self._write(lines[half:])
        return []

    def _set_aside(self, rejected: list[tuple[str, str]]) -> None:
        journal, reason = self._journal, rejected[0][1]
        path = journal.folder / REJECTED_FILE
        if not path.exists() or path.stat().st_size < _REJECTED_FILE_BYTES:
            with contextlib.suppress(OSError), path.open("a", encoding="utf-8", errors="replace") as file:
                file.writelines(f"# {why}\n{line}\n" for line, why in rejected)
        with journal.writing():
            tally = dict(journal.state(_REJECTED, _NONE_REJECTED))
            now_ms = (journal.extent() or (0, 0))[1]
            if tally["told_ms"] is None or abs(now_ms - tally["told_ms"]) > 86_400_000:
                message = (
                    f"InfluxDB rejected results for good: {reason}. They are listed in {REJECTED_FILE} and "
                    "are safe in the journal; remove the cause and run piperig rebuild."
                )
                log.error("%s", message)
                journal.events.add(Event(now_ms, "influxdb-rejected", message))
                tally["told_ms"] = now_ms
            journal.set_state(_REJECTED, {**tally, "lines": tally["lines"] + len(rejected)})
