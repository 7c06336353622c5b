"""The gateway's only source of time, so that a demo or a test can run faster than the wall."""

import sys
import threading
import time
from pathlib import Path

_TIMESYNC = Path("/run/systemd/timesync")
_HARDWARE_CLOCK = Path("/sys/class/rtc/rtc0")
_EARLIEST = 1_735_689_600  # 2025; a clock without power starts again in 1970 or 2000
_AGREEMENT_S = 60


class Clock:
    """The machine's clocks, in seconds."""

    virtual = False  # whether it runs apart from the wall's time

    def monotonic(self) -> float:
        """Time that never steps. On Linux it also counts the time that a laptop is asleep."""
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        return time.monotonic()

    def utc(self) -> float:
        """The calendar, as Unix time. It may be wrong, and may step either way."""
        return time.time()

    def is_set(self) -> bool:
        """False on a machine with no clock battery that has not yet had the time from the network.

        Such a machine starts from the last time that it saved, which looks right. A Pi 5 has a hardware clock
        even without a battery, but after a power cut that starts in 1970, and stays so until the time is set.
        """
        if (_TIMESYNC / "synchronized").exists():
            return True
        kept = _hardware_time()
        if _TIMESYNC.is_dir():
            return kept is not None and kept > _EARLIEST and abs(kept - self.utc()) < _AGREEMENT_S
        return kept is None or kept > _EARLIEST  # whatever keeps this machine's time does not say

    def wait(self, event: threading.Event, seconds: float) -> bool:
        """Sleep until the event is set or the time has passed, and say whether it is set."""
        return event.wait(max(seconds, 0.0))


def _hardware_time() -> int | None:
    """By Linux's first hardware clock; None if there is none, and 0 if it has lost its time."""
    try:
        return int((_HARDWARE_CLOCK / "since_epoch").read_text())
    except (FileNotFoundError, PermissionError):
        return None
    except (OSError, ValueError):  # a chip whose oscillator has stopped refuses to be read
        return 0
