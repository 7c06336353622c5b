"""A pulse meter, and the hardware that counts it on each board. Both run on while the firmware is blocked."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_WIRES = {True: 10, False: 14}  # of hardware/, on a Pico and on an ESP32


class Rotor:
    """``rate`` gives pulses a second, or None while the meter has no power."""

    def __init__(self, rate: "Callable[[], float | None]", now_ms: "Callable[[], int]") -> None:
        self._rate, self._now_ms = rate, now_ms
        self._then: tuple[int, float] | None = None
        self._turned = 0.5

    def pulses(self) -> int:
        """All so far. Between two calls the rate is taken to change evenly."""
        now = self._now_ms(), abs(self._rate() or 0.0)
        if self._then:
            self._turned += (now[1] + self._then[1]) / 2 * (now[0] - self._then[0]) / 1000
        self._then = now
        return int(self._turned)


class Rp2:
    """`rp2`, and its one state machine. The program is not run: it is taken to count down in x."""

    def __init__(self, rotor: Rotor) -> None:
        self._rotor = rotor
        self._wired = self._active = False
        self._pushed_at = 0
        self._fifo: list[int] = []

    def asm_pio(self, autopush: bool = False, push_thresh: int = 32) -> "Callable[[Any], int]":
        return lambda program: push_thresh if autopush else 0

    def StateMachine(self, id: int, program: int, freq: int, in_base: "Any", jmp_pin: "Any") -> "Rp2":
        if not 0 <= id < 4:
            raise ValueError("StateMachine claimed by external resource")
        self._wired, self._pushed_at = in_base.id == jmp_pin.id == _WIRES[True], program
        return self

    def active(self, on: int) -> None:
        self._active = bool(on)

    def exec(self, instruction: int) -> None:
        bits = instruction % 32 or 32
        if instruction // 32 == 0b010_00000_001 and bits == self._pushed_at:  # IN from X
            x = 20 - (self._rotor.pulses() if self._wired and self._active else 0)  # soon to wrap
            self._fifo.append(x % (1 << bits))

    def get(self) -> int:
        """A real one would wait for ever on an empty queue."""
        return self._fifo.pop(0)


class Pcnt:
    """An ESP32's `machine.Counter`. Of the wraps between two readings, it notices one at most."""

    WRAP = 32_000

    def __init__(self, rotor: Rotor) -> None:
        self._rotor = rotor
        self._wired = False
        self._seen = self._value = 0

    def __call__(self, id: int, src: "Any", filter_ns: int = 0) -> "Pcnt":
        self._wired, self._seen, self._value = src.id == _WIRES[False], self._rotor.pulses(), 0
        return self

    def value(self, new: int | None = None) -> int:
        pulses = self._rotor.pulses() if self._wired else self._seen
        missed = max(pulses // self.WRAP - self._seen // self.WRAP - 1, 0)
        found = self._value + pulses - self._seen - missed * self.WRAP
        self._seen, self._value = pulses, found if new is None else new
        return found
