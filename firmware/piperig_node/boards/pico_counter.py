"""Counts a Pico's pulses in a PIO state machine, which runs whatever the processor does.

An interrupt would lose them: a write to the flash switches interrupts off.
"""

# The assembler supplies the program's names, and an ESP32 has no rp2.
# ruff: noqa: F821
# mypy: disable-error-code="import-not-found, name-defined, untyped-decorator, no-any-return"

import machine
import rp2

_BITS = 30  # so that a count is a small integer, which takes no memory
_READ_X = 0x4020 | _BITS  # in_(x, _BITS), assembled: as text it would be compiled at every reading


@rp2.asm_pio(autopush=True, push_thresh=_BITS)
def _program() -> None:
    # A level counts if it is still there after 32 cycles of 1 µs. x falls by one at each rise.
    label("high")
    wait(0, pin, 0)[31]
    jmp(pin, "high")
    label("low")
    wait(1, pin, 0)[31]
    jmp(pin, "count")
    jmp("low")
    label("count")
    jmp(x_dec, "high")


class Counter:
    capacity = 1 << _BITS  # pulses that it holds unread

    def __init__(self, line: machine.Pin) -> None:
        # The radio takes a state machine of the last PIO block.
        self._machine = rp2.StateMachine(0, _program, freq=1_000_000, in_base=line, jmp_pin=line)
        self._machine.active(1)
        self._last = self._read()

    def take(self) -> int:
        """The pulses since the last call."""
        before, self._last = self._last, self._read()
        return (before - self._last) & (self.capacity - 1)

    def _read(self) -> int:
        self._machine.exec(_READ_X)
        return self._machine.get()
