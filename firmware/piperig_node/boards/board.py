"""The board itself: its LED, its calendar, and why it started."""

import asyncio

import machine

from piperig_node.boards.radio import Radio

_LED = {"pico-w": "LED", "pico2-w": "LED", "esp32": 2}


class Led:
    """A Pico's hangs on its radio, so it stays dark while that is off, and shows when that has stalled."""

    def __init__(self, board: str, radio: Radio | None = None) -> None:
        self._pin = machine.Pin(_LED[board], machine.Pin.OUT)
        self._radio = radio if radio and board != "esp32" else Radio(None)

    async def flash(self, times: int) -> None:
        for _ in range(times):
            for level, ms in ((1, 100), (0, 300)):
                self._light(level)
                await asyncio.sleep_ms(ms)

    def _light(self, level: int) -> None:
        try:
            if self._radio.on:
                self._radio.timed(lambda: self._pin.value(level))
        except OSError as error:
            print("Cannot set the LED:", repr(error))


def set_date(year: int, month: int, day: int) -> None:
    """To the end of that day. Nothing but the check of a certificate reads it."""
    machine.RTC().datetime((year, month, day, 0, 23, 59, 0, 0))


def reset_by_watchdog() -> bool:
    """A Pico also says so after `machine.reset`."""
    return bool(machine.reset_cause() == machine.WDT_RESET)
