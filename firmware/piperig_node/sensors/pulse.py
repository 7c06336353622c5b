"""A flowmeter's pulses, as a rate. The board's hardware counts them, so a busy node loses none."""

from piperig_node.sensors.driver import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from piperig_node.sensors.driver import Note
    from piperig_node.uptime import Uptime


class Pulses(Driver):
    """Gives one sample a period, as the period closes, so that each pulse is in exactly one of them."""

    def __init__(self, counter: "Any", uptime: "Uptime", key: str) -> None:
        super().__init__([key])
        self._counter = counter
        self._uptime = uptime
        self._since_ms = self._taken_ms = uptime.now()
        self._pulses = 0
        self._rate = 0.0
        self._overrun = False

    async def sample(self, note: "Note") -> None:
        """Empties the counter, which a long period could overfill."""
        self._take()

    def whole_period(self, period_ms: int) -> float | None:
        self._take()
        counted_ms = self._taken_ms - self._since_ms
        if 2 * counted_ms < period_ms:  # the stub that a stall left: its few pulses go with the next period
            return None
        self._rate = self._pulses * 1000 / counted_ms
        overrun, self._overrun = self._overrun, False
        self._pulses, self._since_ms = 0, self._taken_ms
        return None if overrun else self._rate

    def _take(self) -> None:
        pulses, now_ms = self._counter.take(), self._uptime.now()
        if max(pulses, self._rate * (now_ms - self._taken_ms) / 1000) >= self._counter.capacity:
            self._overrun = True
        self._pulses += pulses
        self._taken_ms = now_ms
