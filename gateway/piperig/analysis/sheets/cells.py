"""The cells of a sheet, whatever its format, and what is said to the user about them."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from piperig.language import _, ngettext

Lines = NDArray[np.int64]
Mask = NDArray[np.bool_]
MAX_COLUMNS = 1024

_VALUE = re.compile(
    r"[-+−]?[.,]?\d(?:[\d.,:/'\s+-]|(?<=\d)[eET](?=[-+\d]))*(?<![,\s])\s?(?:Z|UTC|[ap]\.?\s?m\.?)?", re.I
)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return len(cell) < 64 and _VALUE.fullmatch(cell.strip()) is not None


@dataclass(frozen=True)
class Block:
    """Consecutive rows, as text, column by column."""

    lines: Lines  # as an editor or a spreadsheet numbers them
    columns: Sequence[list[str]]
    widths: Lines  # how many cells each row really had
    done: float  # the share of the file that has been read

    @classmethod
    def of_rows(cls, lines: Sequence[int], rows: Sequence[Sequence[str]], done: float) -> Self:
        columns = [list(column) for column in itertools.zip_longest(*rows, fillvalue="")]
        return cls(np.array(lines, np.int64), columns, np.array([len(row) for row in rows], np.int64), done)

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> list[str]:
        return self.columns[index] if index < len(self.columns) else [""] * len(self)

    def row(self, index: int) -> list[str]:
        return [column[index].strip() for column in self.columns]

    def where(self, keep: NDArray[np.bool_]) -> "Block":
        if keep.all():
            return self
        wanted = keep.tolist()
        columns = [list(itertools.compress(column, wanted)) for column in self.columns]
        return Block(self.lines[keep], columns, self.widths[keep], self.done)


class Table(Protocol):
    """A text file or a worksheet."""

    @property
    def name(self) -> str: ...

    @property
    def delimiter(self) -> str:
        """Empty in a workbook."""

    def blocks(self) -> Iterator[Block]:
        """All rows, from the top each time."""


@dataclass(frozen=True)
class Stated:
    """A value that is written once, outside a table's columns."""

    name: str
    label: str
    written: str  # with its unit
    value: float  # in SI
    kind: str
    line: int
    chosen: bool = False  # by --column


@dataclass(frozen=True)
class Cutout:
    """One table, cut out of a file or a worksheet. Its columns keep their places."""

    name: str
    delimiter: str
    source: Callable[[], Iterator[Block]]
    title: str = ""  # the words above it
    stated: tuple[Stated, ...] = ()
    logger: str = ""  # the format, if it is a logger's own
    began: str = ""  # the date and time from which its seconds count, if a preamble gives them
    turned: bool = False  # its runs stood in columns, which are now its lines
    own_clock: bool = False  # it was parted from its neighbour because each has a column of times

    @classmethod
    def of(cls, table: Table) -> "Cutout":
        return table if isinstance(table, Cutout) else cls(table.name, table.delimiter, table.blocks)

    def blocks(self) -> Iterator[Block]:
        return self.source()

    @functools.cached_property
    def head(self) -> Block:
        return next(self.blocks(), Block.of_rows([], [], 1.0))


@dataclass
class Notes:
    """What was left out or assumed. However long a log is, each remark takes one sentence."""

    _counts: dict[str, int] = field(default_factory=dict)
    _first_lines: dict[str, list[int]] = field(default_factory=dict)

    def add(self, remark: str) -> None:
        self._counts.setdefault(remark, 0)

    def add_lines(self, remark: str, lines: Lines) -> None:
        if len(lines):
            self._counts[remark] = self._counts.get(remark, 0) + len(lines)
            self._first_lines[remark] = (self._first_lines.get(remark, []) + lines[:5].tolist())[:5]

    def forget(self, sheet: str) -> None:
        """What was said of a sheet that is to be read again in another way."""
        self._counts = {remark: count for remark, count in self._counts.items() if sheet not in remark}

    def sentences(self) -> tuple[str, ...]:
        sentences = []
        for remark, count in self._counts.items():
            shown = self._first_lines.get(remark, [])
            blanks = {"remark": remark, "lines": ", ".join(map(str, shown))}
            if count > len(shown):
                sentences.append(_("{remark} (lines {lines} and {more:,} more).", more=count - 5, **blanks))
            elif shown:
                sentences.append(
                    ngettext("{remark} (line {lines}).", "{remark} (lines {lines}).", count, **blanks)
                )
            else:
                sentences.append(f"{remark}.")
        return tuple(sentences)


def quoted(text: str) -> str:
    """A user's text, fit to stand in a one-line message."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text.strip()[:60])
    return f'"{plain}"'
