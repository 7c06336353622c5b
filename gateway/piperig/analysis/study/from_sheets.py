"""A study of the points in sheets, or of the steady points in logs."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from piperig.analysis.diagnosis import slips
from piperig.analysis.results import Readings
from piperig.analysis.sheets import PointSheets, read_sheets
from piperig.analysis.steady import Progress, Stretch, steady_readings
from piperig.analysis.study.assembly import READING_SHARE, no_plateau, part_of, study_of_points
from piperig.analysis.study.model import Method, Study
from piperig.errors import UserError
from piperig.rig import Rig, Setup
from piperig.rig.model import FLOWS

_LOSSES = {"head_loss", "pressure_drop", "manometer"}


def study_of_sheets(
    paths: Sequence[str | Path],
    rig: Rig,
    method: Method | None = None,
    columns: Sequence[str] = (),
    progress: Progress | None = None,
) -> Study:
    """From sheets of points, or from logs. Raises `UserError`, also if there is no point."""
    found = read_sheets(paths, rig, columns, part_of(progress, 0, READING_SHARE))
    sources = tuple(Path(path).name for path in paths)
    if isinstance(found, PointSheets):
        _check_channels(found.readings, rig)
        study = study_of_points([Stretch(Setup(rig), found.readings)], method, progress)
        places = tuple(f"{Path(name).name}, line {line}" for name, line in found.places)
        return replace(study, sources=sources, places=places, notes=(*found.notes, *study.notes))
    first = list(itertools.islice(found.chunks, 1))
    for chunk in first:
        _check_channels(chunk, rig)
    readings = steady_readings(itertools.chain(first, found.chunks), rig)
    if not len(readings):
        raise UserError(f"The log has {no_plateau(rig)} If its rows are points, drop the time column.")
    if not found.dated:
        readings = replace(readings, time=np.full(len(readings), np.nan))
    study = study_of_points([Stretch(Setup(rig), readings)], method, part_of(progress, READING_SHARE, 1))
    clocks = slips.about_clocks(study.fit, study.findings) if found.loggers > 1 else ()
    return replace(
        study, sources=sources, warnings=(*study.warnings, *clocks), notes=(*found.notes, *study.notes)
    )


def _check_channels(readings: Readings, rig: Rig) -> None:
    found, taps = set(readings.channels), [tap.name for tap in rig.taps]
    if not found & set(FLOWS):
        raise UserError('No column gives the flow. Name one, as in --column "HEADER=flow [L/s]".')
    if len(found & set(taps)) < 2 and (rig.free_surface or not found & _LOSSES):
        others = "" if rig.free_surface else ", or head_loss, pressure_drop or manometer"
        raise UserError(
            f"No columns give the loss. It takes two of the taps {', '.join(taps)}{others}. "
            f'Name them, as in --column "HEADER={taps[0]} [m]".'
        )
