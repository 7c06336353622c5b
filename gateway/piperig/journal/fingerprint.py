"""A short digest of the records in a stretch of time, so that work done on them need not be done again."""

import hashlib
import json
import sqlite3

from piperig.journal.runs import Runs
from piperig.journal.streams import RIVALS, Stream, Streams

_SEQ_END = 1 << 32

_ANCHORS = """
    SELECT min(utc_ms - uptime_ms), max(utc_ms - uptime_ms), count(*), sum(uptime_ms), sum(utc_ms),
        sum(run), sum(uptime_ms * (run IN (SELECT id FROM runs WHERE doubtful)))
    FROM anchors WHERE stream = ?1
    AND uptime_ms >= coalesce(
        (SELECT uptime_ms FROM anchors WHERE stream = ?1 AND utc_ms < ?2 ORDER BY utc_ms DESC), -1 << 62)
    AND uptime_ms <= coalesce(
        (SELECT uptime_ms FROM anchors WHERE stream = ?1 AND utc_ms > ?3 ORDER BY utc_ms), 1 << 62)"""
# A stored record never changes, so within one journal a block's place says what it holds. Its packed size,
# and the bytes of the first block and the loose ones, tell two journals apart without reading them whole.
_BLOCKS = """
    WITH first AS (SELECT coalesce((SELECT max(id) FROM blocks WHERE id >= ?1 AND id <= ?2), ?2) AS start)
    SELECT id - ?1, end_seq, averaged, length(data), iif(id = start OR NOT packed, data, x'')
    FROM first, blocks WHERE id >= start AND id < ?3 ORDER BY id"""


def fingerprint(db: sqlite3.Connection, start_ms: int, end_ms: int) -> bytes:
    """It changes when a record arrives, or moves in time, or is set aside, or its time comes into doubt."""
    digest, (low_ms, high_ms) = _digest(db, start_ms, end_ms)
    # An averaged record goes with the flow of its whole span, which may reach outside.
    return digest if (low_ms, high_ms) == (start_ms, end_ms) else _digest(db, low_ms, high_ms)[0]


def _digest(db: sqlite3.Connection, start_ms: int, end_ms: int) -> tuple[bytes, tuple[int, int]]:
    """With the stretch that its averaged records cover."""
    digest, covered = hashlib.sha256(), [start_ms, end_ms]
    for run in Runs(db).during(start_ms, end_ms):
        digest.update(repr((max(run.start_ms, start_ms), min(run.end_ms, end_ms), run.doubtful)).encode())
    (rivals,) = db.execute("SELECT coalesce(max(value), '{}') FROM state WHERE key = ?", (RIVALS,)).fetchone()
    set_aside = json.loads(rivals)
    for stream in Streams(db).during(start_ms, end_ms):
        low_ms, high_ms = start_ms - 2 * stream.period_ms, end_ms + 2 * stream.period_ms
        anchors = db.execute(_ANCHORS, (stream.id, low_ms, high_ms)).fetchone()
        least_ms, most_ms = (offset or 0 for offset in anchors[:2])  # from uptime to UTC
        digest.update(repr((stream.id, stream.source, stream.period_ms, stream.layout, anchors)).encode())
        digest.update(b"%d " % min(set_aside.get(str(stream.id), 0), max(high_ms - least_ms, 0)))
        ids = stream.id * _SEQ_END, _block_id(stream, low_ms - most_ms), _block_id(stream, high_ms - least_ms)
        for first, end, averaged, size, data in db.execute(_BLOCKS, ids):
            digest.update(b"%d %d %d %b" % (first, end, size, data))
            if averaged:
                covered += first * stream.period_ms + least_ms, end * stream.period_ms + most_ms
    return digest.digest(), (min(covered), max(covered))


def _block_id(stream: Stream, uptime_ms: int) -> int:
    return stream.id * _SEQ_END + min(max(uptime_ms // stream.period_ms, 0), _SEQ_END)
