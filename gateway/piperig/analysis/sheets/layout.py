"""Says which of a table's columns are read, and each one's quantity and unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from piperig.analysis.results import LOSSES
from piperig.analysis.sheets import words
from piperig.analysis.sheets.cells import Block, Notes, quoted
from piperig.analysis.sheets.exports import is_export
from piperig.analysis.sheets.header import HEAD_ROWS, Header, find_header, is_clock, only_units
from piperig.analysis.sheets.names import (
    AMOUNTS,
    FLOW_WAYS,
    TIMES,
    Choice,
    Match,
    Vocabulary,
    key,
    split_header,
    words_of,
)
from piperig.analysis.sheets.numbers import is_missing, loosely, stopwatch
from piperig.analysis.sheets.scales import SIGNALS, Scale, is_unit, kind_of, scale_of
from piperig.errors import UserError
from piperig.language import _
from piperig.rig.model import FLOWS
from piperig.rig.units import Unit

__all__ = ["HEAD_ROWS", "Column", "Layout", "NoTable", "find_layout"]

_HEIGHTS = ("dh", "deltah")
_EXAMPLE_UNITS = {
    "flow": "L/s",
    "temperature": "°C",
    "pressure_drop": "kPa",
    "manometer": "mm",
    "bore": "mm",
    "fill_time": "s",
    "volume": "L",
    "mass": "kg",
    "velocity": "m/s",
    "pulse_rate": "Hz",
}
_FEWEST_TICKS = 12  # evenly spaced times that prove a clock


class NoTable(UserError):
    """Nothing here looks like readings, as on a workbook's cover page."""


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    name: str
    unit_text: str
    chosen: bool = False  # by --column
    unit: Unit | None = None  # None for dates, times, counts and labels
    decimal: str = ""  # the decimal mark, if the user gave it
    match: Match = Match.EXACT
    scale: Scale | None = None

    @property
    def title(self) -> str:
        return quoted(self.header) if self.header else str(self.index + 1)

    def __str__(self) -> str:
        return f"column {self.title}"

    def option(self, unit: str = "", name: str = "") -> str:
        """The option that would say what this column is."""
        plain = re.fullmatch(r"[\w .,/°º()\[\]-]{1,40}", self.header) and not self.header.isdigit()
        meaning = (name or self.name) + (f" [{unit}]" if unit else "")
        return f'--column "{self.header if plain else self.index + 1}={meaning}"'


@dataclass(frozen=True)
class Layout:
    first_line: int  # of the readings
    width: int  # of the header; 0 without one
    heading: Sequence[list[str]]  # the rows above the readings
    headers: Sequence[str]  # as messages name the columns
    quantities: Sequence[Column]
    times: Sequence[Column]
    used: frozenset[Choice]
    header_line: int | None = None
    pipe: Column | None = None  # that names each row's pipe
    unused: Sequence[
        Column
    ] = ()  # those with numbers; ``name`` is what the header seemed to say, if anything


def find_layout(
    head: Block,
    sheet: str,
    vocabulary: Vocabulary,
    choices: Sequence[Choice],
    notes: Notes,
    stated: Sequence[str] = (),
) -> Layout:
    """``stated`` names the quantities that are written once, outside the columns."""
    header = find_header(head, sheet, vocabulary, choices)
    if header is None:
        raise NoTable(f"{sheet} has no readings in its first {HEAD_ROWS} lines. Is it the right file?")
    body = [cells[header.start : header.start + 500] for cells in head.columns]
    filled = [any(map(str.strip, cells[header.start :])) for cells in head.columns]
    every = [_column(header, index, sheet, vocabulary, notes) for index in range(len(header.cells))]
    columns = [c for c in every if c.name not in ("", "ignore") and (filled[c.index] or c.unit_text)]
    if not is_export(header.cells):
        columns = _best_named(_with_fill_times(_usable(columns, body, vocabulary), body, stated), vocabulary)
    read = {column.index for column in columns}
    unused = [column for column in every if filled[column.index] and column.index not in read]
    quantities = [column for column in columns if column.name not in (*TIMES, "pipe")]
    if not quantities:
        raise NoTable(
            f"{sheet}: no column is named as a reading (the columns are "
            f"{', '.join(column.title for column in unused[:12])}). Say what each holds, by header or "
            f'position, as in --column "1=flow [L/s]". The names are {", ".join(vocabulary.names)}.'
        )
    if not is_export(header.cells):
        _check_geometry([c for c in unused if not c.chosen], body, {c.name for c in quantities}, sheet)
    _tell_unused(unused, header, sheet, notes)
    above = [i for i in range(header.start) if i != header.top]
    titles = [i for i in above if any(header.rows[i]) and not only_units(header.rows[i])]
    notes.add_lines(_("{sheet}: skipped text above the readings", sheet=sheet), head.lines[titles])
    return Layout(
        first_line=int(head.lines[header.start]),
        width=0 if header.top is None else int(head.widths[header.top]),
        heading=header.rows[: header.start],
        headers=[column.title for column in every],
        quantities=_with_units(quantities, sheet, vocabulary),
        times=[column for column in columns if column.name in TIMES],
        used=header.used,
        header_line=None if header.top is None else int(head.lines[header.top]),
        pipe=next((column for column in columns if column.name == "pipe"), None),
        unused=[column for column in unused if np.isfinite(loosely(body[column.index][:20])).any()],
    )


