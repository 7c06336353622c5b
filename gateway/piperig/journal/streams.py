"""Streams: the records of one boot of a node, or of one run of an instrument on the gateway."""

import functools
import sqlite3
from dataclasses import dataclass

import numpy as np

from piperig.journal.records import record_type
from piperig_node import frames

RIVALS = "rivals"  # the key of the state that `piperig.journal.rivals` keeps

_COLUMNS = (
    "id, source, boot_id, boot_number, period_ms, layout, taken, oldest, start_ms, end_ms, elsewhere, closed"
)
_MOST_UNSEEN_BOOTS = 20
_parse_layout = functools.lru_cache(maxsize=64)(frames.parse_layout)


@dataclass(frozen=True)
class Stream:
    id: int
    source: str
    boot_id: int
    boot_number: int
    period_ms: int
    layout: str
    taken: int  # periods that the source is known to have lived through
    oldest: int  # the source no longer holds any period before this
    start_ms: int | None  # UTC of its stored records; None while it has none, or no place in time
    end_ms: int | None
    elsewhere: int  # periods that some other journal acknowledged, at the least
    closed: bool  # the boot has ended, and the source holds nothing more of it

    @property
    def channels(self) -> tuple[tuple[str, str], ...]:
        """(key, unit) pairs, in the order of a record's channels."""
        return _parse_layout(self.layout.encode())

    @property
    def life_ms(self) -> int:
        """The uptime that the boot is known to have reached."""
        return self.taken * self.period_ms

    def may_follow(self, earlier: "Stream") -> bool:
        """Whether its boot number suits a later boot of the same board."""
        return 0 < self.boot_number - earlier.boot_number <= _MOST_UNSEEN_BOOTS

    @property
    def type(self) -> np.dtype[np.void]:
        return record_type(len(self.channels))


class Streams:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def of_boot(self, source: str, boot: frames.Boot) -> Stream:
        """The stream of this boot, which is added if it is new."""
        name = (source, boot.id, boot.number, boot.period_ms, boot.layout.decode())
        columns = "(source, boot_id, boot_number, period_ms, layout)"
        self._db.execute(f"INSERT OR IGNORE INTO streams {columns} VALUES (?, ?, ?, ?, ?)", name)
        return self._where(f"{columns} = (?, ?, ?, ?, ?)", *name)[0]

    def all(self) -> list[Stream]:
        return self._where("1")

    def of_source(self, source: str) -> list[Stream]:
        return self._where("source = ?", source)

    def newest(self, source: str) -> Stream | None:
        """The one whose records reach furthest."""
        latest = "SELECT id FROM streams WHERE source = ? ORDER BY end_ms DESC LIMIT 1"
        return next(iter(self._where(f"id = ({latest})", source)), None)

    def during(self, start_ms: int, end_ms: int) -> list[Stream]:
        return self._where("start_ms < ? AND end_ms > ?", end_ms, start_ms)

    def extent(self) -> tuple[int, int] | None:
        """UTC of the start of the first record and of the end of the last."""
        start, end = self._db.execute("SELECT min(start_ms), max(end_ms) FROM streams").fetchone()
        return None if start is None else (start, end)

    def next_time(self, time_ms: int) -> int | None:
        """The earliest time from this one on at which there may be records."""
        (start,) = self._db.execute(
            "SELECT min(start_ms) FROM streams WHERE end_ms > ?", (time_ms,)
        ).fetchone()
        return None if start is None else max(int(start), time_ms)

    def previous_time(self, time_ms: int) -> int | None:
        """The latest time up to this one at which there may be records."""
        (end,) = self._db.execute("SELECT max(end_ms) FROM streams WHERE start_ms < ?", (time_ms,)).fetchone()
        return None if end is None else min(int(end), time_ms)

    def note_progress(self, stream: Stream, taken: int, oldest: int, elsewhere: int = 0) -> None:
        self._db.execute(
            "UPDATE streams SET taken = max(taken, ?), oldest = max(oldest, ?), elsewhere = max(elsewhere, ?)"
            " WHERE id = ?",
            (taken, oldest, elsewhere, stream.id),
        )

    def close_others(self, stream: Stream) -> None:
        """Note that this boot is the only one of which its source holds anything."""
        self._db.execute(
            "UPDATE streams SET closed = (id != ?1) WHERE source = ?2 AND closed = (id = ?1)",
            (stream.id, stream.source),
        )

    def note_times(self, stream: Stream, start_ms: int, end_ms: int) -> None:
        self._db.execute(
            "UPDATE streams SET start_ms = ?, end_ms = ? WHERE id = ?", (start_ms, end_ms, stream.id)
        )

    def widen_times(self, stream: Stream, start_ms: int, end_ms: int) -> None:
        self._db.execute(
            "UPDATE streams SET start_ms = min(coalesce(start_ms, ?1), ?1),"
            " end_ms = max(coalesce(end_ms, ?2), ?2) WHERE id = ?3",
            (start_ms, end_ms, stream.id),
        )

    def _where(self, condition: str, *values: object) -> list[Stream]:
        query = f"SELECT {_COLUMNS} FROM streams WHERE {condition} ORDER BY id"
        return [Stream(*row) for row in self._db.execute(query, values)]
