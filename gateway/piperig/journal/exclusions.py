"""Stretches of time whose points no fit may use, each with its reason."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from piperig.journal.versions import Setting, as_end, as_start

EXCLUSION = "exclusion"


@dataclass(frozen=True)
class Exclusion:
    start_ms: int
    end_ms: int
    reason: str

    def overlaps(self, start_ms: float, end_ms: float) -> bool:
        return self.start_ms < end_ms and start_ms < self.end_ms

    def setting(self, now_ms: int) -> Setting:
        return Setting(EXCLUSION, "", {"reason": self.reason}, now_ms, self.start_ms, self.end_ms)


def exclusions_of(
    history: Iterable[Setting], start_ms: int | None = None, end_ms: int | None = None
) -> list[Exclusion]:
    """Those that reach into a range of time, earliest first."""
    found = (
        Exclusion(s.holds_from_ms, s.holds_until_ms, s.value["reason"])
        for s in history
        if s.kind == EXCLUSION and s.holds_from_ms is not None and s.holds_until_ms is not None
    )
    inside = (one for one in found if one.overlaps(as_start(start_ms), as_end(end_ms)))
    return sorted(inside, key=lambda one: one.start_ms)


def reason_for(exclusions: Sequence[Exclusion], time_s: float, duration_s: float) -> str | None:
    """Why a point or a row is left out, if any part of it is."""
    start_ms, end_ms = round(1000 * time_s), round(1000 * (time_s + duration_s))
    reasons = dict.fromkeys(one.reason for one in exclusions if one.overlaps(start_ms, end_ms))
    return "; ".join(reasons) or None
