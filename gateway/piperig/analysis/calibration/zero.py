"""Finds the offsets between cells in still water, after making sure that it is still."""

import math

import numpy as np

from piperig import hydraulics
from piperig.analysis.calibration.cell_readings import (
    cell_names,
    cell_of,
    drift,
    is_covered,
    specific_weight,
    standard_error,
)
from piperig.analysis.results import Floats, Readings, iso_time, metres_per_unit, read_flow, read_liquid
from piperig.errors import UserError
from piperig.journal import Journal, Setting
from piperig.language import _
from piperig.rig import Correction, Rig, Setup
from piperig.rig.calibration import DIFFERENTIALS, reading_level, tap_named
from piperig.rig.corrections import ZERO, Zero, ZeroedCell
from piperig.times import shown_time

_HARMLESS_LOSS = 1e-4  # m over the whole reach; a flow that loses less counts as rest
_HARMLESS_VELOCITY = 0.01  # m/s, at most
_FLOWING_VELOCITY = 0.05  # m/s; above this, no meter is merely off its zero
_MOST_OFFSET = 0.05  # of the range of a flowmeter's cell, or else of a metre
_MOST_DRIFT = 1e-3  # m
_LEAST_DEPTH = 0.05  # of the bore, at every tap of a free-surface pipe


def zeroable(rig: Rig) -> list[str]:
    """A tap's cell needs another to be compared with."""
    on_taps = [name for name in cell_names(rig) if tap_named(rig, name)]
    names = (on_taps if len(on_taps) > 1 else []) + [one for one in DIFFERENTIALS if one in rig.instruments]
    if not names:
        raise UserError(_("A zero needs cells on two taps, or a differential cell. Use piperig calibrate."))
    return names


def refuse_flowing(readings: Readings, rig: Rig) -> Floats:
    """The flows that were read. Raises `UserError` if they show beyond doubt that the water moves."""
    flags = readings.flags.copy()
    with np.errstate(all="ignore"):
        flows = read_flow(readings, rig, read_liquid(readings, rig, flags), flags).value
    if "meter_head" in readings.channels:
        # The root of a small offset is a large flow, so the cell cannot show rest until it is zeroed.
        cell = rig.instruments["meter_head"]
        offset = _MOST_OFFSET * (cell.range.full_scale if cell.range else 1 / metres_per_unit(cell.kind, rig))
        flows = np.where(np.abs(readings.channels["meter_head"].value) <= offset, np.nan, flows)
    most = float(np.nanmax(np.abs(flows), initial=0.0))
    if most > _FLOWING_VELOCITY * float(hydraulics.pipe_area(rig.pipe.diameter)):
        raise UserError(
            _(
                "The water flows, at up to {flow:.3g} L/s, and a zero would take its loss for an offset. "
                "Stop the pump, close the outlet valve, let the water settle, and repeat.",
                flow=most * 1000,
            )
        )
    return flows


def _doubt_of_rest(flows: Floats, rig: Rig) -> str:
    if not is_covered(flows) and "meter_head" in rig.instruments:
        return _("The flowmeter's cell is being zeroed too, so it cannot show rest. Close the outlet valve.")
    if not is_covered(flows):
        return _("There is no flow reading to show that the water is at rest. Close the outlet valve.")
    flows, bore = flows[np.isfinite(flows)], rig.pipe.diameter
    # A bore that is small loses a great deal at a crawl: Hagen-Poiseuille.
    reach, viscosity = rig.taps[-1].position - rig.taps[0].position, rig.water.kinematic_viscosity or 1e-6
    velocity = min(
        _HARMLESS_LOSS * rig.general.gravity * bore**2 / (32 * viscosity * reach), _HARMLESS_VELOCITY
    )
    if abs(flows.mean()) > velocity * hydraulics.pipe_area(bore) + 2 * standard_error(flows):
        return _(
            "The flow reads {flow:.2g} L/s. Close the outlet valve, or zero the meter.",
            flow=flows.mean() * 1000,
        )
    return ""


