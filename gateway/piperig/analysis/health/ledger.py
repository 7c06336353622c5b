"""Accounts for every period of every source: stored, still with the node, or missing and why."""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from piperig.analysis.results import SPOILED
from piperig.journal import Journal, Stream
from piperig_node import frames
from piperig_node.frames import CORRUPT, NO_REPLY, RESTARTED

DROPPED = "dropped by the node"  # its flash was full, failing or damaged
LOST_AT_RESTART = "lost at a restart"  # they were in its RAM
EARLIER_JOURNAL = "delivered to an earlier journal"
CONNECTING = "the node was connecting"
RADIO_STALLED = "the node's radio had stalled"
NOT_DUE = "none was due, or the source was busy"
_PERIODS = 50_000  # at a time


@dataclass(frozen=True)
class Account:
    """In periods. ``taken`` is ``stored + averaged + waiting`` and all that is ``missing``."""

    source: str
    boots: int
    taken: int
    stored: int  # each in a record of its own
    averaged: int  # stored, several to a record
    waiting: int  # the node may still deliver them
    missing: dict[str, int]  # by the reason
    between_boots_s: float  # from the last known record of each boot to the start of the next
    refused: dict[str, int]  # frames, by the reason


def waiting(journal: Journal, stream: Stream, cached: bool = False) -> int:
    """Periods that the source has taken, has not given up, and that the journal lacks."""
    periods = journal.blocks.periods(stream) if cached else journal.blocks.holding(stream).periods
    return 0 if stream.closed else _count(periods.lacking(stream.oldest, stream.taken))


def ledger(journal: Journal) -> list[Account]:
    with journal.reading():
        streams, refused = journal.streams.all(), journal.state("refused", {})
        named = [i.source for i in journal.settings.current().rig.instruments.values()]
        sources = dict.fromkeys([*named, *(stream.source for stream in streams), *refused])
        return [
            _account(journal, source, [s for s in streams if s.source == source], refused.get(source, {}))
            for source in sources
        ]


def unread(journal: Journal, source: str) -> dict[str, int]:
    """By channel, the stored periods in which its instrument failed."""
    return shortfalls(journal, source)[0]


def shortfalls(journal: Journal, source: str) -> tuple[dict[str, int], dict[str, int]]:
    """`unread`; and by the reason, the stored periods without samples. It reads all the records."""
    failures: Counter[str] = Counter()
    empty: Counter[str] = Counter()
    for stream in journal.streams.of_source(source):
        start, end = journal.blocks.extent(stream) or (0, 0)
        for first in range(start, end, _PERIODS):
            records = journal.blocks.read(stream, first, first + _PERIODS)
            records = records[np.searchsorted(records["seq"], first) :]
            status, count = records["channels"]["status"], records["channels"]["count"]
            spans, silent = records["span"].astype(np.int64), np.where(count == 0, status, 0)
            failed = ((status & SPOILED) | (silent & (NO_REPLY | CORRUPT | RESTARTED))) != 0
            failures.update(
                dict(zip((key for key, _ in stream.channels), (spans @ failed).tolist(), strict=True))
            )
            excuse = np.bitwise_or.reduce(silent, axis=1) & (frames.CONNECTING | frames.RADIO_STALLED)
            empty[RADIO_STALLED] += int(spans @ (excuse >= frames.RADIO_STALLED))
            empty[CONNECTING] += int(spans @ (excuse == frames.CONNECTING))
            empty[NOT_DUE] += int(spans @ ~(count.any(axis=1) | status.any(axis=1)))
    return dict(+failures), dict(+empty)


def _account(journal: Journal, source: str, streams: list[Stream], refused: dict[str, int]) -> Account:
    lives = {stream: journal.anchors.utc(stream, 0, stream.taken * stream.period_ms) for stream in streams}
    in_order = sorted((stream for stream in streams if lives[stream]), key=lambda stream: lives[stream])
    held = averaged = still_waiting = 0
    missing: Counter[str] = Counter()
    for stream in streams:
        holding = journal.blocks.holding(stream)
        held += _count(holding.periods)
        averaged += holding.averaged
        let_go = _count(holding.periods.lacking(0, stream.oldest))
        missing[EARLIER_JOURNAL] += min(let_go, stream.elsewhere)
        missing[DROPPED] += max(let_go - stream.elsewhere, 0)
        lacking = _count(holding.periods.lacking(stream.oldest, stream.taken))
        if stream.closed:
            missing[LOST_AT_RESTART] += lacking
        else:
            still_waiting += lacking
    gaps_ms = (lives[later][0] - lives[earlier][1] for earlier, later in itertools.pairwise(in_order))
    return Account(
        source,
        len(streams),
        sum(stream.taken for stream in streams),
        held - averaged,
        averaged,
        still_waiting,
        dict(+missing),
        sum(max(gap, 0) for gap in gaps_ms) / 1000,
        refused,
    )


def _count(ranges: Iterable[tuple[int, int]]) -> int:
    return sum(end - start for start, end in ranges)
