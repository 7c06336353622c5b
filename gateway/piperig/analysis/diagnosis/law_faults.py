"""Finds which fault best explains the points' departures from their law."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from piperig.analysis.diagnosis.law import Law, Verdict
from piperig.analysis.diagnosis.misfit import CLEAR, TIE
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.least_squares import FLOOR
from piperig.analysis.fits.roughness import POOR, flow_follows_time
from piperig.analysis.results import Floats
from piperig.rig import Rig

SCALES = ("bore", "meter", "viscosity")
_IN_TIME = ("wall", "zero", "spell")
_LEAST_DRIFT = 0.02
_DRIFT_TAKES_S = 3600.0  # in less time, flows that were run in order explain a trend better than time does


@dataclass(frozen=True)
class LawFault:
    """A suspect, and once it is weighed, a fault."""

    kind: str  # head, flow, slope, depth; one of SCALES; wall, zero or spell, which change with time; misread
    shape: Floats  # by point of the law: what a unit of it does to f, as a share
    search: float = 0.0  # the cost of its being one of many such suspects, or a less usual one
    verdict: Verdict | None = None
    rivals: tuple["LawFault", ...] = ()  # that explain the points as well

    @property
    def multiplies(self) -> bool:
        """It scales the true f, where the others add to the loss."""
        return self.kind in (*SCALES, "wall")

    @property
    def amount(self) -> float:
        return float(self.verdict.amounts[0]) if self.verdict else 1.0

    @property
    def cost(self) -> float:
        return self.verdict.cost + self.search if self.verdict else np.inf

    def effect(self, law: Law) -> Floats:
        """By point: the share by which it puts f above the law."""
        added = self.amount * self.shape
        return added if self.multiplies else added / np.maximum(law.measured - added, 0.05)


def worst_law_fault(law: Law, evidence: Evidence, rig: Rig) -> LawFault | None:
    sound = law.sound
    screen = law.screen(sound.scatter)
    suspects = list(_suspects(law, evidence, rig))
    for shape in 1 / law.loss, np.ones_like(law.loss):
        if spell := screen.spell(shape[:, None]):
            suspects.append(
                LawFault("spell" if spell[0].sum() > 1 else "misread", shape * spell[0], spell[1])
            )
    if sound.cost == sound.any_wall_cost and sound.ks > 0:  # no bound holds ks, so the screen can be believed
        suspects = [suspect for suspect in suspects if screen.gain(suspect.shape[:, None]) > 1]
    weighed = [replace(each, verdict=law.weigh(each.shape, multiplies=each.multiplies)) for each in suspects]
    weighed = sorted((each for each in weighed if _possible(each, law)), key=lambda each: each.cost)
    if not weighed or sound.cost - (best := weighed[0]).cost < CLEAR:
        return None
    if best.kind == "misread" or not (_material(best, law, evidence) and _explains(best, law)):
        return None
    rivals = {
        each.kind: each for each in weighed[1:] if each.cost < best.cost + TIE and each.kind != best.kind
    }
    return replace(best, rivals=tuple(rivals.values()))


def hidden_drift(law: Law, evidence: Evidence) -> bool:
    """Whether the flows followed time so closely that a drift of twice f's interval could pass for ks."""
    if not flow_follows_time(evidence) or (time := elapsed(law, evidence)) is None:
        return False
    drift = 2 * max(float(np.median(intervals(law, evidence))), _LEAST_DRIFT)
    return law.without(drift * time).sound.cost < law.sound.cost + TIE


def elapsed(law: Law, evidence: Evidence) -> Floats | None:
    """By point, from 0 to 1."""
    time = evidence.results.time[law.places]
    if len(time) < 4 or not np.ptp(time) > 0:
        return None
    return np.asarray((time - time.min()) / np.ptp(time))


def intervals(law: Law, evidence: Evidence) -> Floats:
    return (evidence["f_u95"] / evidence["f"])[law.places]


def _suspects(law: Law, evidence: Evidence, rig: Rig) -> Iterator[LawFault]:
    by_reynolds, flow = law.by_reynolds(), evidence["flow_m3s"][law.places]
    yield LawFault("bore", (5 + by_reynolds) / 5, -1.0 * (np.ptp(law.loss) < 0.5 * law.loss.min()))
    if law.laminar.any():
        yield LawFault("meter", (2 + by_reynolds) / 2)
        yield LawFault("viscosity", -by_reynolds, 1.0)
    if rig.free_surface and not evidence.running_full:
        yield LawFault("slope", evidence["reach_m"][law.places] / law.loss)
        yield LawFault("depth", _by_every_depth(evidence)[law.places], 2.0)
    else:
        yield LawFault("head", 1 / law.loss)
    yield LawFault("flow", -(2 + by_reynolds) / flow, 2.0)
    if (time := elapsed(law, evidence)) is not None:
        search = 1.0 if np.ptp(evidence.results.time[law.places]) >= _DRIFT_TAKES_S else 1.5 * TIE
        yield LawFault("wall", time, search)
        yield LawFault("zero", time / law.loss, search)


def _by_every_depth(evidence: Evidence) -> Floats:
    """The relative change of f per metre that all the depths read high."""
    each = []
    for part in evidence.parts:
        reach = part.reach
        with np.errstate(all="ignore"):
            each.append(np.nansum([reach.by_head(tap)[1] for tap in range(len(reach.taps))], axis=0))
    return np.concatenate(each)


def _possible(fault: LawFault, law: Law) -> bool:
    """Some of the loss must be friction."""
    added = fault.amount * fault.shape
    return bool((added > -0.9).all() if fault.multiplies else (added < 0.95 * law.measured).all())


def _material(fault: LawFault, law: Law, evidence: Evidence) -> bool:
    effect = np.abs(fault.effect(law))
    if fault.kind in _IN_TIME:  # a cell may wander within its accuracy, but the bore and the gain stay
        cells = 2 * np.sqrt(evidence.errors("f").only("sensor", "zero").variance[law.places])
        return bool((effect > np.maximum(cells, _LEAST_DRIFT)).any())
    return bool((effect > np.maximum(intervals(law, evidence) / 2, 2 * FLOOR)).any())


def _explains(fault: LawFault, law: Law) -> bool:
    """A wall that the law does not suit is partly mended by almost any fault, and fully by none."""
    assert fault.verdict
    before, after = (
        float(np.sqrt(np.median(scatter @ law.base.noises)))
        for scatter in (law.sound.scatter, fault.verdict.scatter)
    )
    return fault.kind in ("wall", "zero") or after < max(POOR / 2, before / 2) or after > 0.95 * before
