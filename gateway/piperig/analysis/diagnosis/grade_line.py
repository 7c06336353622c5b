"""The energy at each tap against the friction upstream of it, which is a straight line in a sound rig.

A row's own check (`results.grade_line`) sees a tap that is plainly off. Over many points, a fainter fault
stands out, and the way that it changes from point to point tells its cause.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.diagnosis.misfit import Misfit, thinned
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.least_squares import FLOOR, Input
from piperig.analysis.fits.reaches import Ends
from piperig.analysis.results import Flag, Floats, Mask
from piperig.analysis.results.reach import STANDING_WAVES
from piperig.rig import Rig, Tap

_MOST_POINTS, _MOST_READINGS = 250, 2000
USUAL_READING = 0.0003  # m; the scatter of a head for which the rig file gives no accuracy
_UNEVEN = Flag.NOT_JOINED | Flag.UNSTEADY | Flag.NO_FLOW | Flag.BELOW_CUTOFF | Flag.SATURATED
_NO_LINE = Flag.HYDRAULIC_JUMP | Flag.THROUGH_CRITICAL


@dataclass(frozen=True)
class GradeLines:
    """Arrays with two axes are points by taps, and nil where a tap has no reading."""

    taps: Sequence[Tap]
    places: NDArray[np.intp]  # of these points among all
    read: Mask
    levels: Floats  # piezometric heads, or depths
    energy: Floats  # above that at the first tap, with the loss of known fittings put back
    along: Floats  # the friction upstream, in any measure
    errors: dict[Input, Floats]  # of the energy, less those of the line
    breaks: Sequence[float]  # the positions of fittings whose loss is not known
    velocity_head: Floats  # by point
    loss: Floats  # by point: from the first tap to the last, at the typical gradient
    free_surface: bool

    @staticmethod
    def of(
        taps: Sequence[Tap], evidence: Evidence, leg_of: Callable[[Ends], Evidence], rig: Rig
    ) -> "GradeLines | None":
        """None unless water flows evenly past three taps."""
        if len(taps) < 3:
            return None
        levels = np.transpose([evidence[f"head_{tap.name}_m"] for tap in taps])
        read = np.isfinite(levels) & ((levels > 0) | (not rig.free_surface))
        even = ~(evidence.flagged(_UNEVEN | _NO_LINE) | evidence.omitted | evidence.suspect)
        places = np.flatnonzero(even & (read.sum(axis=1) > 2) & (evidence["flow_m3s"] > 0))
        places = thinned(places, min(_MOST_POINTS, _MOST_READINGS // len(taps)))
        read = read[places]

        # Each leg runs from one tap with a reading to the next, and is entered under the second.
        legs = defaultdict(list)
        for row, known in enumerate(read):
            for pair in itertools.pairwise(np.flatnonzero(known).tolist()):
                legs[pair].append(row)
        losses, lengths = np.zeros((2, *read.shape))
        for (first, last), rows in legs.items():
            leg = leg_of((taps[first].name, taps[last].name))
            losses[rows, last] = np.where(_spoilt(leg), np.nan, leg["head_loss_m"])[places[rows]]
            lengths[rows, last] = _friction(leg)[places[rows]]
        whole = np.isfinite(losses + lengths).all(axis=1) & (lengths.sum(axis=1) > 0)
        if not whole.any():
            return None
        losses[~whole], lengths[~whole] = 0.0, 1.0
        gradient = np.abs(np.nanmedian(losses / np.where(lengths > 0, lengths, np.nan), axis=1))

        errors: dict[Input, Floats] = defaultdict(lambda: np.zeros(read.shape))
        for (first, last), rows in legs.items():
            leg, expected = leg_of((taps[first].name, taps[last].name)), gradient[rows] * lengths[rows, last]
            ratio = levels[places[rows], first] / levels[places[rows], last] if rig.free_surface else 1.0
            for key, error in _leg_errors(leg, places[rows], expected, ratio, taps[last].name).items():
                errors[key][rows, last] += error
        velocity = np.nan_to_num(evidence["velocity_ms"][places])
        return GradeLines(
            taps,
            places[whole],
            read[whole],
            np.where(read, levels[places], 0.0)[whole],
            -losses.cumsum(axis=1)[whole],
            lengths.cumsum(axis=1)[whole],
            {key: -error.cumsum(axis=1)[whole] for key, error in errors.items()},
            [fitting.position for fitting in rig.fittings if fitting.k is None],
            (velocity**2 / (2 * rig.general.gravity))[whole],
            np.maximum(gradient * lengths.sum(axis=1), 1e-6)[whole],
            rig.free_surface,
        )

    @functools.cached_property
    def positions(self) -> Floats:
        return np.array([tap.position for tap in self.taps])

    def departures(self, without: Collection[int] = ()) -> Floats:
        """By point, the matrix that turns the taps' energies into their heights above the line of the taps
        that are not ``without``."""
        share = self.along / self.along[:, -1:]
        terms = np.broadcast_arrays(1.0, share, *(self.positions > position for position in self.breaks))
        terms = np.stack(terms, axis=2) * self.read[:, :, None]
        used = ~np.isin(np.arange(len(self.taps)), list(without))
        line = terms @ np.linalg.pinv(terms * used[:, None], 1e-9)
        return np.asarray((np.eye(len(self.taps)) - line) * self.read[:, :, None])

    def misfit(self, without: Collection[int] = ()) -> "tuple[Misfit, Callable[[Floats], Floats]] | None":
        """That of the other taps, and what is seen of an error in the energies. None if nothing can be."""
        matrix = self.departures(without)
        matrix[:, list(without)] = 0.0
        freedom = np.trace(matrix, axis1=1, axis2=2).round()
        if not freedom.any():
            return None

        def seen(errors: Floats) -> Floats:
            return np.asarray((matrix @ errors[..., None])[..., 0])

        def variance(*groups: str) -> Floats:
            parts = (seen(error) ** 2 for key, error in self.errors.items() if key[0] in groups)
            return np.asarray(sum(parts, np.zeros(self.read.shape)).sum(axis=1) / np.maximum(freedom, 1))

        # An accuracy covers an error of gain as well as an offset.
        tilt = 0.7 * (self.loss / self.loss.max())[:, None]
        common = [error for key, error in self.errors.items() if key[0] != "scatter"]
        common += [error * tilt for key, error in self.errors.items() if key[0] == "sensor"]
        shapes = seen(np.reshape(common, (-1, *self.read.shape)))
        shapes = shapes[np.abs(shapes).max(axis=(1, 2)) > 1e-5 * self.loss.min()]
        of_heads = variance("sensor") if variance("sensor").any() else np.full(len(freedom), USUAL_READING**2)
        noises = np.array([of_heads, (FLOOR / 2 * self.loss) ** 2 + variance("curve")])
        least = variance("scatter") + 0.1 * noises.sum(axis=0)
        waves = None
        if self.free_surface:
            waves = STANDING_WAVES * self.levels * np.eye(len(self.taps))[:, None, :]
            waves = seen(np.concatenate([waves, waves * tilt]))
        return Misfit(seen(self.energy), shapes, least, noises, freedom, waves), seen


def _spoilt(leg: Evidence) -> Mask:
    return (leg.flagged(Flag.SURCHARGED) & ~leg.all_full) | leg.flagged(_NO_LINE)


def _friction(leg: Evidence) -> Floats:
    """What the loss of a reach is proportional to."""
    each = []
    for part in leg.parts:
        with np.errstate(all="ignore"):
            along = part.reach.grade_line()[0]
        each.append(np.broadcast_to(along[-1] - along[0], len(part.results)))
    return np.concatenate(each)


def _leg_errors(
    leg: Evidence, places: NDArray[np.intp], expected: Floats, depths: Floats | float, name: str
) -> dict[Input, Floats]:
    """Of a leg's loss less the ``expected`` one. ``depths`` is the ratio of those at its ends."""
    loss, of_loss, of_f = (
        leg["head_loss_m"][places],
        leg.errors("head_loss_m")[places],
        leg.errors("f")[places],
    )
    # f is the loss over the friction, so what moves f and not the loss moves the friction.
    sound = np.isfinite(loss) & (np.abs(loss) > 1e-9)
    of_friction = (of_loss * (1 / np.where(sound, loss, 1.0)) - of_f) * np.where(sound, 1.0, 0.0)
    errors = dict((of_loss - of_friction * expected).parts)
    errors["bore", f"before {name}"] = errors.get(("bore", "diameter"), 0 * expected)  # it may vary
    # The friction slope goes as about the fourth power of the depth, and the trapezoid rule cuts its curve.
    change = 4 * np.abs(np.log(depths))
    errors["curve", name] = expected * (change**2 / 6 + change / 30)
    return errors
