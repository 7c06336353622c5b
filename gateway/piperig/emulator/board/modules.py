"""Stand-ins for MicroPython's hardware modules. Each is an object, so that every node has its own."""

from . import esp32
from .wiring import Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any

    Clock = Callable[[], int]  # milliseconds since power-up

_TICKS = 1 << 30


class Time:
    """`time`, with a board's ticks. They first wrap soon after power-up, so that every run meets it."""

    def __init__(self, now_ms: "Clock", wrap_after_ms: int) -> None:
        self._now_ms = now_ms
        self._wrap_after_ms = wrap_after_ms

    def ticks_ms(self) -> int:
        return (self._now_ms() - self._wrap_after_ms) % _TICKS

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS // 2) % _TICKS - _TICKS // 2

    def sleep(self, seconds: float) -> None:
        """Only main.py sleeps so, around a reset; a host has no reason to wait."""


class Reset(SystemExit):
    """The board starts again. It passes through the firmware, which catches only `Exception`."""

    BY_PROGRAM, BY_WATCHDOG = 75, 76  # exit codes


class Watchdog:
    def __init__(self, now_ms: "Clock", timeout_ms: int) -> None:
        self._now_ms = now_ms
        self._timeout_ms = timeout_ms
        self._fed_ms = now_ms()

    def expired(self) -> bool:
        return self._now_ms() - self._fed_ms > self._timeout_ms

    def feed(self) -> None:
        if not self.expired():
            self._fed_ms = self._now_ms()


class Timer:
    """A periodic one."""

    def __init__(self, now_ms: "Clock") -> None:
        self._now_ms = now_ms
        self._callback: Callable[[Timer], None] | None = None
        self._period_ms = self._due_ms = 0
        self.hard = False

    def init(self, period: int, callback: "Callable[[Timer], None]", hard: bool = False) -> None:
        self.hard = hard
        self._period_ms, self._due_ms, self._callback = period, self._now_ms() + period, callback

    def tick(self) -> None:
        while self._callback and self._now_ms() >= self._due_ms:
            self._due_ms += self._period_ms
            self._callback(self)


class Machine:
    """`machine`. The host calls `tick` at least once a second, for the timers and the watchdog."""

    PWRON_RESET = 1
    WDT_RESET = 3

    def __init__(self, wiring: Wiring, board: str, now_ms: "Clock", last_reset: int | None) -> None:
        self.date: tuple[int, ...] = ()
        self._wiring = wiring
        self._pico = board != "esp32"
        self._now_ms = now_ms
        self._last_reset = last_reset
        self._watchdog: Watchdog | None = None
        self._timers: list[Timer] = []

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._wiring, name)

    def tick(self) -> None:
        self.run_timers()
        if self._watchdog and self._watchdog.expired():
            raise Reset(Reset.BY_WATCHDOG)

    def run_timers(self, only_hard: bool = False) -> None:
        for timer in self._timers:
            if timer.hard or not only_hard:
                timer.tick()

    def reset(self) -> None:
        raise Reset(Reset.BY_PROGRAM)

    def reset_cause(self) -> int:
        # A Pico resets itself by means of its watchdog.
        by_watchdog = self._last_reset and (self._pico or self._last_reset == Reset.BY_WATCHDOG)
        return self.WDT_RESET if by_watchdog else self.PWRON_RESET

    def WDT(self, timeout: int) -> Watchdog:
        if self._pico and timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        self._watchdog = Watchdog(self._now_ms, timeout)
        return self._watchdog

    def Timer(self, id: int) -> Timer:
        if (id == -1) != self._pico:
            raise ValueError("Timer doesn't exist")
        self._timers.append(Timer(self._now_ms))
        return self._timers[-1]

    def RTC(self) -> "Machine":
        return self

    def datetime(self, date: tuple[int, ...]) -> None:
        """Kept, but certificates are checked against the host's date."""
        self.date = date


class Network:
    """`network`, and its one radio. Any name and password join."""

    STA_IF = 0
    PM_NONE = 0

    def __init__(self) -> None:
        self._active = self._joined = False

    def WLAN(self, interface: int) -> "Network":
        return self

    def country(self, code: str) -> None:
        """The emulated network is on a channel that every country has."""

    def active(self, on: bool | None = None) -> bool:
        if on is not None:
            self._active, self._joined = on, self._joined and on
        return self._active

    def config(self, pm: int) -> None:
        """The emulated radio never dozes."""

    def connect(self, ssid: str, password: str) -> None:
        self._joined = self._active

    def disconnect(self) -> None:
        self._joined = False

    def isconnected(self) -> bool:
        return self._joined

    def status(self, what: str) -> int:
        return {"rssi": -55}[what]


def board_modules(
    settings: "Mapping[str, Any]",
    sense: "Callable[[str], float | None]",
    ranges: "Mapping[str, tuple[float, float]]",
    now_ms: "Clock",
    seed: int,
    last_reset: int | None = None,
) -> "dict[str, Any]":
    """The modules of one board, by name, with an instrument wired up for each sensor in the settings.

    ``last_reset`` is the code of the `Reset` that ended the boot before, or None at power-up.
    """
    wiring = Wiring(settings["sensors"], sense, ranges, now_ms, seed)
    return {
        "time": Time(now_ms, 1500 + seed * 7919 % 1000),
        "machine": Machine(wiring, settings["board"], now_ms, last_reset),
        "onewire": wiring.onewire,
        "rp2": wiring.rp2,
        "network": Network(),
        "esp32": esp32,
    }
