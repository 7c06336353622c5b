"""One sheet, from its file to readings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from piperig.analysis.results import Channel, Floats, Readings
from piperig.analysis.sheets import rows
from piperig.analysis.sheets.cells import Block, Lines, Mask, Notes, Table, is_value, quoted
from piperig.analysis.sheets.combine import as_kind, one_below_another
from piperig.analysis.sheets.layout import Column, NoTable, find_layout
from piperig.analysis.sheets.names import Choice, Vocabulary
from piperig.analysis.sheets.numbers import Ambiguous, Marks, marks_for, proven_marks, read_numbers
from piperig.analysis.sheets.text import TextTable
from piperig.analysis.sheets.times import Timeline
from piperig.analysis.sheets.workbook import SIGNATURES, worksheets
from piperig.errors import UserError
from piperig.rig import Rig

MAX_POINTS = 100_000
_AGREEMENT = 0.01  # between two columns of one quantity; rounding explains no more


class Sheet:
    """A table whose columns are understood. ``step`` is a log's seconds between rows, and None for points."""

    def __init__(self, table: Table, rig: Rig, choices: Sequence[Choice], notes: Notes) -> None:
        self.name, self.done = table.name, 0.0
        self._table, self._rig, self._notes, self._vocabulary = table, rig, notes, Vocabulary(rig)
        top = next(table.blocks(), None)
        if top is None or not top.columns:
            raise NoTable(f"{self.name} is empty. Is it the right file, and was it saved?")
        self.layout = find_layout(top, self.name, self._vocabulary, choices, notes)
        head = rows.without_totals(top.where(top.lines >= self.layout.first_line), self.name, Notes())
        in_sheet = set().union(*(proven_marks(head.column(c.index)) for c in self.layout.quantities))
        plain = re.compile(r"-?\d+[.,]\d+").fullmatch  # in other columns, 22.06.2026 proves nothing
        in_sheet = in_sheet or proven_marks([c for cells in head.columns for c in cells[:20] if plain(c)])
        self._marks = {
            column: Marks(column.decimal, ",."[column.decimal == ","])
            if column.decimal
            else marks_for(head.column(column.index), in_sheet, table.delimiter)
            for column in self.layout.quantities
        }
        self.timeline = Timeline(self.layout.times, head, self.name, notes)
        self.timeline.settle_order(self._body())
        times = self.timeline.read(head)[0]
        times = times[np.isfinite(times)]
        self.start = float(times.min()) if len(times) else np.nan
        self.newest_first = len(times) > 1 and times[0] > times[-1] and bool((np.diff(times) <= 0).all())
        self.stamps = len(np.unique(times))
        self.step = _log_step(times, self.timeline.elapsed, 60 if len(times) >= 300 else 59)
        self.slow_step = _log_step(times, True, 3600)  # serves when it is merged with a faster log
        self.quantities = frozenset(column.name for column in self.layout.quantities)
        self._explain_times()

    def _explain_times(self) -> None:
        column = self.timeline.column
        if column and self.timeline.dated and not self.timeline.zoned:
            self._notes.add(
                f"{self.name}: times have no zone and are taken as UTC; to give one, add "
                f"{column.option('UTC-6')} or the like"
            )
        elif column and not self.timeline.dated:
            result = "times count from 1970-01-01" if self.step else "the points have no time"
            self._notes.add(f"{self.name}: {column} gives no date, so {result}")

    def _body(self) -> Iterator[Block]:
        try:
            for block in self._table.blocks():
                yield block.where(block.lines >= self.layout.first_line)
        except OSError as error:
            raise UserError(f"Cannot read {self.name}: {error.strerror}.") from None

    def parts(self) -> Iterator[tuple[Readings, Lines]]:
        """The rows in the file's order, with their line numbers."""
        self.timeline.rewind()
        for block in self._body():
            readings, lines = self._read(rows.without_totals(block, self.name, self._notes))
            self.done = block.done
            if len(readings):
                yield readings, lines

    def points(self) -> tuple[Readings, Lines]:
        parts, count = [], 0
        for part in self.parts():
            parts.append(part)
            if (count := count + len(part[0])) > MAX_POINTS:
                raise UserError(
                    f"{self.name} has over {MAX_POINTS:,} rows, too many for a sheet of points. If it is a "
                    'log, it needs a time that advances by seconds, as in --column "1=time [s]".'
                )
        if not parts:
            raise UserError(f"{self.name} has a header but no readings. Is it the right file?")
        readings = one_below_another([readings for readings, _ in parts], self._rig)
        lines = np.concatenate([lines for _, lines in parts])
        if rows.is_bare_total([channel.value for channel in readings.channels.values()]):
            self._notes.add_lines(f"{self.name}: skipped the sum or mean of the rows above it", lines[-1:])
            readings, lines = readings[:-1], lines[:-1]
        if not self.timeline.dated:
            readings = replace(readings, time=np.full(len(readings), np.nan))
        return readings, lines

    def _read(self, block: Block) -> tuple[Readings, Lines]:
        read = {column: self._numbers(column, block) for column in self.layout.quantities}
        keep = np.any([np.isfinite(values) for values, _ in read.values()], axis=0)
        if self.step and self._table.delimiter:
            broken = keep & rows.broken_lines(block, self.layout)
            self._notes.add_lines(
                f"{self.name}: skipped lines cut short or run together", block.lines[broken]
            )
            if broken.any():
                return self._read(block.where(~broken))
        rows.check_widths(block, self.layout, self.name, self._table.delimiter, keep)
        self._explain_skipped(
            block.where(~keep), np.any([wrong for _, wrong in read.values()], axis=0)[~keep]
        )
        for column, (_, wrong) in read.items():
            self._unreadable(block, wrong & keep, column, "a number", "write a dash if there is no reading")
        time, wrong = self.timeline.read(block)
        if self.timeline.column:
            cure = "write all dates in one order, such as 2026-06-22 14:30:00"
            self._unreadable(block, wrong & keep, self.timeline.column, "a date or time", cure)
        if self.step:
            self._notes.add_lines(
                f"{self.name}: skipped rows without a time", block.lines[keep & np.isnan(time)]
            )
            keep &= np.isfinite(time)
        lines = block.lines[keep]
        channels = self._channels({column: values[keep] for column, (values, _) in read.items()}, lines)
        duration = np.full(len(lines), self.step or np.nan)
        return Readings(time[keep], duration, channels, np.zeros(len(lines), np.uint32)), lines

    def _numbers(self, column: Column, block: Block) -> tuple[Floats, Mask]:
        cells = block.column(column.index)
        try:
            return read_numbers(cells, self._marks[column], column.unit)
        except Ambiguous as doubt:
            raise UserError(
                f"{self.name}, line {block.lines[doubt.row]}, {column}: in {quoted(cells[doubt.row])} the "
                "mark may be a decimal one or group thousands. Write the numbers alike, or add "
                f"{column.option(column.unit_text + ', decimal comma')} or the same with decimal point."
            ) from None

    def _unreadable(self, block: Block, wrong: Mask, column: Column, what: str, cure: str) -> None:
        """A slip of the hand must be mended, but one garbled line must not cost a two-month log."""
        if wrong.any() and (not self.step or (what != "a number" and wrong.mean() > 0.5)):
            row = int(np.argmax(wrong))
            times = self.layout.times if column in self.layout.times else [column]
            cell = " ".join(block.column(each.index)[row] for each in times)
            raise UserError(
                f"{self.name}, line {block.lines[row]}, {column}: {quoted(cell)} is not {what}. "
                f"Correct it, or {cure}."
            )
        self._notes.add_lines(
            f"{self.name}: left out cells of {column} that are not {what}", block.lines[wrong]
        )

    def _explain_skipped(self, block: Block, has_text: Mask) -> None:
        for index in np.flatnonzero(has_text).tolist():
            row = block.row(index)
            if not any(map(is_value, row)):
                names = [self._vocabulary.read(cell)[0] for cell in row]
                rows.check_not_a_new_header(row, block.lines[index], self.layout, self.name, names)
        filled = np.array([bool("".join(row).strip()) for row in zip(*block.columns, strict=True)] or False)
        filled = np.broadcast_to(filled, len(block))
        self._notes.add_lines(f"{self.name}: skipped rows without a reading", block.lines[filled])

    def _channels(self, values: dict[Column, Floats], lines: Lines) -> dict[str, Channel]:
        channels: dict[str, Channel] = {}
        sources: dict[str, Column] = {}
        for column in sorted(values, key=lambda column: column.name != "temperature"):
            assert column.unit is not None
            channel = Channel.of(column.unit.kind, values[column] * column.unit.scale + column.unit.offset)
            if first := channels.get(column.name):
                if channel.kind != first.kind and np.isfinite(first.value).all():
                    self._notes.add(
                        f"{self.name}: {column} is not used; {sources[column.name]} has every row"
                    )
                    continue
                second = as_kind(channel, first.kind, self._rig, channels.get("temperature")).value
                differ = np.abs(second - first.value) > _AGREEMENT * np.abs(first.value)
                if differ.any():
                    raise UserError(
                        f"{self.name}, line {lines[np.argmax(differ)]}: {sources[column.name]} and {column} "
                        f"both give {column.name}, and they differ. Correct one, or leave one out, as in "
                        f'--column "{column.index + 1}=ignore".'
                    )
                channel = Channel.of(first.kind, np.where(np.isnan(first.value), second, first.value))
            channels[column.name] = channel
            sources.setdefault(column.name, column)
        return channels


