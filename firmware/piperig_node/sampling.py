"""Reduces samples to one record for every period. No I/O: the caller gives the time."""

import math

from piperig_node import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from piperig_node.sensors.driver import Driver

_STALL_MS = 1000
_LARGEST = 1e15  # no instrument reads this, and below it sums of squares fit a single-precision float


def next_slot(now_ms: int, period_ms: int, interval_ms: int) -> int:
    """The first sampling time after now. Every period has the same slots, about an interval apart."""
    slots = max(1, period_ms // interval_ms)
    into_ms = now_ms % period_ms
    slot = ((into_ms + 1) * slots + period_ms - 1) // period_ms
    return now_ms - into_ms + slot * period_ms // slots


class Tally:
    """One channel over one period.

    A board's floats have seven digits, and a cell's noise may be in the sixth. So the sums are of
    differences from the first sample, updated by Welford's method.
    """

    def __init__(self) -> None:
        self.status = 0
        self.count = 0
        self._first = self._low = self._high = self._mean = self._squares = 0.0

    def add(self, value: float) -> None:
        if not -_LARGEST < value < _LARGEST:  # NaN too
            self.status |= frames.FAULT
            return
        if not self.count:
            self._first = self._low = self._high = value
        self.count += 1
        self._low = min(self._low, value)
        self._high = max(self._high, value)
        difference = value - self._first
        step = difference - self._mean
        self._mean += step / self.count
        self._squares += step * (difference - self._mean)

    def summary(self) -> tuple[float, float, float, float, int, int]:
        """In the form that `frames.pack_record` takes."""
        spread = math.sqrt(max(0.0, self._squares) / (self.count - 1)) if self.count > 1 else 0.0
        return self._first + self._mean, spread, self._low, self._high, self.count, self.status


class Recorder:
    """Hands ``keep`` a packed record for every period, whether or not anything was sampled in it."""

    def __init__(self, boot: frames.Boot, keep: "Callable[[bytes], None]") -> None:
        self.period_ms = boot.period_ms
        self.period_end_ms = boot.period_ms
        self.drivers: list[Driver] = []
        self.excuse: Callable[[], int] = int  # the status of periods that a stall has just emptied
        self._advanced_ms = 0
        self._keep = keep
        self._seq = 0
        self._keys = [key for key, _ in boot.channels]
        self._tallies = {key: Tally() for key in self._keys}

    def note(self, now_ms: int, key: str, value: float | None, status: int) -> None:
        """Count a sample, or with no value, the reason why there is none."""
        self.advance(now_ms)
        tally = self._tallies[key]
        tally.status |= status
        if value is not None:
            tally.add(value)

    def advance(self, now_ms: int) -> None:
        """Close every period that has ended."""
        since_ms, self._advanced_ms = self._advanced_ms, now_ms
        if now_ms < self.period_end_ms:
            return
        # A count runs on through a stall, so it serves for every period of it.
        counts = [(driver.keys[0], driver.whole_period(self.period_ms)) for driver in self.drivers]
        while now_ms >= self.period_end_ms:
            if now_ms - since_ms >= _STALL_MS and not any(each.count for each in self._tallies.values()):
                for tally in self._tallies.values():
                    tally.status |= self.excuse()
            for key, rate in counts:
                if rate is not None:
                    self._tallies[key].add(rate)
            self._keep(frames.pack_record(self._seq, 1, [self._tallies[key].summary() for key in self._keys]))
            self._tallies = {key: Tally() for key in self._keys}
            self._seq += 1
            self.period_end_ms += self.period_ms
