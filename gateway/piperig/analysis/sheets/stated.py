"""Values that are written once, around a table: "T = 18 °C", or a label with its number beside or below."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from piperig.analysis.sheets.cells import Cutout, Stated, is_value
from piperig.analysis.sheets.header import find_header
from piperig.analysis.sheets.names import (
    AMOUNTS,
    Choice,
    Vocabulary,
    key,
    kinds_of,
    split_header,
    unbracketed,
)
from piperig.analysis.sheets.scales import is_unit, kind_of, scale_of
from piperig.errors import UserError
from piperig.rig.units import split_quantity

STATED = ("temperature", "bore", "length", "volume", "mass", "tare", "time", "fill_time", "flow")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+3?)")
_OF_SOMETHING_ELSE = re.compile(r"(?i)\b(?:out|ext|nomin|air|amb|room|total|tan[kq]|orifi|throat|gargant)")
_IN_A_TITLE = re.compile(
    r"([^\W\d][^=:,;]{0,60}?)\s*([=:]?)\s*(?<![\w./])(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\s*([^\s,;()\d][^\s,;()]*)?"
)


def _stated(label: str, number: str, unit: str, line: int, vocabulary: Vocabulary) -> Stated | None:
    meaning = vocabulary.meaning(label.strip(" :="), unit.strip(" ."))
    if meaning.name not in STATED or not is_unit(meaning.unit):
        return None
    name = "fill_time" if meaning.name == "time" else meaning.name
    try:
        given = scale_of(meaning.unit, kinds_of(name), name, vocabulary.rig).unit
        # A value that stands alone is no thousand: 2,500 m of reach is two and a half.
        value = float(number.replace(",", ".")) * given.scale + given.offset
    except ValueError:
        return None
    label = split_header(label.strip(" :="))[0]
    return Stated(name, label, f"{number.removesuffix('e0')} {meaning.unit}", value, given.kind, line)


def _number_and_unit(cell: str, after: str) -> tuple[str, str] | None:
    if is_value(cell):
        return cell, unbracketed(after) if is_unit(unbracketed(after)) else ""
    try:
        unit = split_quantity(cell)[1]
    except ValueError:
        return None
    return (cell.removesuffix(unit).strip(), unit) if is_unit(unit) else None


def stated_in(row: Sequence[str], line: int, vocabulary: Vocabulary) -> list[Stated]:
    cells = [cell for cell in row if cell and cell not in "=:"][:40]
    found: list[Stated | None] = []
    for cell, beside, after in zip(cells, [*cells[1:], ""], [*cells[2:], "", ""], strict=False):
        if is_value(cell):
            continue
        found += _in_title(cell, line, vocabulary)
        if is_unit(unbracketed(beside)) and is_value(after):
            found.append(_stated(cell, after, unbracketed(beside), line, vocabulary))
        elif written := _number_and_unit(beside, after):
            found.append(_stated(cell, *written, line, vocabulary))
    return [stated for stated in found if stated]


def _in_title(cell: str, line: int, vocabulary: Vocabulary) -> Iterator[Stated]:
    """The label is the end of the words before a number."""
    for label, _mark, number, unit in _IN_A_TITLE.findall(cell[:300]):
        words = label.replace("(", " (").split()
        tails = (" ".join(words[start:]).lstrip("(") for start in range(len(words)))
        stated = next(filter(None, (_stated(tail, number, unit, line, vocabulary) for tail in tails)), None)
        if stated and not _OF_SOMETHING_ELSE.search(label):
            yield stated


def stated_above(rows: Sequence[Sequence[str]], lines: Sequence[int], vocabulary: Vocabulary) -> list[Stated]:
    """In rows that hold no readings, where a small table of constants may stand too."""
    found: list[Stated | None] = []
    labels: Sequence[str] = ()
    for row, line in zip(rows, lines, strict=True):
        own = stated_in(row, line, vocabulary)
        found += own
        if own or not any(row):
            labels = ()
        elif not any(_number_and_unit(cell, "") for cell in row):
            units = labels and all(is_unit(unbracketed(cell)) for cell in row if cell)
            labels = [f"{a} [{unbracketed(b)}]" for a, b in zip(labels, row, strict=True)] if units else row
        else:
            for label, cell in zip(labels, row, strict=False):
                if label and (written := _number_and_unit(cell, "")):
                    found.append(_stated(label, *written, line, vocabulary))
    return [stated for stated in found if stated]


def amount_in_header(table: Cutout, vocabulary: Vocabulary, choices: Sequence[Choice]) -> Iterator[Stated]:
    """As in "Time for 10 L (s)"."""
    header = find_header(table.head, table.name, vocabulary, choices)
    for cell, name in zip(header.cells, header.names, strict=True) if header else ():
        if name in ("time", "fill_time") and (found := _AMOUNT.search(split_header(cell)[0])):
            line = int(table.head.lines[header.top or 0]) if header else 0
            if stated := _stated(kind_of(found[2]), found[1], found[2], line, vocabulary):
                yield stated


def stated_for(
    around: Sequence[Stated], columns: set[str], sheet: str, vocabulary: Vocabulary, choices: Sequence[Choice]
) -> tuple[list[Stated], frozenset[Choice]]:
    """Those that a table with these columns lacks, one of each; and the options that name any."""
    named = {one: c for one in around for c in choices if key(c.header_in(sheet)) == key(one.label)}
    around = [one for one in around if one not in named or named[one].name != "ignore"]
    if not any(map(vocabulary.is_hydraulic, columns)):
        return [], frozenset(named.values())
    wanted = {"temperature", "bore", "length"}
    if columns & set(AMOUNTS):
        net = any(choice.name == "mass" for choice in choices)
        wanted |= {"fill_time"} | ({"tare"} if columns & {"mass", "gross"} and not net else set())
    elif "fill_time" in columns:
        wanted |= {"volume", "mass"}
    elif not vocabulary.gives_flow(columns):
        wanted |= {"flow"}
    found = []
    for name in sorted(wanted - columns):
        own = [one for one in around if one.name == name]
        own = [replace(one, chosen=True) for one in own if one in named] or own
        whole = vocabulary.rig.pipe.length
        own = [
            one for one in own if one.chosen or name != "length" or not math.isclose(one.value, whole or 0)
        ]
        if all(math.isclose(one.value, own[0].value, rel_tol=0.005) for one in own):
            found += own[:1]
        elif name != "temperature":
            values = ", ".join(dict.fromkeys(f"{one.label} {one.written}" for one in own))
            spare = " ".join(dict.fromkeys(f'--column "{one.label}=ignore"' for one in own))
            raise UserError(
                f"{sheet} gives more than one {name} outside its columns: {values[:200]}. Give each row its "
                f"own in a column, or leave them out with {spare}."
            )
    return found, frozenset(named.values())
