"""Counts an ESP32's pulses in its PCNT unit, which runs whatever the processor does."""

# mypy: disable-error-code="attr-defined, no-any-return"

import machine


class Counter:
    # The unit wraps here. MicroPython counts the wraps, but takes several within one stall for one.
    capacity = 32_000

    def __init__(self, line: machine.Pin) -> None:
        self._unit = machine.Counter(0, line, filter_ns=12_700)  # the longest glitch that it can reject

    def take(self) -> int:
        """The pulses since the last call."""
        return self._unit.value(0)  # this moves an offset, so no pulse falls between reading and clearing