def measure_zero(
    journal: Journal, rig: Rig, readings: Readings, assume_rest: bool, for_ms: int | None = None
) -> tuple[Zero, list[str]]:
    """The zero that uncorrected readings give, and remarks for the user. Raises `UserError`.

    It goes on top of the calibrations that hold at ``for_ms``, by default now.
    """
    flows, wanted = refuse_flowing(readings, rig), zeroable(rig)
    names = [name for name in wanted if is_covered(readings.channels[name].value)]
    on_taps = [name for name in names if name not in DIFFERENTIALS]
    if len(on_taps) == 1:
        names.remove(on_taps.pop())
    left_out = ", ".join(name for name in wanted if name not in names)
    values = np.array([readings.channels[name].value for name in names]).reshape(len(names), len(readings))
    if not names or not is_covered(values.sum(axis=0)):
        raise UserError(
            _(
                "There are too few readings of {cells} from {time} on. Check that they all read at once, and "
                "repeat.",
                cells=left_out or ", ".join(wanted),
                time=shown_time(1000 * readings.time[0]),
            )
        )
    if (doubt := _doubt_of_rest(flows, rig)) and not assume_rest:
        cure = _("If you are sure that the water is at rest, add --assume-rest.")
        raise UserError(f"{doubt} {cure}")

    weight, cells = specific_weight(readings, rig), [cell_of(journal, rig, name) for name in names]
    values = values[:, np.isfinite(values).all(axis=0)]
    per_metre = np.array([weight if cell.unit == "Pa" else 1.0 for cell in cells])
    heads = values / per_metre[:, None] + np.array([reading_level(rig, name) for name in names])[:, None]
    remarks = [_("{cells}: too few readings, so left without a zero.", cells=left_out)] if left_out else []
    if count := len(on_taps):
        level = heads[:count].mean(axis=0)
        remarks += _check_filled(float(level.mean()), rig)
        heads[:count] -= level
    errors = []
    for name, series in zip(names, heads, strict=True):
        if (moved := drift(series)) > _MOST_DRIFT:
            raise UserError(
                _(
                    "The water has not settled: {cell} moved by {mm:.1f} mm against the level. Wait, or look "
                    "for a leak or air in its line, and repeat.",
                    cell=name,
                    mm=moved * 1000,
                )
            )
        # Part of a cell's own noise went into the level.
        errors.append(standard_error(series) * (math.sqrt(count / (count - 1)) if name in on_taps else 1))
    zero = Zero(
        cells=tuple(
            ZeroedCell(**cell.model_dump(), reading=reading, error=error, offset=0.0)
            for cell, reading, error in zip(cells, values.mean(axis=1), errors * per_metre, strict=True)
        ),
        date=str(iso_time(readings.time[0])),
        duration_s=round(float(readings.duration.sum()), 3),
        specific_weight_nm3=weight,
        flow_m3s=float(np.nanmean(flows)) if is_covered(flows) else None,
        rest_assumed=bool(doubt),
    )
    zero = _with_offsets(journal, zero, journal.now_ms() if for_ms is None else for_ms)
    return zero, remarks + _check_sizes(zero, rig)


def _check_filled(level: float, rig: Rig) -> list[str]:
    """Cells in a drained pipe read steadily too, but share no level."""
    highest = max(rig.taps, key=lambda tap: rig.pipe_level(tap.position))
    depth = level - rig.pipe_level(highest.position)
    if rig.free_surface and depth < _LEAST_DEPTH * rig.pipe.diameter:
        raise UserError(
            _(
                "The pipe is dry, or nearly, at {tap}, so the cells share no level. Dam its outlet, fill it "
                "above every tap, let the water settle, and repeat.",
                tap=highest.name,
            )
        )
    if not rig.free_surface and depth < rig.pipe.diameter / 2:
        return [
            _(
                "The water stands below the pipe's crown at {tap}. If it drained, fill it and repeat.",
                tap=highest.name,
            )
        ]
    return []


def _with_offsets(journal: Journal, zero: Zero, for_ms: int) -> Zero:
    """Add what the zero will change, on top of the calibrations."""
    history, now_ms = journal.settings.history(), journal.now_ms()

    def under(zero: Zero) -> Setup:
        with journal.settings.supposing(
            [*history, Setting(ZERO, "", zero.model_dump(), now_ms, for_ms, for_ms + 1)]
        ):
            return journal.settings.at(for_ms)

    before, after = under(Zero()).corrections, under(zero).corrections
    if swapped := [one.name for one in zero.cells if after.get(one.name, Correction()).zeroed_at is None]:
        raise UserError(
            _(
                "The cell of {cells} was replaced after these readings. Take a new zero.",
                cells=", ".join(swapped),
            )
        )
    offsets = (after[cell.name].offset - before.get(cell.name, Correction()).offset for cell in zero.cells)
    cells = (cell.model_copy(update={"offset": one}) for cell, one in zip(zero.cells, offsets, strict=True))
    return zero.model_copy(update={"cells": tuple(cells)})


def _check_sizes(zero: Zero, rig: Rig) -> list[str]:
    large = []
    for cell in zero.cells:
        sensor, tap = rig.instruments[cell.name], tap_named(rig, cell.name)
        if (accuracy := sensor.accuracy) is None:
            continue
        metres = {"pressure": 1 / zero.specific_weight_nm3, "length": 1.0, None: 0.0}
        limit = accuracy.absolute * metres[accuracy.kind] + ((tap and tap.elevation_tolerance) or 0.0)
        full_scale = sensor.range.full_scale if sensor.range else 0.0
        limit += (accuracy.of_full_scale * full_scale + accuracy.of_reading * abs(cell.reading)) * metres[
            sensor.kind
        ]
        if abs(cell.offset) * metres[sensor.kind] > 2 * limit + _MOST_DRIFT:
            large.append(cell.name)
    said = _(
        "{cells}: the offset is more than the accuracy explains. Look for air in a line, a wrong elevation "
        "or slope, or a flow under the meter's cut-off.",
        cells=", ".join(large),
    )
    return [said] if large else []
