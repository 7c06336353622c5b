"""Finds which fault best explains the taps' misses of their grade line."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from piperig.analysis.diagnosis.grade_line import GradeLines
from piperig.analysis.diagnosis.misfit import CLEAR, TIE, Misfit, Screen
from piperig.analysis.results import Floats
from piperig.rig import Rig

_MATERIAL = 0.01  # of the loss; sound tappings and joints put a real rig out by less
_ENTRANCE_RANGE = 0.25, 4.0  # of the estimated extra loss, which depends on the inlet's shape


@dataclass(frozen=True)
class TapFault:
    """A suspect, and once it is weighed, a fault."""

    kind: str  # offset, velocity, pressure, varying, ramp, spell; or joint, entrance, slope, swap
    taps: tuple[int, ...]  # the one, or the two either side of a joint, or the two that are swapped
    shapes: tuple[Floats, ...]  # points by taps: what a unit of it adds to the energies
    search: float = 0.0  # the cost of its being one of many such suspects, or a less usual one
    amounts: Floats = field(default_factory=lambda: np.ones(1))
    rivals: tuple["TapFault", ...] = ()  # that explain the readings as well

    @property
    def added(self) -> Floats:
        return np.tensordot(self.amounts, self.shapes, 1)


@dataclass(frozen=True)
class TapSearch:
    lines: GradeLines
    rig: Rig
    time: Floats  # by point of the lines, from 0 to 1
    entrance: Floats  # points by taps: the extra loss of developing flow that is still to come
    froude: Floats  # by point; nil in a full pipe

    def worst(self, without: set[int]) -> TapFault | None:
        """Among the other taps."""
        if not (found := self.lines.misfit(without)):
            return None
        misfit, seen = found
        taps = [tap for tap in range(len(self.lines.taps)) if tap not in without]
        sound = misfit.explain()

        # A fault swells the scatter that is found without it, so the suspects are ranked again with it.
        scatter = sound.scatter
        for _ in range(2):
            ranked = self._ranked(taps, Screen(misfit, scatter), seen)
            best, cost, scatter = _weighed(ranked[0][1], misfit, seen, scatter)
            if sound.cost - cost < CLEAR / 4:
                return None
        if sound.cost - cost < CLEAR + math.log(len(taps) - 2) or not self._material(best):
            return None
        if swap := self._swap(taps, misfit, seen, scatter, cost):
            return swap
        rivals: dict[tuple[int, ...], TapFault] = {best.taps: best}
        for gain, suspect in ranked:
            if gain > ranked[0][0] - TIE and suspect.taps not in rivals and suspect.kind != "entrance":
                rivals[suspect.taps] = _weighed(suspect, misfit, seen, scatter)[0]
        return replace(best, rivals=tuple(rivals.values())[1:])

    def entrance_ruled_out(self) -> bool:
        if not (found := self.lines.misfit()):
            return False
        misfit, seen = found
        return misfit.less(seen(self.entrance) / 2).explain().cost > misfit.explain().cost + TIE

    def _material(self, fault: TapFault) -> bool:
        shares = np.ptp(fault.added, axis=1) / self.lines.loss
        return bool(shares.any() and np.quantile(shares[shares > 0], 0.75) > _MATERIAL)

    def _ranked(
        self, taps: list[int], screen: Screen, seen: Callable[[Floats], Floats]
    ) -> list[tuple[float, TapFault]]:
        suspects = list(self._suspects(taps))
        for offset in [suspect for suspect in suspects if suspect.kind == "offset"]:
            if spell := screen.spell(seen(offset.shapes[0])):
                suspects.append(
                    TapFault("spell", offset.taps, (offset.shapes[0] * spell[0][:, None],), spell[1])
                )
        if self.entrance[:, taps[0]].max() > _MATERIAL / 4 * self.lines.loss.max():
            amount = screen.misfit.explain(seen(self.entrance), scatter=screen.scatter).amounts[0]
            if _ENTRANCE_RANGE[0] < amount < _ENTRANCE_RANGE[1]:
                suspects.append(TapFault("entrance", (taps[0],), (self.entrance,), -TIE))
        gains = [screen.gain(*map(seen, suspect.shapes)) - suspect.search for suspect in suspects]
        return sorted(zip(gains, suspects, strict=True), key=lambda pair: -pair[0])

    def _suspects(self, taps: list[int]) -> Iterator[TapFault]:
        lines = self.lines
        velocity_head, loss = lines.velocity_head[:, None], lines.loss[:, None]
        for tap in taps:
            one = lines.read * (np.arange(len(lines.taps)) == tap) * (1 - self.froude[:, None] ** 2)
            yield TapFault("offset", (tap,), (one,))
            yield TapFault("velocity", (tap,), (one * velocity_head,))
            yield TapFault("velocity", (tap,), (one * loss,), 1.0)  # as from a wrong position
            yield TapFault("pressure", (tap,), (one * (lines.levels - self._sensor_levels),), 2.0)
            if len(lines.places) > 3:
                yield TapFault("ramp", (tap,), (one * self.time[:, None],), TIE)
                yield TapFault("varying", (tap,), (one, one * loss), 1.5 * TIE)
        # A loss in an end leg is the same as a fault of its end tap.
        for pair in itertools.pairwise(taps[1:-1]):
            yield TapFault("joint", pair, (-velocity_head * (np.arange(len(lines.taps)) > pair[0]),), 1.0)
        if self.rig.free_surface:
            yield TapFault("slope", (), (-lines.positions * np.ones_like(loss),), -1.0)

    @property
    def _sensor_levels(self) -> Floats:
        """What is added to a reading to give its level."""
        return np.array([self.rig.sensor_level(tap) * (not self.rig.free_surface) for tap in self.lines.taps])

    def _swap(
        self,
        taps: list[int],
        misfit: Misfit,
        seen: Callable[[Floats], Floats],
        scatter: Floats,
        to_beat: float,
    ) -> TapFault | None:
        """Swapped lines exchange two heads. Swapped columns or addresses exchange two readings."""
        lines, weights = self.lines, 1 / misfit.variance(scatter)
        best, least = None, math.inf
        for levels in lines.levels, lines.levels - self._sensor_levels:
            for pair in itertools.combinations(taps, 2):
                added = np.zeros_like(levels)
                added[:, pair] = levels[:, pair] - levels[:, pair[::-1]]
                added *= (lines.read[:, pair].all(axis=1) * (1 - self.froude**2))[:, None]
                energy = lines.energy - added
                falls = np.median(energy[:, taps[0]] - energy[:, taps[-1]]) > 0
                if (
                    falls
                    and (squares := weights @ ((misfit.residuals - seen(added)) ** 2).sum(axis=1)) < least
                ):
                    best, least = TapFault("swap", pair, (added,)), squares
        if best is None:
            return None
        # A depth in the wrong place moves the friction beside it too, so the amount is only nearly one.
        unsure = seen(best.added) * (0.2 if self.rig.free_surface else 0.0)
        swapped = replace(misfit.less(seen(best.added)), common=np.concatenate([misfit.common, [unsure]]))
        return best if swapped.explain(scatter=scatter).cost < to_beat + TIE / 2 else None


def _weighed(
    suspect: TapFault, misfit: Misfit, seen: Callable[[Floats], Floats], scatter: Floats
) -> tuple[TapFault, float, Floats]:
    found = misfit.explain(*map(seen, suspect.shapes), scatter=scatter)
    return replace(suspect, amounts=found.amounts), found.cost + max(suspect.search, 0.0), found.scatter
