"""piperig calibrate"""

import re
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from piperig.cli.changes import DryRunOption, SinceOption, TestOption, YesOption, carry_out
from piperig.cli.options import DataOption
from piperig.errors import UserError

if TYPE_CHECKING:
    from piperig.analysis.calibration import Comparison
    from piperig.operations import Calibrating

_FORMS = '"812 mm" for now, "812 mm at 2027-01-15 08:30", or "812 mm = 79.9 mbar" with the cell\'s reading'


def calibrate(
    data: DataOption,
    tap: Annotated[
        str | None,
        typer.Argument(metavar="[TAP]", help="Whose cell. With a sheet, the default is all in it."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="FILE", help="A sheet of piezometer readings.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar='"HEADER=NAME [UNIT]"', help="Say what a column holds.")
    ] = None,
    point: Annotated[
        list[str] | None, typer.Option(metavar="READING", help=f"One piezometer reading: {_FORMS}.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="Average the cell over this long at each point. The default is 20.")
    ] = None,
    offset_only: Annotated[bool, typer.Option("--offset-only", help="Leave the gain at 1.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Store a fit that looks like a mistake.")] = False,
    since: SinceOption = None,
    clear: Annotated[bool, typer.Option("--clear", help="Withdraw the cell's calibration.")] = False,
    dry_run: DryRunOption = False,
    test: TestOption = None,
    yes: YesOption = False,
) -> None:
    """Fit a cell against piezometer readings. Without --sheet or --point, it asks for them one by one."""
    from piperig.journal import Journal
    from piperig.operations import Calibrating

    if bool(sheet) + bool(point) + clear > 1:
        raise UserError("Give only one of --sheet, --point and --clear.")
    with Journal(data) as journal:
        work = Calibrating(journal, tap, seconds=seconds, since=since, test=test)
        if sheet:
            points, notes = work.sheet(sheet, column or ())
            for sentence in notes:
                typer.echo(sentence, err=True)
        else:
            points = (
                {}
                if clear
                else {work.cell_name(): [work.point(text) for text in point or ()] or _asked(work)}
            )
        carry_out(
            journal, work.propose(points, offset_only=offset_only, force=force or dry_run), dry_run, yes
        )


def _asked(work: "Calibrating") -> list["Comparison"]:
    """Each point is shown as the option that repeats it, so that a refused fit loses none."""
    from piperig.times import shown_time

    typer.echo(
        f"At each level, type the piezometer of {work.cell_name()}: {_FORMS}. An empty line ends.", err=True
    )
    points: list[Comparison] = []
    while True:
        typer.echo(f"Point {len(points) + 1}: ", err=True, nl=False)
        if not (text := sys.stdin.readline().strip()):
            break
        try:
            points.append(point := work.point(text))
        except UserError as error:
            if not sys.stdin.isatty():
                raise
            typer.echo(f"{error} That point is not taken.", err=True)
            continue
        again = (
            f"{text} at {shown_time(point.time_ms)}"
            if point.time_ms and not re.search(r"\sat\s|@", text)
            else text
        )
        typer.echo(f'The cell reads {point.cell * 1000:.1f} mm. To repeat: --point "{again}"', err=True)
    if not points:
        raise UserError("No point is given. Type some, or use --point or --sheet.")
    return points
