"""Checks, row by row, that three or more taps lie on one grade line within their stated tolerances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from piperig.analysis.results.measured import Head, Mask, from_limit
from piperig.analysis.results.reach import Reach
from piperig.analysis.results.readings import Floats
from piperig.rig import Rig, Tap

_CLEAR = 3.0  # standard deviations; errors within their ± limits almost never add up to this
_MATERIAL = 0.015  # of the loss; joints and sound tappings put real rigs out by less
_SCATTER = 2.0  # a row's scatter is known from a few samples, so it counts this many times over
_UNSTATED_K = 0.5  # of a fitting's K, where the rig gives no tolerance
# How much better, in χ², the culprit must explain the miss than any other tap. Wrongly leaving out an end tap
# only shortens the reach. Wrongly blaming an inner tap would pass a faulty end as sound.
_END_MARGIN, _INNER_MARGIN = 2.0, 4.0


@dataclass(frozen=True)
class GradeLine:
    """Arrays with two axes are taps by rows."""

    broken: Mask  # the rows whose taps lie on no one line
    culprit: Mask  # the tap without which three or more others do
    misses: Floats  # in broken rows, how far each tap reads above the line of the others, in metres


def check_grade_line(rig: Rig, reach: Reach, heads: Sequence[Head], judged: Mask) -> GradeLine | None:
    """None if no row is broken. A tap whose accuracy the rig does not state takes no part."""
    stated = [any(doubt.group == "sensor" and doubt.size is not None for doubt in h.doubts) for h in heads]
    if sum(stated) < 3:
        return None
    used = reach.healthy & np.array(stated)[:, None]
    count = used.sum(axis=0)
    judged = judged & (count >= 3) & ~reach.unknown_fitting & ~reach.from_drop
    if not judged.any():
        return None
    along, level = reach.grade_line()
    variance = np.stack([_variance(rig, reach, *pair) for pair in zip(reach.taps, heads, strict=True)])
    variance = np.maximum(reach.line_variance(variance) + _fittings_variance(rig, reach), 1e-14)

    weight = np.where(used, 1 / variance, 0.0)
    misses, explained, squares, _fall = _fit(along, level, weight)
    material = np.abs(misses) > _MATERIAL * np.abs(reach.head_loss)
    broken = judged & ((explained > _CLEAR**2) & material).any(axis=0)
    if not broken.any():
        return None

    second, first = np.sort(explained, axis=0)[-2:]
    margin = np.where(reach.ends != 0, _END_MARGIN, _INNER_MARGIN)
    culprit = (explained - second > margin) & broken & (count > 3)
    left, _explained, _squares, fall = _fit(along, level, weight * ~culprit)
    straight = squares - first < _CLEAR**2 + 2 * (count - 4)
    culprit &= straight | ~(used & ~culprit & (np.abs(left) > _MATERIAL * fall)).any(axis=0)
    # A small miss of an inner tap looks like a larger one of an end tap.
    broken &= ~(culprit & ~material).any(axis=0)
    return GradeLine(broken, culprit & broken, np.where(used & broken, misses, np.nan))


def _fit(along: Floats, level: Floats, weight: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each tap's miss of the others' line and what χ² loses without it; then χ², and the line's fall."""
    used, share = weight > 0, weight / weight.sum(axis=0)
    along, level = (np.where(used, values, 0.0) for values in (along, level))
    along, level = (values - (share * values).sum(axis=0) for values in (along, level))
    spread = (share * along**2).sum(axis=0)
    slope = (share * along * level).sum(axis=0) / spread
    residual = level - along * slope
    misses = residual / (1 - share * (1 + along**2 / spread))
    fall = np.abs(slope) * np.ptp(along * used, axis=0)
    return misses, np.where(used, weight * residual * misses, 0.0), (weight * residual**2).sum(axis=0), fall


def _variance(rig: Rig, reach: Reach, tap: Tap, head: Head) -> Floats:
    """Of the level that a tap gives. An error in the pipe's slope tilts the line, and does not bend it."""
    total = ((from_limit(tap.position_tolerance) or 0.0) * reach.fall / reach.length) ** 2
    if rig.free_surface or not head.zeroed:
        total += (from_limit(tap.elevation_tolerance) or 0.0) ** 2
    for doubt in head.doubts:
        if doubt.size is not None:
            total += (doubt.size * (_SCATTER if doubt.group == "scatter" else 1.0)) ** 2
    return total


def _fittings_variance(rig: Rig, reach: Reach) -> Floats | float:
    total: Floats | float = 0.0
    for fitting in rig.fittings:
        if fitting.k:
            limit = _UNSTATED_K * fitting.k if fitting.k_tolerance is None else fitting.k_tolerance
            size = (from_limit(limit) or 0.0) * reach.velocity_head
            total = total + np.where(reach.holds(fitting.position), size**2, 0.0)
    return total
