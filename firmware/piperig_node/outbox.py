"""Decides what to send next and what to put on the flash, until the gateway has acknowledged it.

The caller gives the time.
"""

from piperig_node import frames
from piperig_node.spool import Spool
from piperig_node.spool_files import Place
from piperig_node.store import RamStore

FRAME_BYTES = 4096  # of records in one frame
WINDOW = 3  # backlog frames that may await an ack
PATIENCE_MS = 6000  # well beyond the 2.5 s that the gateway may wait before it syncs
UNSAVED_MS = 8000  # how far back a sample may lie and not be on the flash; `tend` may be 2 s in coming
QUIET_MS = 10_000  # between greetings, which give the gateway a clock to read when records are far apart
_ANSWER_MS = 4000  # a record that is younger is still expected to get its ack
_HEADER_ROOM = 512  # a frame with a longer header has less room for records


class _Sent:
    """A frame from the spool that awaits its ack."""

    def __init__(self, after: Place, boot: frames.Boot, records: memoryview, deadline_ms: int) -> None:
        self.after, self.boot_id, self.deadline_ms = after, boot.id, deadline_ms
        self.first, self.end = _range(records, boot)
        self.records = len(records) // boot.record_bytes
        self.answered = False


class Outbox:
    """A record is *live* until its first sending has gone unanswered, and *backlog* from then on."""

    def __init__(self, boot: frames.Boot, store: RamStore) -> None:
        self.store = store
        self._boot = boot
        self._buffer = memoryview(bytearray(FRAME_BYTES + max(_HEADER_ROOM, len(boot.layout) + 64)))
        self._per_frame = max(1, FRAME_BYTES // boot.record_bytes)
        self._spool = Spool(boot, store)
        self._delivered = 0
        self._tended_ms = self._write_from_ms = 0
        self._answered_ms = -_ANSWER_MS
        self.start_again()

    def add(self, record: bytes) -> None:
        self.store.add(record)

    async def tend(self, now_ms: int) -> None:
        """Call about once a second."""
        self._tended_ms = now_ms
        if len(self.store) and now_ms >= self._write_from_ms:
            first, end = frames.record_range(self.store.read(0, self.store.end, 1))
            period_ms, crowded = self._boot.period_ms, self.store.is_half_full()
            overdue = now_ms >= max(first * period_ms + UNSAVED_MS, end * period_ms + _ANSWER_MS)
            if overdue or crowded:
                # While the gateway answers, only stragglers go to the flash, and as they were sent.
                answering = now_ms < self._answered_ms + _ANSWER_MS
                until = (now_ms - _ANSWER_MS) // period_ms if answering and not crowded else self.store.end
                if not self._spool.keep(until, self._delivered, may_average=not answering):
                    self._write_from_ms = now_ms + UNSAVED_MS
        self._spool.tidy()

    def save(self) -> None:
        """Call before a reset."""
        if len(self.store) or self._spool.average:
            self._spool.keep(self.store.end, self._delivered, may_average=True, finish=True)
        self._spool.tidy()

    def report(self) -> dict[str, int]:
        report = self._spool.report()
        report["backlog"] = len(self.store) + self._spool.held + bool(self._spool.average)
        report["dropped"] = self.store.dropped
        return report

    def start_again(self) -> None:
        """On a new connection: greet, and treat all that is held as backlog."""
        self._greet_ms = 0
        self._live_from = self._backlog_end = self.store.end
        # The first period, end period and deadline of each frame that awaits an ack, oldest first.
        self._live: list[tuple[int, int, int]] = []
        self._resent: list[tuple[int, int, int]] = []
        self._spooled: list[_Sent] = []
        self._read_from_ms = 0

    def next_frame(self, now_ms: int) -> memoryview | None:
        """The frame to send at once, as it bears this time, or None if nothing is due.

        It lies in a buffer that the next call writes over.
        """
        self._give_up_waiting(now_ms)
        records = self.store.read(self._live_from, self.store.end, self._per_frame)
        if not self._greet_ms or (now_ms >= self._greet_ms and not records):
            return self._frame(now_ms, memoryview(b""))
        if records:
            self._live_from = self._await_ack(self._live, records, now_ms)
            return self._frame(now_ms, records)
        if len(self._resent) + len(self._spooled) >= WINDOW:
            return None
        first = self._resent[-1][1] if self._resent else 0
        if records := self.store.read(first, self._backlog_end, self._per_frame):
            self._await_ack(self._resent, records, now_ms)
            return self._frame(now_ms, records)
        if self._answered_ms < 0 and self._spool.holds_earlier():
            return None  # the gateway places earlier boots by this one, so it must know this one first
        return self._frame_from_spool(now_ms)

    def acknowledge(self, ack: bytes) -> None:
        """Whatever is not an ack for something that is held is ignored."""
        try:
            boot_id, first, end = frames.decode_ack(ack)
        except frames.FrameError:
            return
        if boot_id == self._boot.id:
            self._answered_ms = self._tended_ms
            released = self._spool.release_average()
            self._live_from = max(self._live_from, released)
            self._backlog_end = max(self._backlog_end, released)
            self._delivered += self.store.forget(first, end)
            self._resent = [sent for sent in self._resent if self.store.read(sent[0], sent[1], 1)]
        for sent in self._spooled:
            if sent.boot_id == boot_id and first <= sent.first and sent.end <= end:
                sent.answered = True
        while self._spooled and self._spooled[0].answered:
            self._forget_spooled(self._spooled.pop(0))

    def _forget_spooled(self, sent: _Sent) -> None:
        if sent.boot_id == self._boot.id:
            self._delivered += sent.end - sent.first
            self._spool.forget(sent.after, sent.records, sent.end)
        else:
            self._spool.forget(sent.after)
            if not self._spool.holds_earlier():
                self._greet_ms = 0  # the gateway waits for this news to place those boots

    def _give_up_waiting(self, now_ms: int) -> None:
        while self._live and now_ms >= self._live[0][2]:
            self._backlog_end = max(self._backlog_end, self._live.pop(0)[1])
        if self._resent and now_ms >= self._resent[0][2]:
            self._resent = []
        if self._spooled and now_ms >= self._spooled[0].deadline_ms:
            self._spooled = []

    def _await_ack(self, waiting: list[tuple[int, int, int]], records: memoryview, now_ms: int) -> int:
        first, end = _range(records, self._boot)
        waiting.append((first, end, now_ms + PATIENCE_MS))
        return end

    def _frame(self, now_ms: int, records: memoryview) -> memoryview:
        start = frames.records_offset(self._boot)
        self._buffer[start : start + len(records)] = records
        return self._seal(now_ms, len(records))

    def _seal(self, now_ms: int, size: int) -> memoryview:
        spool, self._greet_ms = self._spool, now_ms + QUIET_MS
        frame = frames.Frame(
            self._boot, True, now_ms, spool.oldest(), b"", self._delivered, spool.holds_earlier()
        )
        return frames.seal_frame(self._buffer, frame, size)

    def _frame_from_spool(self, now_ms: int) -> memoryview | None:
        place = self._spooled[-1].after if self._spooled else self._spool.front
        size = 0
        while not size:
            if now_ms < self._read_from_ms or not self._spool.holds_beyond(place):
                return None
            if not (found := self._spool.read(place, self._buffer, FRAME_BYTES)):
                self._read_from_ms = now_ms + PATIENCE_MS
                return None
            place, size = found
            if not size and self._spooled:
                self._spooled[-1].after = place
            elif not size:
                self._spool.forget(place)
        assert place.greeting
        boot = place.greeting.boot
        start = frames.records_offset(boot)
        sent = _Sent(place, boot, self._buffer[start : start + size], now_ms + PATIENCE_MS)
        self._spooled.append(sent)
        if boot.id == self._boot.id:
            return self._seal(now_ms, size)
        oldest = min(each.first for each in self._spooled if each.boot_id == boot.id)
        frame = frames.Frame(
            boot, False, sent.end * boot.period_ms, oldest, b"", place.greeting.delivered, True
        )
        return frames.seal_frame(self._buffer, frame, size)


def _range(records: memoryview, boot: frames.Boot) -> tuple[int, int]:
    return frames.record_range(records)[0], frames.record_range(records, len(records) - boot.record_bytes)[1]


def open_outbox(boot: frames.Boot, ram_bytes: int = 16 * 1024) -> Outbox:
    return Outbox(boot, RamStore(boot.record_bytes, ram_bytes))
