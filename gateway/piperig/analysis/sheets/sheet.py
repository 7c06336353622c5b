"""One table, from its cells to readings."""

import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from piperig.analysis.results import LOSSES, Channel, Floats, Readings
from piperig.analysis.sheets import exports, pace, rows
from piperig.analysis.sheets.cells import Block, Cutout, Lines, Mask, Notes, Table, is_value, quoted
from piperig.analysis.sheets.combine import one_below_another
from piperig.analysis.sheets.derive import HELD, Derivation
from piperig.analysis.sheets.layout import Column, NoTable, find_layout
from piperig.analysis.sheets.names import AMOUNTS, Choice, Vocabulary
from piperig.analysis.sheets.numbers import Ambiguous, Marks, marks_for, proven_marks, read_numbers, stopwatch
from piperig.analysis.sheets.stated import amount_in_header, stated_for
from piperig.analysis.sheets.times import Timeline
from piperig.errors import UserError
from piperig.language import _
from piperig.rig import Rig
from piperig.rig.model import FLOWS

MAX_POINTS = 100_000
OF_THE_PIPE = ("bore", "length", "pipe")  # channels that say which pipe a row is of
_SLOWEST = 3600.0  # seconds between a log's rows


class Sheet:
    """A table whose columns are understood. ``step`` is a log's seconds between rows, and None for points.

    ``log`` overrules the choice between the two.
    """

    def __init__(
        self, table: Table, rig: Rig, choices: Sequence[Choice], notes: Notes, log: bool | None = None
    ) -> None:
        self.table = table = Cutout.of(table)
        self.name, self.done = table.name, 0.0
        self.label = self.name  # tells it from the other tables of its file
        self.pipe_names: dict[float, str] = {}  # by their numbers in the channel "pipe"
        self.left_out: dict[int, str] = {}  # by line, as an export says
        self.zeroed = False  # an export of cells that were
        self._rig, self._notes, self._vocabulary = rig, notes, Vocabulary(rig)
        top = table.head
        if not top.columns:
            raise NoTable(f"{self.name} is empty. Is it the right file, and was it saved?")
        around = (*table.stated, *amount_in_header(table, self._vocabulary, choices))
        self.layout = find_layout(
            top, self.name, self._vocabulary, choices, notes, [one.name for one in around]
        )
        names = {column.name for column in self.layout.quantities}
        self.stated, self.used = stated_for(around, names, self.name, self._vocabulary, choices)
        self.used |= self.layout.used
        self.exported = table.logger == exports.LOGGER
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
        names |= {one.name for one in self.stated}
        self.complete = self._vocabulary.is_complete(names)
        made = {"pulse_rate" if name == "pulses" else "flow" for name in names & {*AMOUNTS, "velocity"}}
        self.quantities = frozenset(names - {*OF_THE_PIPE, *AMOUNTS, "velocity", "tare", "fill_time"} | made)
        self.timeline = Timeline(self.layout.times, head, self.name, notes, table.began)
        self.timeline.settle_order(self._body())
        times = self.timeline.read(head)[0]
        self.head_times = times
        times = times[np.isfinite(times)]
        self.start = float(times.min()) if len(times) else np.nan if self.timeline.column else 0.0
        self.newest_first = len(times) > 1 and times[0] > times[-1] and bool((np.diff(times) <= 0).all())
        self.stamps = len(np.unique(times))
        self.slow_step = pace.log_step(times, True, _SLOWEST)  # serves when it is merged with a faster log
        self.step: float | None = None
        self.step = self._step(head, times, log)
        self._explain_times()

    def _step(self, head: Block, times: Floats, log: bool | None) -> float | None:
        if log is None and self.exported:
            log = quoted("duration_s") not in self.layout.headers
        if log is not None:
            step = pace.median_step(times) if self.timeline.column else self._rig.general.period
            if log and not step and self.stamps > 2:
                raise UserError(f"{self.name} cannot be a log: its times do not advance. Leave --log out.")
            return step if log else None
        if any(column.name == "fill_time" for column in self.layout.quantities):
            return None
        flow, loss = self._samples(head, (*FLOWS, "velocity")), self._samples(head, LOSSES)
        if (
            np.isnan(loss).all()
            and len(taps := [t for t in self._vocabulary.taps if t in self.quantities]) > 1
        ):
            upstream, downstream = (self._samples(head, [tap]) for tap in (taps[0], taps[-1]))
            loss = upstream if self._rig.free_surface else upstream - downstream
        tolerance = self._rig.steady.tolerance
        if step := pace.log_step(times, self.timeline.elapsed, 60 if len(times) >= 300 else 59):
            return None if pace.steps_each_row(flow, loss, tolerance) else step
        if not pace.holds_still(flow, tolerance):
            return None
        if not len(times) or self.stamps < 3:
            raise UserError(
                f"{self.name} has many rows at one flow, as a log has, but no time that advances. Add --log "
                f"to average them, taking a row every {self._rig.general.period:g} s as rig.period says, or "
                "--points if each row is a point."
            )
        return pace.log_step(times, False, _SLOWEST)

    def _samples(self, head: Block, names: Sequence[str]) -> Floats:
        """The first rows of the first of these quantities that the table has."""
        first = head.where(np.arange(len(head)) < 2000)
        for column in (c for name in names for c in self.layout.quantities if c.name == name and c.scale):
            assert column.scale is not None
            return column.scale.si(self._numbers(column, first)[0])
        return np.full(len(first), np.nan)

    def _explain_times(self) -> None:
        if not (column := self.timeline.column):
            return
        blanks = {"sheet": self.name, "column": column.title, "option": column.option("UTC-6")}
        if self.timeline.dated and not self.timeline.zoned:
            self._notes.add(
                _(
                    "{sheet}: times have no zone and are taken as UTC; to give one, add {option} or the like",
                    **blanks,
                )
            )
        elif not self.timeline.dated:
            self._notes.add(_("{sheet}: column {column} gives no date, so the points have no time", **blanks))

    def _body(self) -> Iterator[Block]:
        try:
            for block in self.table.blocks():
                yield block.where(block.lines >= self.layout.first_line)
        except OSError as error:
            raise UserError(f"Cannot read {self.name}: {error.strerror}.") from None

    def parts(self) -> Iterator[tuple[Readings, Lines]]:
        """The rows in the file's order, with their line numbers."""
        self.timeline.rewind()
        self._count, self._pipe = 0, self.table.title
        self._derivation = Derivation(self.name, self._rig, self.stated, self._notes, bool(self.step))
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
        readings = one_below_another([part[0] for part in parts], self._rig)
        lines = np.concatenate([part[1] for part in parts])
        measured = [channel.value for name, channel in readings.channels.items() if name not in OF_THE_PIPE]
        if not self.exported and rows.is_bare_total(measured):
            self._notes.add_lines(
                _("{sheet}: skipped the sum or mean of the rows above it", sheet=self.name), lines[-1:]
            )
            readings, lines = readings[:-1], lines[:-1]
        if not self.timeline.dated:
            readings = replace(readings, time=np.full(len(readings), np.nan))
        return readings, lines

    def _read(self, block: Block) -> tuple[Readings, Lines]:
        read = {column: self._numbers(column, block) for column in self.layout.quantities}
        own = [c for c in read if c.name not in HELD or (self.step and c.name not in OF_THE_PIPE)] or list(
            read
        )
        keep = np.any([np.isfinite(read[column][0]) for column in own], axis=0)
        if self.step and self.table.delimiter:
            broken = keep & rows.broken_lines(block, self.layout)
            self._notes.add_lines(
                _("{sheet}: skipped lines cut short or run together", sheet=self.name), block.lines[broken]
            )
            if broken.any():
                return self._read(block.where(~broken))
        rows.check_widths(block, self.layout, self.name, self.table.delimiter, keep)
        self._explain_skipped(
            block.where(~keep), np.any([wrong for _values, wrong in read.values()], axis=0)[~keep]
        )
        for column, (_values, wrong) in read.items():
            self._unreadable(block, wrong & keep, column)
        time, wrong = self.timeline.read(block)
        if self.timeline.column:
            self._unreadable(block, wrong & keep, self.timeline.column)
        elif self.step:
            time = (self._count + np.cumsum(keep) - 1.0) * self.step
            self._count += int(keep.sum())
        if self.step:
            self._notes.add_lines(
                _("{sheet}: skipped rows without a time", sheet=self.name), block.lines[keep & np.isnan(time)]
            )
            keep &= np.isfinite(time)
        values = {c: self._derivation.in_si(c, numbers, block.lines) for c, (numbers, _wrong) in read.items()}
        if not self.exported:
            values = self._derivation.held(values, time, block.lines, keep)
        values, time, lines = {c: each[keep] for c, each in values.items()}, time[keep], block.lines[keep]
        if self.exported:
            channels = {c.name: Channel.of(c.unit.kind, each) for c, each in values.items() if c.unit}
        else:
            channels = self._derivation.channels(values, time, lines)
        if self.layout.pipe or self._pipe:
            channels["pipe"] = Channel.of("label", self._pipes(block)[keep])
        duration = np.full(len(lines), self.step or np.nan)
        readings = Readings(time, duration, channels, np.zeros(len(lines), np.uint32))
        if self.exported:
            block, headers = block.where(keep), self.layout.heading[0]
            self.left_out |= exports.reasons_in(block, headers)
            readings = exports.as_read(readings, block, headers, self._rig)
            self.zeroed = self.zeroed or exports.was_zeroed(readings, block, headers, self._rig)
        return readings, lines

    def _pipes(self, block: Block) -> Floats:
        """A number for the name of each row's pipe, which may be written once."""
        cells = block.column(self.layout.pipe.index) if self.layout.pipe else [""] * len(block)
        numbers: dict[str, float] = {}
        found = []
        for cell in cells:
            self._pipe = cell or self._pipe
            if self._pipe not in numbers:
                name = " ".join(self._pipe.split()).lstrip("'")[:80]
                numbers[self._pipe] = float(zlib.crc32(name.casefold().encode(errors="replace")))
                self.pipe_names.setdefault(numbers[self._pipe], name)
            found.append(numbers[self._pipe])
        return np.array(found)

    def _numbers(self, column: Column, block: Block) -> tuple[Floats, Mask]:
        cells = block.column(column.index)
        try:
            values, wrong = read_numbers(cells, self._marks[column], column.unit)
        except Ambiguous as doubt:
            raise UserError(
                f"{self.name}, line {block.lines[doubt.row]}, {column}: in {quoted(cells[doubt.row])} the "
                "mark may be a decimal one or group thousands. Write the numbers alike, or add "
                f"{column.option(column.unit_text + ', decimal comma')} or the same with decimal point."
            ) from None
        if column.name == "fill_time" and wrong.any():
            values = np.where(wrong, stopwatch(cells) / (column.unit.scale if column.unit else 1.0), values)
            wrong &= np.isnan(values)
        return values, wrong

    def _unreadable(self, block: Block, wrong: Mask, column: Column) -> None:
        """A slip of the hand must be mended, but one garbled line must not cost a two-month log."""
        is_time = column in self.layout.times
        if wrong.any() and (not self.step or (is_time and wrong.mean() > 0.5)):
            row = int(np.argmax(wrong))
            cell = " ".join(block.column(c.index)[row] for c in (self.layout.times if is_time else [column]))
            raise UserError(
                f"{self.name}, line {block.lines[row]}, {column}: {quoted(cell)} is not "
                + (
                    "a date or time. Correct it, or write all dates in one order, as in 2026-06-22 14:30:00."
                    if is_time
                    else "a number. Correct it, or write a dash if there is no reading."
                )
            )
        blanks = {"sheet": self.name, "column": column.title}
        self._notes.add_lines(
            _("{sheet}: left out cells of column {column} that are not a date or time", **blanks)
            if is_time
            else _("{sheet}: left out cells of column {column} that are not a number", **blanks),
            block.lines[wrong],
        )

    def _explain_skipped(self, block: Block, has_text: Mask) -> None:
        for index in np.flatnonzero(has_text).tolist():
            row = block.row(index)
            if not any(map(is_value, row)):
                names = [self._vocabulary.read(cell)[0] for cell in row]
                rows.check_not_a_new_header(row, block.lines[index], self.layout, self.name, names)
        filled = np.array([bool("".join(row).strip()) for row in zip(*block.columns, strict=True)] or False)
        filled = np.broadcast_to(filled, len(block))
        self._notes.add_lines(
            _("{sheet}: skipped rows without a reading", sheet=self.name), block.lines[filled]
        )
