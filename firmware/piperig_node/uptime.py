"""The node's only clock: whole milliseconds since the boot."""

import asyncio
import time

_LONGEST_PAUSE_MS = 1200  # some task reads the time every second


class Uptime:
    """Adds up the board's ticks, which wrap after 12 days. It must be read at least every six."""

    def __init__(self) -> None:
        self._ticks = time.ticks_ms()
        self._ms = 0
        self._stalled_ms = 0

    def now(self) -> int:
        ticks = time.ticks_ms()
        step_ms = time.ticks_diff(ticks, self._ticks)
        self._ms += step_ms
        self._ticks = ticks
        if step_ms > _LONGEST_PAUSE_MS:
            self._stalled_ms += step_ms
        return self._ms

    def stalled_ms(self) -> int:
        """For how long in all some call has kept every task from running."""
        self.now()
        return self._stalled_ms

    async def sleep_until(self, uptime_ms: int) -> None:
        """Always lets the other tasks run, even when that time has passed."""
        await asyncio.sleep_ms(max(0, uptime_ms - self.now()))
        while (left_ms := uptime_ms - self.now()) > 0:
            await asyncio.sleep_ms(left_ms)
