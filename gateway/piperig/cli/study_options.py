"""The options that `analyse` and `report` share, and the study that they describe."""

import enum
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from piperig.cli.progress import progress
from piperig.errors import UserError
from piperig.times import time_range

if TYPE_CHECKING:
    from piperig.analysis.study import Study


class Section(enum.StrEnum):
    MEAN = "mean"
    UPSTREAM = "upstream"


class Control(enum.StrEnum):
    TAP = "tap"
    OUTFALL = "outfall"


SheetsArgument = Annotated[
    list[str] | None, typer.Argument(metavar="[SHEET]...", help="Sheets of points, or logs.")
]
SheetRigOption = Annotated[
    str | None, typer.Option("--rig", metavar="FILE", help="The sheets' rig file, or the name of an example.")
]
JournalOption = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="A journal's folder, in place of sheets.")
]
ReachOption = Annotated[
    str | None, typer.Option("--reach", metavar="A:B", help="Between these taps, not the outermost.")
]
SectionOption = Annotated[
    Section,
    typer.Option("--section", case_sensitive=False, help="Free surface: the section for the energy slope."),
]
ControlOption = Annotated[
    Control, typer.Option("--control", case_sensitive=False, help="Free surface: where the profile starts.")
]
OmitOption = Annotated[
    list[str] | None,
    typer.Option("--omit", metavar="3,7-9", help="Leave these points out of the fits, and say so."),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar='"HEADER=NAME [UNIT]"',
        help='What a column holds, by header or position: "2=flow [L/s]". May be repeated.',
    ),
]


def study_from_options(
    *,
    sheets: list[str] | None = None,
    rig: str | None = None,
    data: Path | None = None,
    start: str | None = None,
    end: str | None = None,
    reach: str | None = None,
    section: Section = Section.MEAN,
    control: Control = Control.TAP,
    columns: list[str] | None = None,
    omit: list[str] | None = None,
) -> "Study":
    """``start`` and ``end`` are `FromOption` and `ToOption`. Shows progress, and raises `UserError`."""
    from piperig.analysis.study import Method, study_of_journal, study_of_sheets
    from piperig.journal import Journal
    from piperig.rig import load_rig

    if bool(sheets) == (data is not None):
        raise UserError("Give either sheets with --rig FILE, or a journal with --data DIR.")
    method = Method(_ends(reach), section.value, control.value, _places(omit or []))
    if data is not None:
        if rig is not None or columns:
            raise UserError(
                "--rig and --column are for sheets. A journal holds its own rig file; "
                "to correct that, use piperig apply."
            )
        start_ms, end_ms = time_range(start, end)
        with Journal(data) as journal, progress("Analysing") as show:
            return study_of_journal(journal, start_ms, end_ms, method, show)
    if rig is None:
        raise UserError("Sheets need the pipe's bore and its taps' positions. Add --rig FILE.")
    if start is not None or end is not None:
        raise UserError("--from and --to are for a journal. Leave them out, or cut the sheet.")
    with progress("Analysing") as show:
        return study_of_sheets(sheets or (), load_rig(rig), method, columns or (), show)


def _ends(reach: str | None) -> tuple[str, str] | None:
    if reach is None:
        return None
    first, colon, last = reach.partition(":")
    if not colon:
        raise UserError(f'--reach "{reach}" needs two taps with a colon between, such as p1:p4.')
    return first.strip(), last.strip()


def _places(options: list[str]) -> frozenset[int]:
    places: set[int] = set()
    for part in ",".join(options).split(",") if options else ():
        found = re.fullmatch(r"\s*([1-9]\d{0,5})\s*(?:[-–]\s*([1-9]\d{0,5})\s*)?", part)
        if not found or not (run := range(int(found[1]) - 1, int(found[2] or found[1]))):
            raise UserError(f'--omit "{part}" names no points. Give their numbers, from 1, as in 3,7-9.')
        places.update(run)
    return frozenset(places)
