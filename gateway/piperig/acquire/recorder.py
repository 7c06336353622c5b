"""Makes records of an instrument that the gateway reads itself, just as a node would."""

import math
import secrets
import statistics

from piperig_node import frames

_LARGEST = 1e15  # as on a node: no instrument reads this, and a record could not hold the spread of more


class Recorder:
    """One channel. It takes samples and times, and gives frames; its periods lie on the results' grid."""

    def __init__(self, channel: str, unit: str, period_ms: int, now_s: float, now_utc_ms: int) -> None:
        self.period_s = period_ms / 1000
        self.start_s = now_s - now_utc_ms % period_ms / 1000  # monotonic time of uptime 0
        self._boot = frames.Boot(secrets.randbits(32), 0, period_ms, ((channel, unit),))
        self._seq = 0
        self._values: list[float] = []
        self._status = 0
        self._closed: list[bytes] = []

    @property
    def period_end_s(self) -> float:
        return self.start_s + (self._seq + 1) * self.period_s

    def add(self, now_s: float, value: float | None, status: int) -> None:
        self._close_until(now_s)
        self._status |= status
        if value is not None and abs(value) < _LARGEST:
            self._values.append(value)
        elif value is not None:
            self._status |= frames.FAULT

    def frames_due(self, now_s: float) -> list[bytes]:
        """Frames with the periods that have ended since the last call."""
        self._close_until(now_s)
        uptime_ms = round((now_s - self.start_s) * 1000)
        closed, self._closed = self._closed, []
        return [
            frames.encode_frame(frames.Frame(self._boot, True, uptime_ms, 0, record)) for record in closed
        ]

    def _close_until(self, now_s: float) -> None:
        due = math.floor((now_s - self.start_s) / self.period_s + 1e-6)
        while self._seq < due:
            values = self._values
            # Time in which the machine was stalled or asleep becomes one empty record, not thousands.
            span = 1 if values or self._status else min(due - self._seq, frames.MAX_SPAN)
            mean = statistics.fmean(values) if values else 0.0
            spread = math.sqrt(sum((value - mean) ** 2 for value in values) / max(len(values) - 1, 1))
            channel = (
                mean,
                spread,
                min(values, default=0.0),
                max(values, default=0.0),
                len(values),
                self._status,
            )
            self._closed.append(frames.pack_record(self._seq, span, [channel]))
            self._seq, self._values, self._status = self._seq + span, [], 0
