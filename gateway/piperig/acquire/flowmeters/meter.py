"""What every flowmeter driver offers."""

from dataclasses import dataclass
from typing import Protocol

from piperig.language import N_

PATIENCE_S = 0.8  # for each reply, besides its time on the wire, where the rig file gives no timeout
IF_SLOW = N_("A slow meter needs a longer flowmeter.timeout, or a longer flowmeter.pause.")


@dataclass(frozen=True)
class Sample:
    """One reading, or why there is none."""

    value: float | None  # in the meter's unit
    status: int = 0  # the status bits of `piperig_node.frames`
    problem: str = ""  # the same words for as long as the cause is the same


class Meter(Protocol):
    """For use by one thread at a time."""

    @property
    def unit(self) -> str:
        """The instrument's own unit, as `piperig.rig.units` spells it, or `RAW` if the rig file gives it."""

    def read(self) -> Sample:
        """Ask for the flow now, opening the port if need be. Every wait has a deadline; never raises."""

    def close(self) -> None:
        """Release the port."""


class NoReading(Exception):
    """How the layers of a driver give up on a sample. It never leaves `Meter.read`."""

    def __init__(self, status: int, problem: str) -> None:
        super().__init__(problem)
        self.sample = Sample(None, status, problem)
