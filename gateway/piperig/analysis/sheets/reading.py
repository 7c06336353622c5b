"""The way in: files become either points or a log."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from piperig.analysis.results import Channel, Readings, compute
from piperig.analysis.sheets import rows
from piperig.analysis.sheets.cells import Lines, Notes, quoted
from piperig.analysis.sheets.combine import one_below_another
from piperig.analysis.sheets.log import Log
from piperig.analysis.sheets.merge import check_mergeable, leader_of, merged
from piperig.analysis.sheets.names import Vocabulary, key, parse_choice
from piperig.analysis.sheets.opening import ALL, Opener, Picks
from piperig.analysis.sheets.sheet import Sheet
from piperig.errors import UserError
from piperig.language import N_, _
from piperig.rig import Rig, Setup


@dataclass(frozen=True)
class PointSheets:
    """Sheets in which each row is a point, one below another."""

    readings: Readings
    places: tuple[tuple[str, int], ...]  # the file and line of each row
    notes: tuple[str, ...]  # sentences for the user on what was skipped or assumed
    sheets: tuple[Sheet, ...] = field(default=(), repr=False)  # the tables that were read
    owners: tuple[int, ...] = field(default=(), repr=False)  # of each row, as a place among them
    pipes: tuple[str, ...] = ()  # the picks that name no table, and so must name a pipe


@dataclass(frozen=True)
class MergedLog:
    """Logs, merged on time. ``chunks`` reads as it goes: it serves once and may raise `UserError`."""

    chunks: Iterator[Readings]  # none empty, all with the same channels, and time rising throughout
    step: float  # seconds from row to row
    loggers: int  # how many clocks the rows rest on
    dated: bool  # if not, time counts from 1970-01-01
    _notes: Notes = field(repr=False)
    sheets: tuple[Sheet, ...] = field(default=(), repr=False)
    pipes: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the user on what was skipped or assumed; complete once ``chunks`` has ended."""
        return self._notes.sentences()


def read_sheets(
    paths: Sequence[str | Path],
    rig: Rig,
    columns: Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
    picks: Picks | None = None,
) -> PointSheets | MergedLog:
    """Read sheets of points, or logs. Raises `UserError`.

    ``columns`` holds texts such as "Gasto=flow [L/s]". ``progress`` is told the share of the logs that has
    been read, from 0 to 1. Where a sheet gives a row's bore, length or pipe, these are channels too.
    """
    notes = Notes()
    sheets, pipes = _open(paths, rig, columns, notes, picks or Picks())
    if not any(sheet.step for sheet in sheets):
        return _points(sheets, rig, notes, pipes)

    logs = _logs(sheets, rig, notes)
    check_mergeable(logs, notes)

    def chunks() -> Iterator[Readings]:
        for chunk in merged(logs, rig, notes):
            if progress:
                progress(sum(sheet.done for sheet in sheets) / len(sheets))
            yield chunk
        if progress:
            progress(1.0)

    return MergedLog(chunks(), leader_of(logs).step, len(logs), logs[0].dated, notes, tuple(sheets), pipes)


def read_sheet(path: str | Path, rig: Rig, columns: Sequence[str] = ()) -> Readings:
    """Every row of one sheet or log, all in memory and without the notes. Raises `UserError`."""
    found = read_sheets([path], rig, columns)
    first, *others = found.sheets
    for sheet in others if isinstance(found, PointSheets) else ():
        if line := sheet.layout.header_line:  # without the notes, nobody would learn of the change
            header = sheet.table.head.where(sheet.table.head.lines == line).row(0)
            names = [Vocabulary(rig).read(cell)[0] for cell in header]
            rows.check_not_a_new_header(header, line, first.layout, first.name, names)
    return found.readings if isinstance(found, PointSheets) else one_below_another(list(found.chunks), rig)