def _column(header: Header, index: int, sheet: str, vocabulary: Vocabulary, notes: Notes) -> Column:
    """The name is empty if nothing gives one."""
    text, meaning = header.cells[index], header.meanings[index]
    column = Column(index, " ".join(text.split()), meaning.name or "", meaning.unit, match=meaning.match)
    blanks = {"sheet": sheet, "column": column.title}
    if choice := header.picked.get(index):
        if choice.unit and is_unit(meaning.unit) and key(meaning.unit) != key(choice.unit.split(",")[0]):
            notes.add(
                _("{sheet}: column {column} is read in {unit}, as --column says", unit=choice.unit, **blanks)
            )
        unit = choice.unit or meaning.unit
        column = replace(column, name=choice.name, unit_text=unit, chosen=True, match=Match.EXACT)
    elif text == "P1" and (tap := _keller_tap(header.rows[: header.start], vocabulary)):
        notes.add(
            _(
                '{sheet}: the channel "P1" is taken as tap {tap}, after the Device Identity',
                sheet=sheet,
                tap=tap,
            )
        )
        column = replace(column, name=tap)
    elif column.name not in TIMES and is_clock(header, index):
        column = replace(column, name="time", match=Match.EXACT if column.name else Match.QUALIFIED)
    elif column.name == "pressure_drop" and "hg" in key(column.unit_text):
        notes.add(
            _(
                "{sheet}: column {column} is taken as a pressure. If it is the height between a mercury "
                "manometer's levels, name it manometer: under water, that stands for 7 % less",
                **blanks,
            )
        )
    if (
        column.name == "pressure_drop"
        and kind_of(column.unit_text) in SIGNALS
        and vocabulary.rig.differential
    ):
        column = replace(column, name="head_loss")  # the rig's differential cell, whose lines are full
    return column


def _keller_tap(heading: Sequence[list[str]], vocabulary: Vocabulary) -> str | None:
    """Every KELLER logger calls its pressure P1, so only the name given to the device tells the tap."""
    for row in heading:
        if len(row) > 1 and key(row[0]) == "deviceidentity":
            taps = {vocabulary.name_of(word) for word in (row[1], *re.split(r"[\s_-]+", row[1]))}
            taps &= set(vocabulary.taps)
            return taps.pop() if len(taps) == 1 else None
    return None


def _usable(columns: list[Column], body: list[list[str]], vocabulary: Vocabulary) -> list[Column]:
    """Without those that an option replaces, and those that only look like a reading."""
    meter = vocabulary.rig.flowmeter
    chosen = {column.name for column in columns if column.chosen} - {"time"}
    if vocabulary.gives_flow(chosen):
        chosen |= set(FLOW_WAYS)
    sound = {c.name for c in columns if c.chosen or vocabulary.suits(c.name, c.unit_text)}

    def usable(column: Column) -> bool:
        name, cells = column.name, [cell for cell in body[column.index][:50] if not is_missing(cell)]
        if column.chosen or name in chosen or name in vocabulary.taps:
            return column.chosen or name not in chosen
        if name in TIMES:
            return (
                column.match is Match.EXACT
                or is_unit(column.unit_text)
                or bool(re.search(r"\d[:/-]\d", "".join(cells)))
            )
        if name in ("pulse_rate", "pulses", "meter_head"):
            return bool(meter and (meter.differential if name == "meter_head" else meter.pulse))
        if name in ("bore", "length", "volume", "mass", "velocity") and not any(
            c.strip()[:1].isdigit() for c in cells
        ):
            return False  # the labels of a block of constants
        if name == "bore" and key(column.header) in ("id", "di"):
            return is_unit(column.unit_text)
        if name == "velocity":
            return not vocabulary.rig.free_surface
        if column.unit_text and not kind_of(column.unit_text) and name not in sound:
            if re.fullmatch(r"[^/]+/ ?(?:k?m|ft|100 ?m)", column.unit_text) and name in LOSSES:
                return not vocabulary.gives_loss(sound)
            return True  # a unit that only pint knows, or a mistake
        if vocabulary.suits(name, column.unit_text):
            return True
        other_way = (name in LOSSES and vocabulary.gives_loss(sound)) or (
            name == "flow" and vocabulary.gives_flow(sound)
        )
        return name not in sound and not other_way

    return list(filter(usable, columns))


