"""Resets a board whose program has stopped running."""

import machine

PATIENCE_S = 30  # looking up a name blocks everything, and may take 20 s to fail
_LONGEST_ON_A_PICO_MS = 8388


class Watchdog:
    """Once started, it cannot be stopped.

    A Pico's own is too short, so a timer feeds it on the program's behalf for a while. It is a hard one,
    since others do not run during a TLS handshake. So `_stand_in` must not allocate.
    """

    def __init__(self, board: str) -> None:
        self._spare_s = 0
        if board == "esp32":
            self._hardware = machine.WDT(timeout=PATIENCE_S * 1000)
        else:
            self._hardware = machine.WDT(timeout=_LONGEST_ON_A_PICO_MS)
            self._timer = machine.Timer(-1)
            self._timer.init(period=1000, callback=self._stand_in, hard=True)

    def feed(self) -> None:
        self._spare_s = PATIENCE_S - _LONGEST_ON_A_PICO_MS // 1000
        self._hardware.feed()

    def _stand_in(self, timer: machine.Timer) -> None:
        if self._spare_s:
            self._spare_s -= 1
            self._hardware.feed()
