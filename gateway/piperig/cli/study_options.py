"""The options that `analyse` and `report` share, and the study that they describe."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from piperig.cli.progress import progress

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
StudyTestOption = Annotated[
    str | None, typer.Option("--test", metavar="NAME", help="Which of the journal's tests. Else the latest.")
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
LogOption = Annotated[bool, typer.Option("--log", help="The rows are a log: average the steady ones.")]
PointsOption = Annotated[bool, typer.Option("--points", help="Each row is a point.")]
WorksheetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--worksheet", metavar="NAME", help="Which of a workbook's to read, or all. May be repeated."
    ),
]
TableOption = Annotated[
    list[str] | None,
    typer.Option(
        "--table", metavar="NAME", help="A table's number or title, a pipe's name, or all. May be repeated."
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
    **more: Any,
) -> "Study":
    """The study of a `Request` with these fields. Shows progress, and raises `UserError`."""
    from piperig.library.studies import Request

    how: dict[str, Any] = {"section": section, "control": control, "column": columns, "omit": omit, **more}
    with progress("Analysing") as show:
        return Request(sheets or (), rig, data, start=start, end=end, reach=reach, **how).study(show)
