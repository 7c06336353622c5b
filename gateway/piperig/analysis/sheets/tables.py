"""Finds the tables in a file or a worksheet: under a preamble, turned, stacked or side by side."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from piperig.analysis.sheets import words
from piperig.analysis.sheets.cells import MAX_COLUMNS, Block, Cutout, Stated, Table, is_value
from piperig.analysis.sheets.exports import as_export
from piperig.analysis.sheets.header import HEAD_ROWS, Header, find_header, has_number, is_clock, only_units
from piperig.analysis.sheets.loggers import without_preamble
from piperig.analysis.sheets.names import AMOUNTS, Choice, Vocabulary, matches, split_header, words_of
from piperig.analysis.sheets.numbers import is_missing
from piperig.analysis.sheets.rows import is_total
from piperig.analysis.sheets.scales import is_unit
from piperig.analysis.sheets.stated import stated_above, stated_in

_MOST_WORDY_ROWS = 2000  # with more, the file is a log whose rows begin with a word
_MOST_TABLES = 200


@dataclass
class _Storey:
    """The rows of one table among stacked ones."""

    above: list[int]  # titles, and its header
    header: list[int]
    body: list[int] = field(default_factory=list)


class TableFinder:
    """``clocks`` says whether a second column of times starts a second table."""

    def __init__(self, vocabulary: Vocabulary, choices: Sequence[Choice], clocks: bool = True) -> None:
        self._vocabulary, self._choices, self._clocks = vocabulary, choices, clocks

    def tables(self, table: Table) -> list[Cutout]:
        """In reading order, and at least one. A file too long to hold is cut only between columns."""
        whole = Cutout.of(table)
        if not whole.head.columns:
            return [whole]
        if exported := as_export(whole):
            return [exported]
        if plain := without_preamble(whole):
            return self._side_by_side(plain)
        short = whole.head.done == 1 and next(itertools.islice(whole.blocks(), 1, None), None) is None
        if short and self._runs_in_columns(whole):
            whole = self._turned(whole)
        found: list[Cutout] = []
        storeys, footer = self._stacked(whole) if short else ([whole], [])
        footer, carried = [*whole.stated, *footer], dict[str, list[Stated]]()
        for piece in (piece for storey in storeys for piece in self._pieces(storey)):
            for stated in [one for one in footer if one.name not in carried], piece.stated:
                carried |= {one.name: [o for o in stated if o.name == one.name] for one in stated}
            found.append(_same_rows(piece, stated=tuple(itertools.chain(*carried.values()))))
        return found

    def _header(self, table: Cutout) -> Header | None:
        return find_header(table.head, table.name, self._vocabulary, self._choices)

    def _runs_in_columns(self, table: Cutout) -> bool:
        """Whether names run down a column, each with several numbers to its right."""
        head, wanted = table.head, [choice.header_in(table.name) for choice in self._choices]
        if len(head) > min(HEAD_ROWS, MAX_COLUMNS):
            return False
        named = 0
        for row in map(head.row, range(len(head))):
            labels = list(itertools.takewhile(lambda cell: not has_number(cell), filter(None, row)))
            if labels and sum(map(has_number, row)) > 1:
                unit = labels[-1].strip("[]()") if len(labels) > 1 else ""
                names = [self._vocabulary.meaning(label, unit).name for label in labels[:2]]
                chosen = any(matches(text, labels, by_position=False) for text in wanted)
                named += chosen or any(map(self._vocabulary.is_hydraulic, names))
        if not named:
            return False
        header = self._header(table)
        across = set(header.names) if header and header.top is not None else set()
        return not any(map(self._vocabulary.is_hydraulic, across)) or (
            named > 1 and not self._vocabulary.is_complete(across)
        )

    def _turned(self, table: Cutout) -> Cutout:
        """A row that states one value is no row of the table."""
        head, stated, columns = table.head, list[Stated](), []
        for index, row in enumerate(map(head.row, range(len(head)))):
            own = self._statement(head, index) if sum(map(has_number, row)) < 2 else []
            stated += own
            columns.append([""] * len(row) if own else row)
        rows = list(zip(*columns, strict=True))
        block = Block.of_rows(range(1, len(rows) + 1), rows, 1.0)
        return replace(_of_block(table, block), turned=True, stated=tuple(stated))

    def _stacked(self, table: Cutout) -> tuple[list[Cutout], list[Stated]]:
        """A new header starts a table, and so does a title that tells of another pipe."""
        head, header = table.head, self._header(table)
        wordy = [row for row, cell in enumerate(_first_cells(head)) if not is_value(cell)]
        if header is None or header.top is None or len(wordy) > _MOST_WORDY_ROWS:
            return [table], []
        said = {row: self._statement(head, row) for row in wordy if row > header.top}
        breaks = {row for row in said if said[row] or not any(map(has_number, head.row(row)))}
        storeys = [_Storey(list(range(header.start)), list(range(header.top, header.start)))]
        # Between a header and its readings, "Pipe A" is a title and no part of the header.
        storeys[0].header = [r for r in storeys[0].header if r == header.top or self._heads(head.row(r))]
        timed = any(is_clock(header, index) for index in range(len(header.cells)))
        between: list[int] = []
        for row in range(header.start, len(head)):
            if row in breaks:
                between.append(row)
                continue
            if between and len(storeys) < _MOST_TABLES:
                last = storeys[-1]
                heads = [r for r in between if not said[r] and self._heads(head.row(r))]
                titles = [r for r in between if r not in heads and any(head.row(r))]
                again = [head.row(r) for r in heads] == [head.row(r) for r in last.header]
                if heads and not (again and timed and not titles):
                    storeys.append(_Storey(between, heads))
                elif any(said[r] or words.PIPES & set(words_of(" ".join(head.row(r)))) for r in titles):
                    storeys.append(_Storey([*titles, *last.header], last.header))
            storeys[-1].body += [row] if storeys[-1].above[:1] and not storeys[-1].body else [*between, row]
            between = []
        storeys[-1].body += [row for row in between if not said[row]]
        footer = [stated for row in between for stated in said[row]]
        if len(storeys) == 1 and not footer:
            return [table], []
        return [_of_block(table, _rows_of(head, [*one.above, *one.body])) for one in storeys], footer

    def _statement(self, head: Block, index: int) -> list[Stated]:
        """What a row states, if it begins with a label and so holds no readings."""
        row = head.row(index)
        cells = [cell for cell in row if cell]
        if not cells or is_total(cells[0]):
            return []
        found = stated_in(row, int(head.lines[index]), self._vocabulary)
        return found if len(found) >= sum(map(has_number, cells)) else []

    def _heads(self, row: list[str]) -> bool:
        """Whether a row of words is a header, or its units, and no mere remark."""
        cells = [cell for cell in row if not is_missing(cell)]
        units = sum(is_unit(split_header(cell)[1]) for cell in cells)
        names = sum(self._vocabulary.meaning(cell).name is not None for cell in cells)
        symbols = len(set(cells)) > 1 and all(len(cell) < 12 for cell in cells)
        return len(cells) > 1 and (units > 0 or names > 1 or symbols or only_units(row))

    def _pieces(self, storey: Cutout) -> list[Cutout]:
        """What is written once above tables that stand side by side is said of them all."""
        first, *others = map(self._with_surroundings, self._side_by_side(storey))
        if not others:
            return [first]
        whole = self._with_surroundings(storey)
        cut = [one for one in whole.stated if not any(one in piece.stated for piece in (first, *others))]
        shared = first.title if first.title == whole.title else ""
        others = [_same_rows(piece, piece.stated, piece.title or shared) for piece in others]
        return [_same_rows(first, (*first.stated, *cut)), *others]

    def _side_by_side(self, table: Cutout) -> list[Cutout]:
        """A table ends where it is complete and another follows, or where another clock begins."""
        header = self._header(table)
        if header is None or header.top is None:
            return [table]
        names, vocabulary = header.names, self._vocabulary
        empty = [not any(row[i] for row in header.rows[header.top :]) for i in range(len(names))]
        timed = self._clocks and (
            vocabulary.gives_flow(set(names) - set(AMOUNTS)) or not set(AMOUNTS) & set(names)
        )
        clocks = [index for index in range(len(names)) if timed and is_clock(header, index)]
        cuts, own_clock = [0], False
        for index, name in enumerate(names):
            left = names[cuts[-1] : index]
            named = [i for i in range(cuts[-1], index) if names[i] or i in clocks]
            if not named or not (name or index in clocks):
                continue
            gap = next((i for i in range(index - 1, named[-1], -1) if empty[i]), None)
            if (
                (gap or (name in left and name != left[-1]))
                and vocabulary.is_complete(left)
                and vocabulary.is_complete(names[index:])
            ):
                cuts.append(gap or index)
            elif index in clocks and (
                cut := _other_clock(table.head, header, clocks, empty, cuts[-1], index)
            ):
                cuts.append(cut)
                own_clock = True
        if len(cuts) == 1:
            return [table]
        edges = itertools.pairwise([*cuts, MAX_COLUMNS])
        return [_columns_of(replace(table, own_clock=own_clock), start, end) for start, end in edges]

    def _with_surroundings(self, table: Cutout) -> Cutout:
        """With its title, and the values that stand above it or beside it."""
        header, lines = self._header(table), table.head.lines[:HEAD_ROWS].tolist()
        if header is None:
            return table
        top = header.start if header.top is None else header.top
        rows = [r for r in range(header.start) if r < top or sum(map(bool, header.rows[r])) == 1]
        rows = [row for row in rows if row != header.top]
        if not any(map(self._vocabulary.is_hydraulic, header.names)) and not is_clock(header, 0):
            rows = list(range(len(header.rows)))  # a table of constants
        stated = stated_above([header.rows[r] for r in rows], [lines[r] for r in rows], self._vocabulary)
        last = max((i for i, name in enumerate(header.names) if name and not _is_label(header, i)), default=0)
        first = min(
            (i for i, name in enumerate(header.names) if name and not _is_label(header, i)), default=0
        )
        for row, line in zip(header.rows[top:], lines[top:], strict=False):
            for side in row[: max(first - 1, 0)], row[last + 1 :]:
                stated += stated_in(side, line, self._vocabulary) if not all(map(is_value, side)) else []
        texts = (" ".join(filter(None, header.rows[row])) for row in rows if row < header.start)
        titles = [text for text in texts if text and not only_units([text])]
        piped = [text for text in titles if words.PIPES & set(words_of(text))]
        return _same_rows(table, stated=tuple(stated), title=(piped or titles or [""])[-1][:80])


def _is_label(header: Header, index: int) -> bool:
    """Whether a cell of the header's row has its value beside it, and so heads no column."""
    return any(map(has_number, header.cells[index + 1 : index + 2])) and not has_number(
        header.rows[header.start][index]
    )


