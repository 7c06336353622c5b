"""Opens a file, and chooses among its worksheets and their tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from piperig.analysis.sheets import words
from piperig.analysis.sheets.cells import Cutout, Notes, Table, quoted
from piperig.analysis.sheets.exports import as_export
from piperig.analysis.sheets.header import find_header
from piperig.analysis.sheets.layout import NoTable
from piperig.analysis.sheets.names import Choice, Vocabulary, key, words_of
from piperig.analysis.sheets.scales import kind_of
from piperig.analysis.sheets.sheet import Sheet
from piperig.analysis.sheets.tables import TableFinder
from piperig.analysis.sheets.text import TextTable
from piperig.analysis.sheets.workbook import SIGNATURES, Worksheet, worksheets
from piperig.errors import UserError
from piperig.language import _
from piperig.rig import Rig

ALL = "all"
_NO_READINGS = re.compile(r"(?:uncertaint|incertidumbre|error|desviaci|deviation|theor|teoric|simula).*")


@dataclass(frozen=True)
class Picks:
    """What the user says in place of piperig's own choices."""

    log: bool | None = None  # whether the rows are a log, or points
    worksheets: tuple[str, ...] = ()  # by title or number, or "all"
    tables: tuple[str, ...] = ()  # by number or title, or by the name of a pipe, or "all"


def is_picked(picks: Sequence[str], number: int | None, title: str) -> bool:
    return any(key(pick) in (ALL, str(number), key(title)) for pick in picks)


def open_sheet(file: str | Path, rig: Rig, choices: Sequence[Choice], notes: Notes) -> Sheet:
    """The only table of a text file, of a workbook, or of the worksheet of "book.xlsx#Name"."""
    first, *others = Opener(rig, choices, notes, Picks()).sheets(file)
    if others:
        raise UserError(f"{file} holds several tables. Put each in a file of its own.")
    return first


