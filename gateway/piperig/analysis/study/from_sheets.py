"""A study of the points in sheets, or of the steady points in logs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from piperig.analysis.diagnosis import slips
from piperig.analysis.diagnosis.findings import Finding
from piperig.analysis.results import Readings, mark_repeated
from piperig.analysis.sheets import MergedLog, Picks, PointSheets, read_sheets
from piperig.analysis.sheets.account import about_taps, account_of, check_complete
from piperig.analysis.sheets.pipes import Pipe, PipeSorter, check_stated
from piperig.analysis.sheets.rest import offset_at_rest
from piperig.analysis.steady import Progress, Stretch, steady_readings
from piperig.analysis.study.assembly import READING_SHARE, no_plateau, part_of, study_of_points
from piperig.analysis.study.model import Method, Study
from piperig.analysis.study.several import several_pipes, with_bores
from piperig.errors import UserError
from piperig.language import _
from piperig.rig import Rig

_OFFSET_MATTERS = 0.01  # of the smallest loss


def study_of_sheets(
    paths: Sequence[str | Path],
    rig: Rig,
    method: Method | None = None,
    columns: Sequence[str] = (),
    progress: Progress | None = None,
    picks: Picks | None = None,
) -> Study:
    """From sheets of points, or from logs. Raises `UserError`, also if there is no point.

    If they hold several pipes, each has its own study in ``pipes``.
    """
    method = method or Method()
    found = read_sheets(paths, rig, columns, part_of(progress, 0, READING_SHARE), picks)
    check_complete(found.sheets, rig)
    check_stated(found.sheets, rig)
    points = found.readings if isinstance(found, PointSheets) else _steady_points(found, rig)
    sorter = PipeSorter(rig, found.sheets, found.pipes)
    pipes = sorter.pipes(points)
    if len(pipes) > 1 and method.omit:
        raise UserError(
            f"Each pipe counts its own points, so --omit needs one pipe, as in {pipes[0].option}."
        )
    studies = []
    for number, pipe in enumerate(pipes):
        shares = (READING_SHARE + (1 - READING_SHARE) * done / len(pipes) for done in (number, number + 1))
        study = _of_pipe(pipe, found, method, part_of(progress, *shares))
        study = replace(study, sources=tuple(Path(path).name for path in paths))
        studies.append(with_bores(study) if sorter.own_geometry else study)
    study = studies[0] if len(pipes) == 1 else several_pipes(pipes, studies, sorter.own_geometry)
    account = [sentence for sheet in found.sheets for sentence in account_of(sheet)]
    warnings = (*study.warnings, *sorter.warnings, *about_taps(found.sheets, rig, method.reach))
    if any(sheet.zeroed for sheet in found.sheets):
        lost = _(
            "The cells were zeroed. An export keeps that in its heads, but not in their uncertainty, so "
            "these intervals are wider than the journal's, and the fits weigh the points differently."
        )
        warnings = (*warnings, lost)
    return replace(study, warnings=warnings, notes=(*dict.fromkeys(account), *found.notes, *study.notes))


def _steady_points(log: MergedLog, rig: Rig) -> Readings:
    points = steady_readings(log.chunks, rig)
    if not len(points):
        raise UserError(f"The log has {no_plateau(rig)} If its rows are points, add --points.")
    return points if log.dated else replace(points, time=np.full(len(points), np.nan))


def _of_pipe(pipe: Pipe, found: PointSheets | MergedLog, method: Method, progress: Progress) -> Study:
    if isinstance(found, MergedLog):
        study = study_of_points(pipe.stretches, method, progress)
        clocks = slips.about_clocks(study.fit, study.findings) if found.loggers > 1 else ()
        return replace(study, warnings=(*study.warnings, *clocks))
    rows = [(found.sheets[found.owners[row]], found.places[row][1]) for row in pipe.rows.tolist()]
    stretches, findings, notes = pipe.stretches, list[Finding](), list[str]()
    if not any(sheet.exported for sheet, _line in rows):
        if offset := offset_at_rest(stretches, method.omit):
            stretches = offset.stretches
            message = _(
                "With no flow the loss reads {mm:+.3g} mm, at point {points}. That is the gauge's offset, "
                "and is taken off every point. If water was flowing then, add --omit {points}.",
                mm=1000 * offset.metres,
                points=",".join(str(row + 1) for row in offset.rows),
            )
            if abs(offset.share) < _OFFSET_MATTERS:
                notes.append(message)
            else:
                findings.append(
                    Finding("head-offset", None, offset.rows, offset.share, message, harmless=True)
                )
        stretches = tuple(Stretch(one.setup, mark_repeated(one.readings, one.setup.rig)) for one in stretches)
    findings += _about_tables([sheet.label for sheet, _line in rows], [sheet.name for sheet, _line in rows])
    study = study_of_points(stretches, method, progress, findings=findings)
    # An export's point stays out of the fits, also if it was a person who took it out.
    excluded = {
        place: sheet.left_out[line]
        for place, (sheet, line) in enumerate(rows)
        if line in sheet.left_out and study.left_out[place] is None
    }
    if excluded:
        study = study_of_points(stretches, method, findings=findings, excluded=excluded)
    places = tuple(
        f"{Path(s.name).name}, {'column' if s.table.turned else 'line'} {line}" for s, line in rows
    )
    return replace(study, places=places, notes=(*notes, *study.notes))


def _about_tables(tables: Sequence[str], files: Sequence[str]) -> Iterator[Finding]:
    """Each is given for every point of one pipe."""
    for file in dict.fromkeys(files):
        if (count := len({table for table, own in zip(tables, files, strict=True) if own == file})) > 1:
            message = _(
                "{sheet} holds {count} tables, which are fitted together as runs of one pipe. If they are "
                "of different pipes, take each with its own rig file, as in --table 1, "
                "or add a column of bores.",
                sheet=Path(file).name,
                count=count,
            )
            points = tuple(place for place, own in enumerate(files) if own == file)
            yield Finding("several-tables", None, points, None, message, harmless=True)
