"""A setting, and which of its versions holds when."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from piperig.language import _
from piperig.rig.corrections import CALIBRATION, ZERO, Calibration, Zero

RIG = "rig"
VERSIONED = (RIG, ZERO, CALIBRATION)  # the kinds in which a later setting replaces an earlier one


@dataclass(frozen=True)
class Setting:
    """At any time, the one in force is the last stored of its kind and name that holds then."""

    kind: str
    name: str
    value: Any  # anything that JSON can hold
    recorded_ms: int
    holds_from_ms: int | None  # None: since ever
    holds_until_ms: int | None = None  # None: from then on
    id: int = field(default=0, compare=False)  # given by the journal; rises in the order of storing

    def holds_at(self, time_ms: int | None) -> bool:
        """None is the beginning."""
        return as_start(self.holds_from_ms) <= as_start(time_ms) < as_end(self.holds_until_ms)

    def describe(self) -> str:
        """In plain text, without the time from which it holds."""
        if self.kind == ZERO:
            return Zero.model_validate(self.value).describe()
        if self.kind == CALIBRATION:
            return Calibration.model_validate(self.value).describe()
        if self.kind == RIG:
            return _("The rig file of {rig}.", rig=self.value["rig"]["name"])
        return f"A {self.kind}."


def as_start(time_ms: int | None) -> float:
    """A start as a number to compare: None is before everything."""
    return -math.inf if time_ms is None else time_ms


def as_end(time_ms: int | None) -> float:
    return math.inf if time_ms is None else time_ms


def in_force(history: Sequence[Setting], time_ms: int | None) -> dict[tuple[str, str], Setting]:
    """The rig file, zero and calibrations that hold at a time, by kind and name. None is the beginning."""
    return {(s.kind, s.name): s for s in history if s.kind in VERSIONED and s.holds_at(time_ms)}


def moments(history: Iterable[Setting]) -> list[int]:
    """The times at which any of these begins or ceases to hold, in order."""
    return sorted({ms for s in history for ms in (s.holds_from_ms, s.holds_until_ms) if ms is not None})
