"""Decides how hard to shake a network that carries nothing. No I/O: the caller gives the time.

A boot that ends without meeting the gateway leaves records whose times can only be guessed. So the first
reboot of an outage comes soon, when it costs little, and the next only after a long weekend.
"""

RETRY, REJOIN, RESET_RADIO, REBOOT = "retry", "rejoin", "reset radio", "reboot"

REJOIN_AFTER_MS = 30_000
RESET_AFTER_MS = 120_000
RESET_EVERY_MS = 600_000
REBOOT_AFTER_MS = 900_000
REBOOT_AGAIN_AFTER_MS = 3 * 86_400_000
LONGEST_PAUSE_MS = 300_000
_FACTORS = 0, 8, 16, 32, 64  # of each pause in turn, over the time that the attempt before it cost


class Restart(Exception):
    """Raised in any task to reboot the board. The argument is the reason."""


class Recovery:
    def __init__(self, just_rebooted: bool) -> None:
        self.reached()
        if just_rebooted:
            self._reboot_after_ms = REBOOT_AGAIN_AFTER_MS

    def reached(self) -> None:
        """Traffic has passed."""
        self._since_ms: int | None = None
        self._rejoined = False
        self._reset_after_ms = RESET_AFTER_MS
        self._reboot_after_ms = REBOOT_AFTER_MS

    def failed(self, now_ms: int) -> str:
        """What to do after an attempt that nothing answered."""
        if self._since_ms is None:
            self._since_ms = now_ms
        silent_ms = now_ms - self._since_ms
        if silent_ms >= self._reboot_after_ms:
            return REBOOT
        if silent_ms >= self._reset_after_ms:
            self._reset_after_ms = silent_ms + RESET_EVERY_MS
            return RESET_RADIO
        if silent_ms >= REJOIN_AFTER_MS and not self._rejoined:
            self._rejoined = True
            return REJOIN
        return RETRY


class Thrift:
    """Spaces out attempts that stop sampling and lead nowhere, such as TLS handshakes before a refusal."""

    def __init__(self) -> None:
        self._failures = 0

    def pause_ms(self, stalled_ms: int, connected_ms: int) -> int:
        """After an attempt that stopped sampling for so long, and whose connection lasted so long."""
        if connected_ms > _FACTORS[2] * stalled_ms:
            self._failures = 0
        elif stalled_ms:
            self._failures = min(self._failures + 1, len(_FACTORS))
            return min(_FACTORS[self._failures - 1] * stalled_ms, LONGEST_PAUSE_MS)
        return 0