def _points(sheets: Sequence[Sheet], rig: Rig, notes: Notes, pipes: tuple[str, ...]) -> PointSheets:
    parts: dict[Sheet, tuple[Readings, Lines]] = {}
    for sheet in sheets:
        readings, lines = sheet.points()
        same_file = [other for other in parts if other.name == sheet.name]
        if same_file and (warmed := _with_temperature(readings, parts[same_file[-1]][0])):
            said = N_("{sheet} gives no temperature, and takes that of {other}")
            notes.add(_(said, sheet=sheet.label, other=same_file[-1].label))
            readings = warmed
        if first := next((other for other in same_file if _is_copy(readings, parts[other][0], rig)), None):
            notes.add(
                _(
                    "{sheet} repeats the readings of {other}, and is left out",
                    sheet=sheet.label,
                    other=first.label,
                )
            )
        else:
            parts[sheet] = readings, lines
    owners = [
        number for number, (readings, _lines) in enumerate(parts.values()) for _row in range(len(readings))
    ]
    places = [(sheet.name, line) for sheet, (_readings, lines) in parts.items() for line in lines.tolist()]
    readings = one_below_another([readings for readings, _lines in parts.values()], rig)
    return PointSheets(readings, tuple(places), notes.sentences(), tuple(parts), tuple(owners), pipes)


def _with_temperature(table: Readings, earlier: Readings) -> Readings | None:
    """If the table has none, and the one before it has only one."""
    own, other = (
        {value for value in each.channels["temperature"].value.tolist() if np.isfinite(value)}
        if "temperature" in each.channels
        else set()
        for each in (table, earlier)
    )
    if own or len(other) != 1:
        return None
    channel = Channel.of("temperature", np.full(len(table), other.pop()))
    return replace(table, channels={**table.channels, "temperature": channel})


def _is_copy(table: Readings, earlier: Readings, rig: Rig) -> bool:
    """A table of results often starts with the readings again, in other units and rounded."""
    if len(table) != len(earlier) or len(table) < 2:
        return False
    bores = [readings.channels["bore"].value for readings in (table, earlier) if "bore" in readings.channels]
    if len(bores) == 2 and not np.allclose(bores[0], bores[1]):
        return False
    own, other = (compute(readings, Setup(rig)).numbers for readings in (table, earlier))
    return all(
        np.allclose(own[name], other[name], rtol=0.005, atol=0) for name in ("flow_m3s", "head_loss_m")
    )


def _open(
    paths: Sequence[str | Path], rig: Rig, columns: Sequence[str], notes: Notes, picks: Picks
) -> tuple[list[Sheet], tuple[str, ...]]:
    if not paths:
        raise UserError("No sheet is given. Name at least one file.")
    files = [Path(path).resolve() for path in paths]
    for index, path in enumerate(paths):
        if files[index] in files[:index]:
            raise UserError(f"{path} is given twice, so its readings would count double. Give it once.")
    vocabulary = Vocabulary(rig)
    choices = [parse_choice(text, vocabulary) for text in columns]
    opener = Opener(rig, choices, notes, picks)
    sheets = [sheet for path in paths for sheet in opener.sheets(path)]
    for choice in choices:
        if not any(choice in sheet.used for sheet in sheets):
            headers = dict.fromkeys(header for sheet in sheets for header in sheet.layout.headers)
            raise UserError(
                f"--column {quoted(choice.text)}: there is no column {quoted(choice.header)}. Give a "
                f"position, counted from 1, or one of {', '.join(list(headers)[:30])}."
            )
    pipes = tuple(pick for pick in picks.tables if pick not in opener.found_tables or key(pick) == ALL)
    return sheets, pipes or (ALL,) * bool(picks.tables)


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
                    f"{log.label} is a log, but {sheet.label} is a sheet of points: it has no time that "
                    "advances steadily. Analyse them apart; --table NUMBER takes one table of a file."
                )
    return [Log(files, rig, notes) for files in loggers.values()]
