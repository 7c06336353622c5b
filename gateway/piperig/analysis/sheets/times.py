"""Turns a sheet's date and time columns into Unix time."""

import re
import zoneinfo
from collections.abc import Iterable, Sequence
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.results import Floats
from piperig.analysis.sheets.cells import Block, Notes, quoted
from piperig.analysis.sheets.layout import Column
from piperig.analysis.sheets.local_clock import LocalClock, offsets_at
from piperig.analysis.sheets.numbers import loosely, stopwatch
from piperig.errors import UserError
from piperig.language import _
from piperig.rig.units import parse_unit
from piperig.times import current_zone
from piperig.times.stamps import cut

HOUR, DAY = 3600.0, 86400.0
_SPREADSHEET_1970 = 25569  # the day number that spreadsheets give to 1 January 1970
_UNIX_2001 = 1e9  # no test lasts 31 years, so a larger count of seconds is Unix time


class Timeline:
    """One pass over the times of a sheet. It remembers midnight and the clocks going back between blocks."""

    def __init__(
        self, columns: Sequence[Column], head: Block, sheet: str, notes: Notes, began: str = ""
    ) -> None:
        """``began`` is the date and time from which a column of seconds counts."""
        self._sheet, self._notes = sheet, notes
        self._zone: tzinfo | None = None
        self._month_first: bool | None = None
        self._stamps: list[Column] = []
        self._count: tuple[Column, float, float] | None = None  # a column of numbers, its scale and its zero
        self.dated = self.zoned = False
        has_clock = self._minutes = False
        for column in sorted(columns, key=lambda column: not column.chosen):
            scale = self._read_unit(column)
            fields = cut(head.column(column.index)[:500])
            numbers = loosely(head.column(column.index)[:500])
            numbers = numbers[np.isfinite(numbers)]
            date, clock = bool((fields["year"] > 1900).any()), bool(np.isfinite(fields["clock"]).any())
            if not (self._count or has_clock) and _in_minutes(column, head.column(column.index)[:500]):
                self._count, self._minutes = (column, 1.0, 0.0), True
            elif (date and not self.dated) or (clock and not has_clock):
                self._stamps.append(column)
                self.dated, has_clock = self.dated or date, has_clock or clock
                self.zoned |= bool(np.isfinite(fields["offset"]).any())
            elif len(numbers) and not (date or clock or self._count or (has_clock and self.dated)):
                self._take_numbers(column, scale, float(np.median(numbers)))
            else:
                self._unused(column)
        if self._count and not self._count[2] and has_clock:
            self._unused(self._count[0])
            self._count, self._minutes = None, False
        self.elapsed = self._count is not None and not self._count[2] and not self.zoned
        start = cut([began])
        self._began = float((_midnights(start, False) + start["clock"])[0]) if self.elapsed else np.nan
        self.dated |= bool(np.isfinite(self._began))
        self._zone = self._zone or (None if current_zone() is UTC else current_zone())
        self.zoned |= self._zone is not None and (self.dated or self._zone is not current_zone())
        self.column = self._stamps[0] if self._stamps else self._count[0] if self._count else None
        self.rewind()

    def rewind(self) -> None:
        self._last_date = self._last_clock = np.nan
        self._turns = 0.0
        self._clocks = LocalClock(self._zone or UTC, self._sheet, self.column)

    def _unused(self, column: Column) -> None:
        self._notes.add(
            _("{sheet}: column {column} is not used for the time", sheet=self._sheet, column=column.title)
        )

    def _take_numbers(self, column: Column, scale: float | None, typical: float) -> None:
        if scale is not None:
            self._count = column, scale, 0.0
            if typical * scale > _UNIX_2001:
                self.dated = self.zoned = True
        elif 20_000 < typical < 80_000 and re.search(
            "date|fecha|spreadsheet", f"{column.name} {column.header} {column.unit_text}", re.I
        ):
            self._count, self.dated = (column, DAY, -_SPREADSHEET_1970 * DAY), True
        elif column.name == "date":
            self._unused(column)
        else:
            raise UserError(
                f"{self._sheet}: no unit is given for {column}. Give it as in {column.option('s')}, or "
                f"{column.option('spreadsheet')} for a spreadsheet's day numbers, or leave the column out "
                f"with {column.option(name='ignore')}."
            )

    def _read_unit(self, column: Column) -> float | None:
        """Takes in a zone and an order of dates, and gives the seconds in the unit, if there is one."""
        scale = None
        for word in filter(None, map(str.strip, column.unit_text.split(","))):
            if re.match(r"month.first|mm?[-/.]dd?[-/.]", word, re.I):
                self._month_first = True
            elif re.match(r"day.first|dd?[-/.]mm?[-/.]", word, re.I):
                self._month_first = False
            elif zone := _zone(word):
                self._zone = zone
            elif word != "spreadsheet":
                try:
                    scale = parse_unit(word, "time", usual_only=True).scale
                except ValueError:
                    if column.chosen and not re.match("(hh?|mm|min|yy+|aa+)[-/:]", word, re.I):
                        raise UserError(
                            f"{self._sheet}, {column}: {quoted(word)} is not a unit of time, a zone or an "
                            "order of dates. Write it as s, UTC-6, America/Bogota, day-first or month-first."
                        ) from None
        return scale

    def settle_order(self, blocks: Iterable[Block]) -> None:
        """Reads on until the dates prove which of day and month comes first."""
        if self._month_first is not None or not self._stamps:
            return
        before = np.full((3, 1), np.nan)
        for block in blocks:
            fields = self._fields(block)
            rows = np.isfinite(fields["first"])
            if not rows.any():
                break
            known = np.hstack([before, [fields[name][rows] for name in ("first", "next", "clock")]])
            first, second, clock = np.diff(np.nan_to_num(known, nan=np.nan, posinf=np.nan))
            midnight = clock < 600 - DAY  # what then goes up by one is the day
            if (known[0] > 12).any() or (midnight & (first == 1) & (second == 0)).any():
                self._month_first = False
                return
            if (known[1] > 12).any() or (midnight & (first == 0) & (second == 1)).any():
                self._month_first = True
                self._notes.add(_("{sheet}: the dates show that the month comes first", sheet=self._sheet))
                return
            before = known[:, -1:]
        if np.isfinite(before[0, 0]):
            self._notes.add(
                _(
                    "{sheet}: dates are read day first; if the month comes first, add {option}",
                    sheet=self._sheet,
                    option=self._stamps[0].option("month-first"),
                )
            )

    def _fields(self, block: Block) -> dict[str, Floats]:
        fields = cut([""] * len(block)) if not self._stamps else cut(block.column(self._stamps[0].index))
        fields["year"][fields["year"] <= 1900] = np.nan  # a spreadsheet's way to write a time of day alone
        for column in self._stamps[1:]:
            for name, values in cut(block.column(column.index)).items():
                fields[name] = np.where(np.isnan(fields[name]), values, fields[name])
        return fields

    def read(self, block: Block) -> tuple[Floats, NDArray[np.bool_]]:
        """The time of each row, NaN for none, and which rows hold something that is no time."""
        if self.column is None or not len(block):
            return np.full(len(block), np.nan), np.zeros(len(block), bool)
        fields = self._fields(block)
        clock = np.where(np.isinf(fields["clock"]), np.nan, fields["clock"])
        if self._count:
            column, scale, zero = self._count
            cells = block.column(column.index)
            time = self._unwound(stopwatch(cells), HOUR) if self._minutes else loosely(cells) * scale + zero
            if zero:
                time = np.where(np.isnan(clock), np.round(time, 3), time // DAY * DAY + clock)
            elif np.isfinite(self._began):
                time += self._began
            elif self.elapsed and self.dated:
                time += self._first_date(fields)
        elif self.dated:
            time = self._dates(fields, block) + np.nan_to_num(clock)
            time[np.isinf(fields["clock"])] = np.nan
            if len(self._stamps) > 1:
                written = np.array([bool(c.strip("-–— ")) for c in block.column(self._stamps[1].index)])
                time[written & np.isnan(clock)] = np.nan
        else:
            time = self._unwound(clock, DAY)
        if self.dated and self.elapsed:  # a count of seconds runs on when the clocks change
            time -= offsets_at(np.array([np.fmax(self._began, self._last_date)]), self._zone or UTC)[0]
        elif self.dated and not (self._count and not self._count[2]):
            local = np.isnan(fields["offset"])
            time -= np.where(
                local, self._clocks.offsets(np.where(local, time, np.nan), block.lines), fields["offset"]
            )
        wrong = np.isnan(time)
        cells = block.column(self.column.index)
        wrong[wrong] = [any(map(str.isdigit, cells[row])) for row in np.flatnonzero(wrong).tolist()]
        return time, wrong

    def _first_date(self, fields: dict[str, Floats]) -> float:
        if np.isnan(self._last_date):
            dates = _midnights(fields, bool(self._month_first))
            self._last_date = next(iter(dates[np.isfinite(dates)]), np.nan)
        return self._last_date

    def _dates(self, fields: dict[str, Floats], block: Block) -> Floats:
        """A date that is written once holds for the rows below it, as in merged cells."""
        dates = np.append(self._last_date, _midnights(fields, bool(self._month_first)))
        written = np.isfinite(dates)
        if not written[1:].all():
            written[1:] |= [bool(cell.strip()) for cell in block.column(self._stamps[0].index)]
            written[1:] |= np.isnan(fields["clock"]) & (len(self._stamps) > 1)
        dates = dates[np.maximum.accumulate(np.where(written, np.arange(len(dates)), 0))]
        self._last_date = dates[-1]
        return np.asarray(dates[1:])

    def _unwound(self, clock: Floats, turn: float) -> Floats:
        """A clock that starts again at midnight, or on the hour, as one that runs on."""
        rows = np.isfinite(clock)
        if rows.any():
            turns = self._turns + np.cumsum(np.diff(clock[rows], prepend=self._last_clock) < -turn / 2)
            self._last_clock, self._turns = clock[rows][-1], turns[-1]
            clock[rows] += turns * turn
        return clock


def _in_minutes(column: Column, cells: list[str]) -> bool:
    """Excel saves a time with fractions of a second as 25:00.5, without its hour."""
    said = re.search(r"\b(?:mm?|min):s", column.unit_text, re.I)
    written = re.compile(r"\s*\d+:\d\d(?:[.,]\d+)?\s*" if said else r"\s*\d+:\d\d[.,]\d+\s*")
    return sum(written.fullmatch(cell) is not None for cell in cells) * 2 > sum(map(bool, cells))


def _midnights(fields: dict[str, Floats], month_first: bool) -> Floats:
    """The Unix time at which each date starts, NaN for one that does not exist."""
    day, month = (fields["next"], fields["first"]) if month_first else (fields["first"], fields["next"])
    day, month = np.fmax(day, fields["day"]), np.fmax(month, fields["month"])
    real = (fields["year"] > 1900) & (fields["year"] < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(real, (fields["year"] - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = ((months + i).astype("datetime64[M]").astype("datetime64[D]").astype(float) for i in (0, 1))
    return np.where(real & (day <= end - start), (start + day - 1) * DAY, np.nan)


def _zone(text: str) -> tzinfo | None:
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC|GMT)?\s?([-+−])(0?\d|1[0-4])(?::?([0-5]\d))?", text, re.I):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    try:
        return zoneinfo.ZoneInfo(text) if re.fullmatch(r"[A-Z]\w+(/[\w+-]+){1,2}", text) else None
    except (KeyError, ValueError, OSError):
        return None
