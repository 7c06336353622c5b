"""Fits a cell against piezometer readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from piperig.analysis.calibration.cell_readings import drift, is_covered, specific_weight, uncorrected
from piperig.analysis.results import iso_time
from piperig.errors import UserError
from piperig.journal import Journal
from piperig.rig import Rig
from piperig.rig.calibration import sensor_height, tap_named
from piperig.rig.corrections import Calibration, Cell, Point
from piperig.times import shown_time

_BY_EYE = 3e-4  # m; the standard uncertainty of a scale read to the millimetre
_MOST_DRIFT = 2e-3  # m, while a piezometer is read
_MOST_GAIN_ERROR, _MOST_GAIN_CHANGE = 0.01, 0.1
_MOST_RESIDUAL, _MOST_CHANGE = 0.005, 0.05  # of the cell's range
_LEAST_RESIDUAL, _LEAST_CHANGE = 0.005, 0.05  # m; so much is believable in any cell
_HIGHEST_HEAD = 1e5  # m


@dataclass(frozen=True)
class Comparison:
    """A piezometer and a cell at one moment, in metres of the liquid."""

    piezometer: float
    cell: float  # before any correction
    weight: float  # ρg of the liquid
    time_ms: int | None = None


def in_metres(value: float, kind: str, weight: float) -> float:
    return value / weight if kind == "pressure" else value


def logged(journal: Journal, rig: Rig, name: str, time_ms: int, length_ms: int) -> tuple[float, float]:
    """A cell's mean around a time, in metres, and the liquid's weight. Raises `UserError`."""
    readings = uncorrected(journal, rig, time_ms - length_ms // 2, length_ms)
    channel, weight = readings.channels[name], specific_weight(readings, rig)
    when = f"in the {length_ms / 1000:g} s around {shown_time(time_ms)}"
    if not is_covered(channel.value):
        raise UserError(
            f"The journal has too few readings of {name} {when}. Check the time and its zone, and that the "
            "service was logging."
        )
    heads = channel.value[np.isfinite(channel.value)] * in_metres(1.0, channel.kind, weight)
    if (moved := drift(heads)) > _MOST_DRIFT:
        raise UserError(
            f"{name} moved by {moved * 1000:.1f} mm {when}. Read the piezometer once the level has settled."
        )
    return float(heads.mean()), weight


def fit(
    rig: Rig, cell: Cell, comparisons: Sequence[Comparison], offset_only: bool, now_ms: int
) -> Calibration:
    """Least squares of the piezometer on the cell. One point gives only an offset. Raises `UserError`."""
    if any(not max(abs(one.piezometer), abs(one.cell)) < _HIGHEST_HEAD for one in comparisons):
        raise UserError(
            f"A reading of {cell.name} is over 100 km of water. Check the numbers and their units."
        )
    tap = tap_named(rig, cell.name)
    # A piezometer of a free-surface rig gives the depth, and one of a weir the head over the crest.
    height = sensor_height(rig, tap) if tap and rig.free_surface and cell.unit == "Pa" else None
    per_metre = np.array([one.weight if cell.unit == "Pa" else 1.0 for one in comparisons])
    readings = np.array([one.cell for one in comparisons]) * per_metre
    references = (np.array([one.piezometer for one in comparisons]) - (height or 0.0)) * per_metre
    if cell.name == "weir_head" and cell.unit == "Pa":  # its datum rests on a nominal density
        references += rig.datum(cell.name, "length") * per_metre - rig.datum(cell.name, "pressure")

    with_gain = not offset_only and len(comparisons) > 1
    centred = readings - readings.mean()
    spread = math.sqrt(centred @ centred)
    if with_gain and _BY_EYE * per_metre.mean() > _MOST_GAIN_ERROR * spread:
        raise UserError(
            f"The points of {cell.name} lie too close together to give a gain. Add some at other levels, or "
            "use --offset-only."
        )
    gain = float(centred @ references) / spread**2 if with_gain else 1.0
    offset = float(references.mean() - gain * readings.mean())
    residuals = references - (gain * readings + offset)
    freedom = len(comparisons) - 1 - with_gain
    deviation = math.sqrt(residuals @ residuals / freedom) if freedom else None
    times = [None if one.time_ms is None else iso_time(one.time_ms // 1000) for one in comparisons]
    return Calibration(
        cell=cell,
        points=tuple(
            Point(time=time, piezometer_m=one.piezometer, reference=reference, reading=reading, residual=left)
            for time, one, reference, reading, left in zip(
                times, comparisons, references, readings, residuals, strict=True
            )
        ),
        date=max(filter(None, times), default=str(iso_time(now_ms // 1000))),
        gain=gain,
        offset=offset,
        gain_error=deviation / spread if with_gain and deviation is not None else None,
        residual_sd=deviation,
        specific_weight_nm3=float(np.mean([one.weight for one in comparisons])),
        sensor_height_m=height,
    )


def doubt_about(calibration: Calibration, rig: Rig) -> str:
    """Why a calibration looks like a slip of the hand, or nothing."""
    cell, points, span = calibration.cell, calibration.points, rig.instruments[calibration.cell.name].range
    metre = calibration.specific_weight_nm3 if cell.unit == "Pa" else 1.0
    full_scale = span.full_scale if span else max(abs(point.reading) for point in points)
    number, worst = max(enumerate(points, 1), key=lambda numbered: abs(numbered[1].residual))
    change = max(abs(point.reference - point.reading) for point in points)
    if abs(worst.residual) > max(_MOST_RESIDUAL * min(full_scale, 2 * metre), _LEAST_RESIDUAL * metre):
        off = abs(cell.millimetres(worst.residual))
        return (
            f"Point {number} of {cell.name} lies {off:.1f} mm off the line. Check its numbers and its time."
        )
    if abs(calibration.gain - 1) > _MOST_GAIN_CHANGE:
        return f"The gain of {cell.name} comes out as {calibration.gain:.4g}. Check the units and the tap."
    if change > max(_MOST_CHANGE * full_scale, _LEAST_CHANGE * metre):
        return (
            f"{cell.name} and its piezometer differ by up to {cell.millimetres(change):.0f} mm. Check the "
            "units, the times' zone, and the level from which the piezometer is read."
        )
    if (calibration.gain_error or 0.0) > _MOST_GAIN_ERROR:
        return (
            f"The points of {cell.name} scatter too much to give its gain within {_MOST_GAIN_ERROR:.0%}. "
            "Add some at other levels, or use --offset-only."
        )
    return ""
