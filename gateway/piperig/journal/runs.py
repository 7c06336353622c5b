"""Runs of the gateway service. All that one run stamped shares its clock, and moves if that was wrong."""

import sqlite3
from dataclasses import dataclass

LATEST_RUN = "(SELECT max(id) FROM runs)"
_FOREVER_MS = 1 << 62


@dataclass(frozen=True)
class Run:
    id: int
    started_ms: int
    gap_ms: int | None  # since the end of what the journal held before it
    doubtful: bool  # there is reason to think that its calendar is off


@dataclass(frozen=True)
class RunSpan:
    """The stretch of the journal's timeline that a run stamped."""

    id: int
    start_ms: int
    end_ms: int
    next_ms: int  # when the run after it began
    doubtful: bool


class Runs:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def begin(self, started_ms: int, gap_ms: int | None, doubtful: bool) -> int:
        query = "INSERT INTO runs (started_ms, gap_ms, doubtful) VALUES (?, ?, ?) RETURNING id"
        return int(self._db.execute(query, (started_ms, gap_ms, doubtful)).fetchone()[0])

    def latest(self) -> int | None:
        (run,) = self._db.execute(f"SELECT {LATEST_RUN}").fetchone()
        return None if run is None else int(run)

    def starts(self) -> list[int]:
        return [started_ms for (started_ms,) in self._db.execute("SELECT started_ms FROM runs")]

    def get(self, run: int) -> Run:
        query = "SELECT started_ms, gap_ms, doubtful FROM runs WHERE id = ?"
        started_ms, gap_ms, doubtful = self._db.execute(query, (run,)).fetchone()
        return Run(run, started_ms, gap_ms, bool(doubtful))

    def during(self, start_ms: int, end_ms: int) -> list[RunSpan]:
        """The latest run has no end."""
        rows = self._db.execute(
            f"""SELECT run.id, run.started_ms,
                coalesce(next.started_ms - coalesce(next.gap_ms, 0), {_FOREVER_MS}) AS ended_ms,
                coalesce(next.started_ms, {_FOREVER_MS}), run.doubtful
            FROM runs AS run LEFT JOIN runs AS next ON next.id = run.id + 1
            WHERE run.started_ms < ?2 AND ended_ms > max(?1, run.started_ms)""",
            (start_ms, end_ms),
        )
        return [RunSpan(run, start, end, after, bool(doubtful)) for run, start, end, after, doubtful in rows]

    def possible_move(self, run: int, wanted_ms: int) -> int:
        """As much of a move as keeps a run clear of the ones before and after it."""
        gaps = dict(self._db.execute("SELECT id, gap_ms FROM runs WHERE id IN (?1, ?1 + 1)", (run,)))
        back_ms, forth_ms = gaps[run], gaps.get(run + 1)
        by_ms = wanted_ms if back_ms is None else max(wanted_ms, -back_ms)
        return int(by_ms if forth_ms is None else min(by_ms, forth_ms))

    def move(self, run: int, by_ms: int, doubtful: bool) -> None:
        """Only for `Journal.move_run`, which also tells the outputs."""
        for statement in (
            "UPDATE runs SET started_ms = started_ms + ?2, gap_ms = gap_ms + ?2,"
            f" doubtful = {int(doubtful)} WHERE id = ?1",
            "UPDATE runs SET gap_ms = gap_ms - ?2 WHERE id = ?1 + 1",
            "UPDATE anchors SET utc_ms = utc_ms + ?2 WHERE run = ?1",
            "UPDATE events SET time_ms = time_ms + ?2 WHERE run = ?1",
            # Times that the run's clock gave move, wherever they were used since: a test's start is also
            # where its corrections begin. Times that a person typed stay.
            "UPDATE settings SET holds_from_ms = holds_from_ms + ?2 WHERE holds_from_ms IN"
            " (SELECT recorded_ms FROM settings WHERE run = ?1 AND holds_from_ms = recorded_ms)",
            "UPDATE settings SET recorded_ms = recorded_ms + ?2 WHERE run = ?1",
        ):
            self._db.execute(statement, (run, by_ms))