def _log_step(times: Floats, elapsed: bool, longest: float) -> float | None:
    stamps = times[np.diff(times, prepend=np.nan) != 0]
    if len(stamps) < 3:
        return None
    steps = np.diff(stamps)
    step = abs(float(np.median(steps)))
    # A few uneven seconds are the times that a tank took to fill, not a clock.
    if elapsed and len(times) < 50 and (np.abs(steps - step) > 0.1 * step).mean() > 0.2:
        return None
    if not 0 < step <= longest or np.abs(np.sign(steps).mean()) < 0.5:
        return None
    if len(times) > 1.5 * len(stamps):  # stamps coarser than the rate; the first and last may be partial
        step /= float(np.unique(times, return_counts=True)[1][1:-1].mean()) if len(set(stamps)) > 2 else 1
    return float(f"{step:.4g}")


def open_sheet(file: str | Path, rig: Rig, choices: Sequence[Choice], notes: Notes) -> Sheet:
    """A text file, a workbook's only table, or the worksheet of "book.xlsx#Name"."""
    path, title = Path(file), ""
    try:
        for at in (at for at, letter in enumerate(str(file)) if letter == "#" and not Path(file).exists()):
            if Path(str(file)[:at]).is_file():
                path, title = Path(str(file)[:at]), str(file)[at + 1 :]
        if path.exists() and not path.is_file():
            raise UserError(f"{file} is not a file. Give the sheet's own file.")
        with path.open("rb") as stream:
            if stream.read(4) not in SIGNATURES:
                return Sheet(TextTable(path, str(path)), rig, choices, notes)
    except OSError as error:
        raise UserError(f"Cannot read {file}: {error.strerror}. Check its name and folder.") from None
    tables = worksheets(path, str(path))
    titles = ", ".join(quoted(table.title) for table in tables)
    if title:
        tables = [table for table in tables if table.title.casefold() == title.casefold()]
    elif len(tables) > 1:
        tables = [table for table in tables if _has_readings(table, rig, choices)] or tables[:1]
        notes.add(f"{path}: of the worksheets {titles}, only {quoted(tables[0].title)} is read")
    if len(tables) != 1:
        raise UserError(f'{path} has the worksheets {titles}. Name each one to be read, as in "{path}#NAME".')
    return Sheet(tables[0], rig, choices, notes)


def _has_readings(table: Table, rig: Rig, choices: Sequence[Choice]) -> bool:
    try:
        Sheet(table, rig, choices, Notes())
    except UserError as error:
        return not isinstance(error, NoTable)
    return True