def _other_clock(
    head: Block, header: Header, clocks: list[int], empty: list[bool], start: int, index: int
) -> int | None:
    """Where to cut, if this column of times is written as an earlier one is, but gives other times."""

    def form(column: int) -> tuple[bool, bool]:
        cell = header.rows[header.start][column]
        return ":" in cell, bool(re.search(r"\d[-/.]\w+[-/.]\d", cell))

    def readings(first: int, end: int | None) -> bool:
        return any(name and i not in clocks for i, name in list(enumerate(header.names))[first:end])

    earlier = [i for i in clocks if start <= i < index and (form(i) == form(index) or any(empty[i:index]))]
    if not earlier or not readings(earlier[-1], index):
        return None
    twin = earlier[-1]
    alike = head.columns[twin][header.start :] == head.columns[index][header.start :]
    if alike and head.done == 1 and form(index) != (False, True):
        return None
    gap = next((i for i in range(index - 1, twin, -1) if empty[i]), None)
    cut = gap or (twin + 1 if readings(start, twin) else index)
    return cut if readings(start, cut) and readings(cut, None) else None


def _first_cells(block: Block) -> list[str]:
    first = block.columns[0]
    for cells in block.columns[1:]:
        if all(first):
            break
        first = [own or cell for own, cell in zip(first, cells, strict=True)]
    return first


def _rows_of(block: Block, rows: list[int]) -> Block:
    columns = [[cells[row] for row in rows] for cells in block.columns]
    return Block(block.lines[rows], columns, block.widths[rows], 1.0)


def _of_block(table: Cutout, block: Block) -> Cutout:
    return replace(table, source=lambda: iter([block]))


def _same_rows(table: Cutout, stated: tuple[Stated, ...], title: str | None = None) -> Cutout:
    changed = replace(table, stated=stated, title=table.title if title is None else title)
    vars(changed)["head"] = table.head  # not to be read again
    return changed


def _columns_of(table: Cutout, start: int, end: int) -> Cutout:
    def blocks() -> Iterator[Block]:
        for block in table.blocks():
            columns = [[""] * len(block)] * start + list(block.columns[start:end])
            yield replace(block, columns=columns, widths=np.full(len(block), len(columns)))

    return replace(table, source=blocks)
