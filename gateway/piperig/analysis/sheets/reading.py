"""The way in: files become either points or a log."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from piperig.analysis.results import Readings
from piperig.analysis.sheets.cells import Notes, quoted
from piperig.analysis.sheets.combine import one_below_another
from piperig.analysis.sheets.log import Log
from piperig.analysis.sheets.merge import check_mergeable, leader_of, merged
from piperig.analysis.sheets.names import Vocabulary, parse_choice
from piperig.analysis.sheets.sheet import Sheet, open_sheet
from piperig.errors import UserError
from piperig.rig import Rig


@dataclass(frozen=True)
class PointSheets:
    """Sheets in which each row is a point, one below another."""

    readings: Readings
    places: tuple[tuple[str, int], ...]  # the file and line of each row
    notes: tuple[str, ...]  # sentences for the user on what was skipped or assumed


@dataclass(frozen=True)
class MergedLog:
    """Logs, merged on time. ``chunks`` reads as it goes: it serves once and may raise `UserError`."""

    chunks: Iterator[Readings]  # none empty, all with the same channels, and time rising throughout
    step: float  # seconds from row to row
    loggers: int  # how many clocks the rows rest on
    dated: bool  # if not, time counts from 1970-01-01
    _notes: Notes = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the user on what was skipped or assumed; complete once ``chunks`` has ended."""
        return self._notes.sentences()


def read_sheets(
    paths: Sequence[str | Path],
    rig: Rig,
    columns: Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
) -> PointSheets | MergedLog:
    """Read sheets of points, or logs. Raises `UserError`.

    ``columns`` holds texts such as "Gasto=flow [L/s]". ``progress`` is told the share of the logs that has
    been read, from 0 to 1.
    """
    notes = Notes()
    sheets = _open(paths, rig, columns, notes)
    if not any(sheet.step for sheet in sheets):
        parts = [sheet.points() for sheet in sheets]
        places = [
            (s.name, line) for s, (_, lines) in zip(sheets, parts, strict=True) for line in lines.tolist()
        ]
        readings = one_below_another([readings for readings, _ in parts], rig)
        return PointSheets(readings, tuple(places), notes.sentences())

    logs = _logs(sheets, rig, notes)
    check_mergeable(logs, notes)

    def chunks() -> Iterator[Readings]:
        for chunk in merged(logs, rig, notes):
            if progress:
                progress(sum(sheet.done for sheet in sheets) / len(sheets))
            yield chunk
        if progress:
            progress(1.0)

    return MergedLog(chunks(), leader_of(logs).step, len(logs), sheets[0].timeline.dated, notes)


def read_sheet(path: str | Path, rig: Rig, columns: Sequence[str] = ()) -> Readings:
    """Every row of one sheet or log, all in memory and without the notes. Raises `UserError`."""
    found = read_sheets([path], rig, columns)
    return found.readings if isinstance(found, PointSheets) else one_below_another(list(found.chunks), rig)


def _open(paths: Sequence[str | Path], rig: Rig, columns: Sequence[str], notes: Notes) -> list[Sheet]:
    if not paths:
        raise UserError("No sheet is given. Name at least one file.")
    files = [Path(path).resolve() for path in paths]
    for index, path in enumerate(paths):
        if files[index] in files[:index]:
            raise UserError(f"{path} is given twice, so its readings would count double. Give it once.")
    vocabulary = Vocabulary(rig)
    choices = [parse_choice(text, vocabulary) for text in columns]
    sheets = [open_sheet(path, rig, choices, notes) for path in paths]
    for choice in choices:
        if not any(choice in sheet.layout.used for sheet in sheets):
            headers = dict.fromkeys(header for sheet in sheets for header in sheet.layout.headers)
            raise UserError(
                f"--column {quoted(choice.text)}: there is no column {quoted(choice.header)}. Give a "
                f"position, counted from 1, or one of {', '.join(list(headers)[:30])}."
            )
    return sheets


def _logs(sheets: Sequence[Sheet], rig: Rig, notes: Notes) -> list[Log]:
    """Groups the files by logger. One too short to show its rate takes that of the logger's others."""
    loggers: dict[frozenset[str], list[Sheet]] = {}
    for sheet in sheets:
        loggers.setdefault(sheet.quantities, []).append(sheet)
    for files in loggers.values():
        step = max(sheet.step or 0.0 for sheet in files)
        for sheet in (sheet for sheet in files if not sheet.step):
            sheet.step = (step if sheet.stamps in (1, 2) else None) or (None if step else sheet.slow_step)
            if not sheet.step:
                log = next(sheet for sheet in sheets if sheet.step)
                raise UserError(
                    f"{log.name} is a log, but {sheet.name} is a sheet of points: it has no time that "
                    "advances steadily. Analyse them apart."
                )
    return [Log(files, rig, notes) for files in loggers.values()]
