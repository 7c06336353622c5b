"""Tells readings from the other rows below a header: totals, remarks, repeated headers."""

import re

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.results import Floats
from piperig.analysis.sheets.cells import Block, Notes, is_value, quoted
from piperig.analysis.sheets.layout import Layout
from piperig.analysis.sheets.names import split_header, unbracketed
from piperig.errors import UserError
from piperig.language import _
from piperig.rig.units import is_usual_unit, parse_unit

_TOTALS = r"(?:grand |sub-?)?total(?:e?s)?|sum(?:a|s|atoria)?|averages?|avg|mean|promedios?|prom|Σ"
_OTHERS = r"medias?|mediana?|m[aá]x(?:imum|imo)?|m[ií]n(?:imum|imo)?|count|std?|stdev|sd|desv\w*|standard"
_LABEL = re.compile(
    rf"(?:{_TOTALS})\b.*|(?:{_OTHERS})\b(?:[\s.:]|dev\w*|est\w*|t[ií]pica)*", re.I | re.DOTALL
)
_BARE_LABEL = re.compile(rf"(?:{_TOTALS})[.:]?", re.I)


def is_total(label: str) -> bool:
    return _LABEL.fullmatch(label.strip()) is not None


def without_totals(block: Block, sheet: str, notes: Notes) -> Block:
    """Drops the rows labelled as a total or an average, and those commented out with #."""
    labels: set[int] = set()
    for index, cells in enumerate(block.columns):
        if not "".join(cells).encode().translate(None, b"0123456789eETZ+-.,:/ "):
            continue
        found = {cell for cell in set(cells) if is_total(cell)}
        if index == 0:
            found |= {cell for cell in set(cells) if re.match(r"#(?![A-Z¡¿#]+[/!?#]|\d+$)", cell)}
        # A label leads its row. Further right, "mean of three" is a remark on a real reading.
        for row in (row for row, cell in enumerate(cells) if cell in found) if found else ():
            before = block.row(row)[:index]
            if not any(before) or (_BARE_LABEL.fullmatch(cells[row].strip()) and _is_last(block, row, cells)):
                labels.add(row)
    keep = np.ones(len(block), bool)
    keep[list(labels)] = False
    notes.add_lines(_("{sheet}: skipped totals, averages and comments", sheet=sheet), block.lines[~keep])
    return block.where(keep)


def _is_last(block: Block, row: int, cells: list[str]) -> bool:
    return row >= len(block) - 5 and cells.count(cells[row]) == 1


def is_bare_total(values: list[Floats]) -> bool:
    """Whether the last of these rows is the sum or the mean of the rest, without saying so."""
    columns = [(column[:-1][np.isfinite(column[:-1])], column[-1]) for column in values]
    columns = [(above, last) for above, last in columns if np.isfinite(last) and len(above) >= 3]
    totals = [
        np.isclose(last, [above.sum(), above.mean()], rtol=1e-4, atol=0).any() for above, last in columns
    ]
    return all(totals) and sum(bool(np.ptp(above) > 0.01 * abs(last)) for above, last in columns) >= 2


def broken_lines(block: Block, layout: Layout) -> NDArray[np.bool_]:
    """A logger's rare lines that a power cut has spoilt: "21.5" cut to "2" still looks like a reading."""
    usual = np.median(block.widths) if len(block) else 0
    needed = min(usual, max(column.index for column in layout.quantities) + 1)
    broken = (block.widths < needed) | (block.widths > max(usual, layout.width))
    return np.asarray(broken & (broken.sum() <= max(1, len(block) / 100)))


def check_widths(
    block: Block, layout: Layout, sheet: str, delimiter: str, readings: NDArray[np.bool_]
) -> None:
    """Refuses rows whose cells cannot be under their headers."""
    if not layout.width or delimiter not in (",", " "):
        return
    wrong = (block.widths != layout.width) if delimiter == " " else np.zeros(len(block), bool)
    for cells in block.columns[layout.width :]:
        if any(cells):
            wrong |= np.array([is_value(cell) for cell in cells])
    if (wrong & readings).any():
        row = int(np.argmax(wrong & readings))
        raise UserError(
            f"{sheet}, line {block.lines[row]} has {block.widths[row]} cells under {layout.width} headers. "
            "Give every column a header and, if numbers have decimal commas or cells are empty, save the "
            "sheet with semicolons or as XLSX."
        )


def check_not_a_new_header(
    row: list[str], line: int, layout: Layout, sheet: str, names: list[str | None]
) -> None:
    """A second table may follow the first only with the same columns in the same units."""
    if row in layout.heading or sum(map(bool, row)) < 2:
        return
    for column in layout.quantities:
        cell = row[column.index] if column.index < len(row) else ""
        name = names[column.index] if column.index < len(names) else None
        unit = split_header(cell)[1] or unbracketed(cell)
        moved = name not in (None, column.name) and not column.chosen
        if moved or (is_usual_unit(unit) and not _same(unit, column.unit_text)):
            raise UserError(
                f"{sheet}, line {line} starts a table with other columns or units: {quoted(cell)} stands in "
                f"{column}. Put each table in a file of its own."
            )


def _same(unit: str, other: str) -> bool:
    kinds = ("length", "pressure", "flow", "temperature")
    try:
        return parse_unit(unit, *kinds) == parse_unit(other, *kinds)
    except ValueError:
        return False