def _with_fill_times(columns: list[Column], body: list[list[str]], stated: Sequence[str]) -> list[Column]:
    """Beside a volume or a mass, seconds are the time that it took, unless they tick like a clock."""
    names = {column.name for column in columns}
    if not {*names, *stated} & set(AMOUNTS):
        return [column for column in columns if column.name not in ("fill_time", "tare") or column.chosen]
    if "fill_time" in names:
        return columns

    def is_duration(column: Column) -> bool:
        cells = [cell for cell in body[column.index] if not is_missing(cell)]
        by_watch = re.search(r"\b(?:mm?|min):s|^s$", column.unit_text) or all(
            re.fullmatch(r"\s*(?:\d+:\d\d[.,]\d+|00?:[0-2]?\d:\d\d(?:[.,]\d+)?)\s*", cell) for cell in cells
        )
        if not (by_watch if any(":" in cell for cell in cells) else column.name == "time"):
            return False
        steps = np.diff(np.fmax(loosely(cells), stopwatch(cells)))
        even = (
            len(steps) >= _FEWEST_TICKS
            and (np.abs(steps - np.median(steps)) < np.median(steps) / 4).mean() > 0.9
        )
        return bool(cells) and not even

    return [replace(c, name="fill_time") if c.name == "time" and is_duration(c) else c for c in columns]


def _best_named(columns: list[Column], vocabulary: Vocabulary) -> list[Column]:
    """Of each quantity, the columns that name it best; and no way to the flow or the loss that is spare."""
    best = {c.name: min(other.match for other in columns if other.name == c.name) for c in columns}
    counts = {name: sum(c.name == name and c.match is best[name] for c in columns) for name in best}
    spare: set[str] = set()
    if len(set(best) & set(vocabulary.taps)) > 1 or any(best.get(name) is Match.EXACT for name in LOSSES):
        spare |= {name for name in LOSSES if best.get(name, Match.EXACT) is not Match.EXACT}
    # "p1 2" alone may be a difference, and "hf 2" alone the loss of the second reach.
    alone = {name for name in best if best[name] is Match.NUMBERED and counts[name] == 1}
    spare |= alone & {*vocabulary.taps, *(LOSSES if len(vocabulary.taps) > 2 else ())}
    if set(best) & {*FLOWS, *AMOUNTS}:
        spare |= {"velocity"} if set(best) & {*FLOWS, "fill_time"} else set()
    if set(best) & {*FLOWS, "velocity"} and "fill_time" not in best:
        spare |= {*AMOUNTS, "tare"}
    if {"volume", "mass"} & set(best) and "gross" in best:
        spare |= {"gross", "tare"}
    spare |= {"mass"} if {"volume", "mass"} <= set(best) else set()
    return [
        c
        for c in columns
        if c.chosen or (c.name not in spare and (c.match is best[c.name] or c.name == "date"))
    ]


def _check_geometry(unused: list[Column], body: list[list[str]], read: set[str], sheet: str) -> None:
    """To pass over a bore or a length that differs from row to row would give a believable wrong f."""
    for column in (column for column in unused if kind_of(column.unit_text) == "length"):
        said = set(words_of(split_header(column.header)[0]))
        name, times = next((size for word, size in words.SIZES.items() if word in said), ("", 1))
        values = loosely(body[column.index])
        values = values[values > 0]
        if name not in ("", *read) and said.isdisjoint(words.OTHER_SIZES) and len(set(values)) > 1:
            option = column.option(f"{times} {column.unit_text}" if times > 1 else "", name)
            raise UserError(
                f"{sheet}: {column} changes from row to row, and may give the pipe's {name}. If it does, add "
                f"{option}; if not, add {column.option(name='ignore')}."
            )


