"""The points against Colebrook-White and 64/Re, with the room that those laws deserve."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.diagnosis.grade_line import USUAL_READING
from piperig.analysis.diagnosis.misfit import CLEAR, TIE, Explanation, Misfit, Screen, thinned
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.least_squares import FLOOR, weights_of
from piperig.analysis.fits.roughness import LawPoints, law_rows
from piperig.analysis.results import Floats, Mask
from piperig.rig import Rig

_MOST_POINTS = 250
# A loss that varies by less shows the meter's noise, which a large offset would then seem to explain.
_ONE_LOSS = 0.1
HANDBOOK = 1.5  # pipe.roughness is taken to be right within this factor
# The cost of a wall outside that range. A fault that explains the points as well as such a wall is named.
_OTHER_WALL = CLEAR + TIE
_PART_FULL_LEVEL, _PART_FULL_TILT = (
    0.04,
    0.06,
)  # of f: the law's own error in a channel, and its change with ln R
_PART_FULL_TREND = 1.0  # of f, from the least flow to the greatest; in IMTA's pipe it falls to a third


@dataclass(frozen=True)
class Verdict:
    """The best that the law can do with some fault."""

    amounts: Floats  # of the fault's shapes
    errors: Floats
    cost: float
    any_wall_cost: float  # if pipe.roughness is not believed
    ks: float
    scatter: Floats


@dataclass(frozen=True)
class Law:
    """Arrays are by point, and a shape is a share of the f that the points follow on the whole."""

    places: NDArray[np.intp]  # of these points among all
    points: LawPoints
    laminar: Mask
    ks: float
    expected_ks: float | None
    base: Misfit  # without residuals
    loss: Floats  # the friction loss that goes with `usual_f`

    @staticmethod
    def of(evidence: Evidence, rig: Rig, unsure: Floats | None = None) -> "Law | None":
        """``unsure`` is a share of f, by point, that may or may not be in it."""
        part_full = rig.free_surface and not evidence.running_full
        rows = law_rows(evidence) | (evidence.laminar & evidence.liquid_known & (not part_full))
        if not len(places := thinned(np.flatnonzero(rows), _MOST_POINTS)):
            return None
        f, laminar, errors = evidence["f"][places], evidence.laminar[places], evidence.errors("f")[places]
        reynolds, diameter = evidence["reynolds"][places], evidence.hydraulic_diameter[places]
        points = LawPoints(np.log(f), reynolds, diameter, weights_of(errors))
        ks = 0.0 if laminar.all() else points[~laminar].solve(np.log(f[~laminar]))
        if ks >= points.roughest:
            return None
        usual_f, by_ks, by_reynolds = _law(points, laminar, ks)
        loss = evidence["head_loss_m"][places] * usual_f / f
        if np.ptp(loss) < _ONE_LOSS * np.median(loss):
            loss = np.full(len(f), np.median(loss))
        of_reynolds = evidence.errors("reynolds")[places]
        errors = errors * (f / usual_f) - of_reynolds * by_reynolds - of_reynolds.only("bore") * (by_ks * ks)

        # An accuracy covers an error of gain as well as an offset, and a meter's may bend with the flow.
        tilt = np.log(reynolds / np.median(reynolds)) / max(np.ptp(np.log(reynolds)), 0.5)
        common = [*errors.common, *errors.only("sensor").common * 0.7 * loss / loss.max()]
        common += [*errors.only("flowmeter").common * tilt / 2, FLOOR * ~laminar, FLOOR * tilt * ~laminar]
        habits = None
        if part_full:
            # One n suits some channels as well as one ks suits others.
            manning = -np.log(diameter) / 3 - np.log(usual_f)
            depth = np.log(diameter / np.median(diameter))
            common += [manning - manning.mean(), np.full(len(f), _PART_FULL_LEVEL), _PART_FULL_TILT * depth]
            # In others n changes greatly, but smoothly, with the flow.
            habits = _PART_FULL_TREND * np.array([tilt, tilt**2, tilt**3])[:, :, None]
        if unsure is not None:
            common.append(unsure[places])
        of_heads = errors.only("sensor").variance
        of_heads = of_heads if of_heads.any() else 2 * (USUAL_READING / loss) ** 2
        noises = np.array([of_heads, np.full(len(f), FLOOR**2)])
        least = errors.only("scatter").variance + 0.1 * noises.sum(axis=0)
        base = Misfit(
            np.zeros((len(f), 1)), np.array(common)[:, :, None], least, noises, np.ones(len(f)), habits
        )
        return Law(places, points, laminar, ks, rig.pipe.roughness, base, loss)

    @functools.cached_property
    def usual_f(self) -> Floats:
        return _law(self.points, self.laminar, self.ks)[0]

    @functools.cached_property
    def measured(self) -> Floats:
        return np.asarray(np.exp(self.points.log_f) / self.usual_f)

    @functools.cached_property
    def sound(self) -> Verdict:
        return self.weigh()

    def without(self, effect: Floats) -> "Law":
        """If f is too high by these shares."""
        log_f = self.points.log_f - np.log(np.maximum(1 + effect, 1e-3))
        return replace(self, points=replace(self.points, log_f=log_f))

    def by_reynolds(self) -> Floats:
        return _law(self.points, self.laminar, self.ks)[2]

    def _at(self, ks: float) -> tuple[Misfit, Floats]:
        """The misfit of this wall, and how it changes with ks."""
        f, by_ks, _ = _law(self.points, self.laminar, ks)
        share = f / self.usual_f
        return replace(self.base, residuals=(self.measured - share)[:, None]), (by_ks * share)[:, None]

    def screen(self, scatter: Floats) -> Screen:
        misfit, by_ks = self._at(self.ks)
        return Screen(misfit, scatter, (by_ks,) if by_ks.any() else ())

    def weigh(self, *shapes: Floats, multiplies: bool = False) -> Verdict:
        """If a fault ``multiplies``, its shapes are shares of the true f."""
        between = functools.partial(self._between, shapes, multiplies)
        ks, found = between(0.0, self.points.roughest, self.ks, None)
        any_wall = cost = found.cost
        if self.expected_ks is not None and not self.laminar.all():
            low, high = self.expected_ks / HANDBOOK, self.expected_ks * HANDBOOK
            if not low <= ks <= high:
                near, held = between(low, high, ks, found.scatter)
                cost = min(held.cost, any_wall + _OTHER_WALL)
                ks, found = (near, held) if cost == held.cost else (ks, found)
        count = len(shapes)
        return Verdict(found.amounts[:count], found.errors[:count], cost, any_wall, ks, found.scatter)

    def _between(
        self,
        shapes: tuple[Floats, ...],
        multiplies: bool,
        low: float,
        high: float,
        ks: float,
        scatter: Floats | None,
    ) -> tuple[float, Explanation]:
        """By Gauss and Newton."""
        ks = min(max(ks, low), high)
        for _ in range(6):
            misfit, by_ks = self._at(ks)
            share = self.measured[:, None] - misfit.residuals if multiplies else 1.0
            columns = [shape[:, None] * share for shape in shapes]
            found = misfit.explain(*columns, by_ks, scatter=scatter)
            wanted, scatter = ks + float(found.amounts[-1]), found.scatter
            ks, before = min(max(wanted, low), high), ks
            if ks == wanted and abs(ks - before) * by_ks.max() < 0.01:  # so near that the law is straight
                return ks, found
            if ks == before:
                break
        return before, misfit.explain(*columns, scatter=scatter)


def _law(points: LawPoints, laminar: Mask, ks: float) -> tuple[Floats, Floats, Floats]:
    """f, and the change of ln f with ks and with ln Re."""
    log_f, by_ks, by_reynolds = replace(points, reynolds=np.where(laminar, 1e4, points.reynolds)).law(ks)
    f = np.where(laminar, 64 / points.reynolds, np.exp(log_f))
    return f, by_ks * ~laminar, np.where(laminar, -1.0, by_reynolds)