class Opener:
    def __init__(self, rig: Rig, choices: Sequence[Choice], notes: Notes, picks: Picks) -> None:
        self._rig, self._choices, self._notes, self._picks = rig, choices, notes, picks
        self._vocabulary = Vocabulary(rig)
        self.found_tables: set[str] = set()  # those of ``picks.tables`` that name a table

    def sheets(self, file: str | Path) -> list[Sheet]:
        """The tables of readings in a text file, a workbook, or the worksheet of "book.xlsx#Name"."""
        path, title = Path(file), ""
        try:
            for at in (
                at for at, letter in enumerate(str(file)) if letter == "#" and not Path(file).exists()
            ):
                if Path(str(file)[:at]).is_file():
                    path, title = Path(str(file)[:at]), str(file)[at + 1 :]
            if path.exists() and not path.is_file():
                raise UserError(f"{file} is not a file. Give the sheet's own file.")
            with path.open("rb") as stream:
                if stream.read(4) not in SIGNATURES:
                    return self._tables(TextTable(path, str(path)))
        except OSError as error:
            raise UserError(f"Cannot read {file}: {error.strerror}. Check its name and folder.") from None
        chosen = self._worksheets(path, worksheets(path, str(path)), title)
        return [sheet for worksheet in chosen for sheet in self._tables(worksheet)]

    def _worksheets(self, path: Path, every: list[Worksheet], title: str) -> list[Worksheet]:
        titles, picks = ", ".join(quoted(one.title) for one in every), self._picks.worksheets
        if title:
            chosen = [one for one in every if one.title.casefold() == title.casefold()]
        elif picks and ALL not in map(key, picks):
            named = [[one for one in every if key(one.title) == key(pick)] for pick in picks]
            named = [
                own or [o for n, o in enumerate(every, 1) if pick == str(n)]
                for pick, own in zip(picks, named, strict=True)
            ]
            chosen = [one for one in every if any(one in own for own in named)] if all(named) else []
        elif len(every) < 2 or (Cutout.of(every[0]).head.columns and as_export(Cutout.of(every[0]))):
            chosen = every[:1]
        else:
            worth = {
                one: 0 if _is_about_readings(one.title) else max(map(self._worth, self._finder().tables(one)))
                for one in every
            }
            best = [one for one in every if worth[one] == max(worth.values())]
            # One that is understood in part may be the other half, or the real readings beside their results.
            rivals = [one for one in every if worth[one] >= (2 if 3 in worth.values() else 1)]
            chosen = best[:1] if not max(worth.values()) else rivals if picks or len(rivals) == 1 else []
            every, titles = (every, titles) if chosen else (rivals, titles)
        if not chosen:
            example = every[0].title if every else "NAME"
            raise UserError(
                f"{path} has the worksheets {titles}. Name each one to be read, as in --worksheet "
                f'{quoted(example)} or "{path}#NAME", or add --worksheet {ALL}.'
            )
        if len(chosen) < len(every):
            read = ", ".join(quoted(one.title) for one in chosen)
            self._notes.add(
                _(
                    "{book}: of the worksheets {titles}, only {read} is read",
                    book=path,
                    titles=titles,
                    read=read,
                )
            )
        return chosen

    def _finder(self, clocks: bool = True) -> TableFinder:
        return TableFinder(self._vocabulary, self._choices, clocks and self._picks.log is not False)

    def _worth(self, table: Cutout) -> int:
        """3: it gives f. 2: it may, or it is a log. 1: it has some reading. 0: it has none."""
        header = (
            find_header(table.head, table.name, self._vocabulary, self._choices)
            if table.head.columns
            else None
        )
        if header is None or _is_about_readings(table.title):
            return 0
        names = {*header.names, *(one.name for one in table.stated)}
        if self._vocabulary.is_complete(names):
            return 3
        kinds = {kind_of(meaning.unit) for meaning in header.meanings if not meaning.instead}
        hydraulic = any(map(self._vocabulary.is_hydraulic, header.names))
        timed = "time" in names or table.own_clock
        if (timed and (hydraulic or "temperature" in header.names)) or (
            "flow" in kinds and kinds & {"length", "pressure"}
        ):
            return 2
        return int(hydraulic or "temperature" in header.names)

    def _tables(self, source: Table, clocks: bool = True) -> list[Sheet]:
        every = self._finder(clocks).tables(source)
        picks = self._picks.tables
        if len(every) == 1:
            if not picks and not self._picks.worksheets and _is_about_readings(every[0].title):
                raise UserError(
                    f"{source.name} is titled {quoted(every[0].title)}, so it may hold no readings. To read "
                    "it all the same, add --table 1."
                )
            self.found_tables |= {pick for pick in picks if is_picked([pick], 1, every[0].title)}
            return [self._sheet(replace(every[0], title="") if every[0].title else every[0], self._notes)]
        numbered = dict(enumerate(every, 1))
        own = [
            p for p in picks if key(p) != ALL and any(is_picked([p], n, t.title) for n, t in numbered.items())
        ]
        self.found_tables |= set(own)
        worth = {number: self._worth(table) for number, table in numbered.items()}
        least = max(min(max(worth.values()), 2), 1)
        chosen = [
            n
            for n, table in numbered.items()
            if (is_picked(own, n, table.title) if own else worth[n] >= least)
        ]
        sheets = []
        for number, table in numbered.items():
            blanks = {"sheet": table.name, "number": number, "line": int(table.head.lines[0])}
            sheet = self._trial(table) if number in (chosen or [1]) else None
            partial = sheet and not own and 3 in worth.values() and not (sheet.complete or sheet.step)
            if sheet is None or partial:
                self._notes.add(
                    _(
                        "{sheet}: table {number}, from line {line}, is left out; --table {number} reads it",
                        **blanks,
                    )
                )
            else:
                sheets.append(self._sheet(table, self._notes))
                sheets[-1].label = _("{sheet}, table {number}", **blanks)
        if not sheets:
            return [self._sheet(numbered[(chosen or [1])[0]], self._notes)]  # which says what it lacks
        paired = [sheet for sheet in sheets if sheet.table.own_clock]
        if len(paired) > 1 and not any(sheet.step for sheet in paired):
            _check_one_moment(paired)
            self._notes.forget(source.name)
            return self._tables(source, clocks=False)
        return sheets

    def _sheet(self, table: Cutout, notes: Notes) -> Sheet:
        return Sheet(table, self._rig, self._choices, notes, self._picks.log)

    def _trial(self, table: Cutout) -> Sheet | None:
        try:
            return self._sheet(table, Notes())
        except NoTable:
            return None


def _is_about_readings(title: str) -> bool:
    """Whether a title is that of uncertainties or theory, and nothing else."""
    found = words_of(title)
    about = [word for word in found[:3] if _NO_READINGS.fullmatch(word)]
    return (
        bool(about) and not {"and", "y", "e", "with", "con"} & set(found) and not words.PIPES & set(found[:1])
    )


def _check_one_moment(sheets: Sequence[Sheet]) -> None:
    """Slow readings side by side are points only if each row's times go together."""
    count = min(len(sheet.head_times) for sheet in sheets)
    times = np.array([sheet.head_times[:count] for sheet in sheets])
    times = times[:, np.isfinite(times).all(axis=0)]
    if times.shape[1] > 1 and (np.ptp(times, axis=0) > np.median(np.abs(np.diff(times[0])))).any():
        titles = " and ".join(str(sheet.timeline.column) for sheet in sheets)
        raise UserError(
            f"{sheets[0].name}: {titles} give other times in the same row. Add --log to pair the readings by "
            "their times, or --points if each row is one point all the same."
        )