def _tell_unused(unused: list[Column], header: Header, sheet: str, notes: Notes) -> None:
    def listed(instead: str) -> dict[str, str]:
        titles = [
            c.title for c in unused if (header.meanings[c.index].instead or (c.name and "other")) == instead
        ]
        return {"sheet": sheet, "columns": ", ".join(titles)} if titles else {}

    if blanks := listed(""):
        notes.add(_('{sheet}: columns not used: {columns}; --column "HEADER=NAME [UNIT]" adds one', **blanks))
    if blanks := listed("other"):
        notes.add(
            _("{sheet}: left out, as not needed or not usable beside the other columns: {columns}", **blanks)
        )
    if blanks := listed("derived"):
        notes.add(_("{sheet}: left out as results, which are no readings: {columns}", **blanks))
    if blanks := listed("uncertainty"):
        notes.add(_("{sheet}: left out as uncertainties: {columns}", **blanks))


def _with_units(columns: list[Column], sheet: str, vocabulary: Vocabulary) -> list[Column]:
    if bare := [column for column in columns if not column.unit_text and column.name != "pulses"]:
        listed = ", ".join(column.title for column in bare)
        example = _EXAMPLE_UNITS.get(bare[0].name, "m")
        raise UserError(
            f"{sheet}: no unit is given for column{'s' * (len(bare) > 1)} {listed}. Write each unit in its "
            f'header, as in "{bare[0].name} [{example}]", or give it as in {bare[0].option(example)}.'
        )
    return [_with_unit(column, sheet, vocabulary) for column in columns]


def _with_unit(column: Column, sheet: str, vocabulary: Vocabulary) -> Column:
    text, mark, name = column.unit_text, "", column.name
    if said := re.fullmatch(r"(.*),\s*decimal (point|comma)", text, re.I):
        text, mark = said[1], "." if said[2].lower() == "point" else ","
    if name == "pulses" or (name == "fill_time" and ":" in text):
        return replace(column, unit_text=text, decimal=mark)
    height = key(split_header(column.header)[0]).startswith(_HEIGHTS)
    if name == "head_loss" and vocabulary.has_manometer and height and not column.chosen:
        raise UserError(
            f"{sheet}: {column} may be a loss in the water or the reading of the rig's manometer. Say "
            f'which: --column "{column.index + 1}=head_loss" or --column "{column.index + 1}=manometer".'
        )
    mercury = name in ("head_loss", "meter_head") and not column.chosen and "hg" in key(text)
    if mercury or (name == "manometer" and re.search("hg|h2o|ca$", key(text))):
        length = next((unit for unit in ("mm", "cm", "in", "m") if key(text).startswith(unit)), "UNIT")
        as_height, as_pressure = (name, name) if name == "meter_head" else ("manometer", "pressure_drop")
        raise UserError(
            f"{sheet}: {column} in {quoted(text)} may be the height between a manometer's levels or a "
            f"pressure, and the two differ. Say which, as in {column.option(length, as_height)} or "
            f"{column.option(text, as_pressure)}."
        )
    try:
        scale = scale_of(text, vocabulary.kinds_of(name), name, vocabulary.rig)
    except ValueError as error:
        raise UserError(f"{sheet}, {column}: {error}. {_cure(column, text, vocabulary)}") from None
    return replace(column, unit_text=text, unit=scale.unit, decimal=mark, scale=scale)


def _cure(column: Column, unit: str, vocabulary: Vocabulary) -> str:
    taps = vocabulary.rig.taps
    if kind_of(unit) in SIGNALS:
        signal = "4-20 mA" if kind_of(unit) == "current" else f"0-5 {unit}"
        span = f"{signal} as 0-10 {_EXAMPLE_UNITS.get(column.name, 'kPa')}"
        return f"Give the sensor's span, with your own numbers, as in {column.option(span)}."
    if column.name in LOSSES and unit.endswith("/m") and is_unit(unit[:-2]):
        times = f"{taps[-1].position - taps[0].position:.7g} {unit[:-2]}"
        return f"If it is the loss in each metre of the rig's reach, add {column.option(times)}."
    return (
        f"Mend the header, give the unit with {column.option('UNIT')}, or leave the column out with "
        f"{column.option(name='ignore')}."
    )
