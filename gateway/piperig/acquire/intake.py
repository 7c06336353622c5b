"""Frames in, acknowledgements out. It touches the journal and no socket."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from piperig.acquire.calendar import Calendar
from piperig.acquire.inbox import Arrival
from piperig.acquire.node_clock import NodeClock
from piperig.acquire.rivals import note_rivals
from piperig.clock import Clock
from piperig.journal import Journal, Stream
from piperig.journal.intervals import Intervals
from piperig.journal.records import Records, ranges, record_type
from piperig_node import frames

SYNC_INTERVAL_S = 1.5  # at the usual rate; syncs are what wears an SD card out
_BACKLOG_RECORDS = 4  # a frame with more is a backlog, whose sender is waiting for the ack
_PLACE_WITHIN_S = 60  # earlier boots are placed once all have come, or after this long
_RIVALS_WITHIN_S = 60
_PERIODS_MS = range(10, 86_400_001)
_MAX_UPTIME_MS = 10 * 365 * 86_400_000

Ack = tuple[str, bytes]  # the node, and what to send it


@dataclass
class _Batch:
    """Frames of one boot that arrived together."""

    stream: Stream
    taken: int = 0
    oldest: int = 0
    delivered: int = 0
    running: bool = False
    fresh: bool = False  # running, and no repeat
    holds_earlier: bool = True
    parts: list[tuple[int, int, Records]] = field(default_factory=list)


class Intake:
    def __init__(self, journal: Journal, clock: Clock) -> None:
        self._journal, self._clock = journal, clock
        with journal.writing():
            self.calendar = Calendar(journal, clock)
            self.calendar.place_boots()
        self._clocks: dict[int, NodeClock] = {}
        self._only_boot: dict[str, int] = {}  # the stream of each source whose other streams are closed
        self._place_by_s = np.inf
        self._heard: dict[str, tuple[int, float]] = {}  # by source: the stream last heard, and since when
        self._owed: dict[int, tuple[Stream, Intervals]] = {}
        self._refused: Counter[tuple[str, str]] = Counter()
        self._synced_s = -np.inf
        self._unsynced = True

    def store(
        self, arrivals: list[Arrival], refused: Counter[tuple[str, str]], last: bool = False
    ) -> list[Ack]:
        """Commit what is new in some frames, and return the acks that are now safe to send.

        If the journal raises, nothing was stored and nothing is owed: the nodes will send it again.
        """
        self._refused.update(refused)
        decoded = self._decode(arrivals)
        backlog = any(len(records) > _BACKLOG_RECORDS or not frame.running for _, frame, records in decoded)
        now_s = self._clock.monotonic()
        self._unsynced = self._unsynced or bool(decoded or self._refused)
        durable = last or backlog or (self._unsynced and now_s - self._synced_s >= SYNC_INTERVAL_S)
        calendar = self.calendar.snapshot()
        try:
            with self._journal.writing(durable):
                self.calendar.follow_machine()
                batches = self._batches(decoded)
                for batch in batches:
                    self._store_batch(batch)
                    self._follow_boots(batch, now_s)
                if now_s >= self._place_by_s:
                    self.calendar.place_boots()
                for batch in batches:
                    self._look_for_rivals(batch.stream, now_s)
                if durable:
                    self._store_refusals()
        except BaseException:
            self.calendar.restore(calendar)
            self._clocks.clear()
            self._only_boot.clear()
            self._owed.clear()
            raise
        if now_s >= self._place_by_s:
            self._place_by_s = np.inf
        if not durable:
            return []
        self._synced_s, self._unsynced = now_s, False
        self._refused.clear()
        return self._acks()

    def _decode(self, arrivals: list[Arrival]) -> list[tuple[Arrival, frames.Frame, Records]]:
        decoded = []
        for arrival in arrivals:
            try:
                frame = frames.decode_frame(arrival.payload)
                decoded.append((arrival, frame, _checked_records(frame)))
            except frames.FrameError as error:
                self._refused[arrival.source, error.args[0]] += 1
        return decoded

    def _batches(self, decoded: list[tuple[Arrival, frames.Frame, Records]]) -> list[_Batch]:
        batches: dict[tuple[object, ...], _Batch] = {}
        for arrival, frame, records in decoded:
            boot = frame.boot
            name = (arrival.source, boot.id, boot.number, boot.period_ms, boot.layout)
            if name not in batches:
                batches[name] = _Batch(self._journal.streams.of_boot(arrival.source, boot))
            batch = batches[name]
            batch.taken = max(batch.taken, frame.uptime_ms // boot.period_ms)
            batch.oldest = max(batch.oldest, frame.oldest)
            batch.delivered = max(batch.delivered, frame.delivered)
            batch.holds_earlier = batch.holds_earlier and frame.holds_earlier
            if frame.running:
                batch.running = True
                if batch.stream.id not in self._clocks:
                    self._clocks[batch.stream.id] = NodeClock(self._journal, self.calendar, batch.stream)
                batch.fresh |= self._clocks[batch.stream.id].see(frame.uptime_ms, arrival.arrived_s)
            if len(records):
                first = frames.record_range(frame.records)[0]
                end = frames.record_range(frame.records, len(frame.records) - boot.record_bytes)[1]
                batch.parts.append((first, end, records))
                batch.taken = max(batch.taken, end)
        return list(batches.values())

    def _store_batch(self, batch: _Batch) -> None:
        journal, stream = self._journal, batch.stream
        held = journal.blocks.periods(stream)
        # Acks for more than this journal holds were another journal's.
        elsewhere = batch.delivered - sum(end - first for first, end in held)
        journal.streams.note_progress(stream, batch.taken, min(batch.oldest, batch.taken), elsewhere)
        owed = self._owed.setdefault(stream.id, (stream, Intervals()))[1]
        # Frames that follow each other go in as one, which is what makes a backlog quick.
        run: list[bytes] = []
        run_end = 0
        for first, end, records in sorted(batch.parts, key=lambda part: part[:2]):
            owed.add(first, end)
            if run and first < run_end:
                journal.append(stream, np.frombuffer(b"".join(run), stream.type))
                run = []
            if held.lacking(first, end):
                run.append(records.tobytes())
                run_end = end
            else:
                self._refused[stream.source, "repeated"] += 1
        if run:
            journal.append(stream, np.frombuffer(b"".join(run), stream.type))

    def _follow_boots(self, batch: _Batch, now_s: float) -> None:
        stream = batch.stream
        if not batch.running:
            self._only_boot.pop(stream.source, None)
            self._place_by_s = min(self._place_by_s, now_s + (_PLACE_WITHIN_S if batch.holds_earlier else 0))
        elif batch.fresh and not batch.holds_earlier and self._only_boot.get(stream.source) != stream.id:
            self._only_boot[stream.source] = stream.id
            self._journal.streams.close_others(stream)
            self._place_by_s = now_s
            for other in self._journal.streams.of_source(stream.source):
                if other.closed:
                    self._clocks.pop(other.id, None)

    def _look_for_rivals(self, stream: Stream, now_s: float) -> None:
        """For a while after each change of boot, which is all the time while two boards take turns."""
        heard, since_s = self._heard.get(stream.source, (None, now_s))
        if heard != stream.id:
            self._heard[stream.source] = stream.id, (since_s := now_s)
        if now_s - since_s <= _RIVALS_WITHIN_S:
            note_rivals(self._journal, stream, self.calendar.run)

    def _store_refusals(self) -> None:
        if self._refused:
            totals = self._journal.state("refused", {})
            for (source, reason), count in self._refused.items():
                reasons = totals.setdefault(source, {})
                reasons[reason] = reasons.get(reason, 0) + count
            self._journal.set_state("refused", totals)

    def _acks(self) -> list[Ack]:
        """Each names the whole range that is held around a frame, so that it also makes up for lost acks."""
        acks = []
        for stream, owed in self._owed.values():
            held = self._journal.blocks.periods(stream)
            around = {whole for first, end in owed for whole in held.touching(first, end)}
            for first, end in sorted(around) or [(0, 0)]:
                acks.append((stream.source, frames.encode_ack(stream.boot_id, first, end)))
        self._owed.clear()
        return acks


def _checked_records(frame: frames.Frame) -> Records:
    """A frame's records, if they rise and lie in its sender's past."""
    period_ms = frame.boot.period_ms
    if period_ms not in _PERIODS_MS or frame.uptime_ms > _MAX_UPTIME_MS:
        raise frames.FrameError("malformed")
    records: Records = np.frombuffer(frame.records, record_type(len(frame.boot.channels)))
    if len(records):
        first, end = ranges(records)
        in_order = (end > first).all() and (first[1:] >= end[:-1]).all()
        if not in_order or end[-1] >= 1 << 32 or (int(end[-1]) - 1) * period_ms > frame.uptime_ms:
            raise frames.FrameError("malformed")
    return records
