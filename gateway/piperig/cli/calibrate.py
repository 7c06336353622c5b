"""piperig calibrate"""

import re
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from piperig.cli.changes import DryRunOption, Since, SinceOption, current_rig, past_time
from piperig.cli.options import DataOption
from piperig.errors import UserError

if TYPE_CHECKING:
    from piperig.analysis.calibration import Comparison, Pairing
    from piperig.rig.corrections import Calibration

_USUAL_S = 20.0
_FORMS = (
    '"812 mm" for now, "812 mm at 2027-01-15 08:30" (UTC), or "812 mm = 79.9 mbar" with the cell\'s reading'
)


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
) -> None:
    """Fit a cell against piezometer readings. Without --sheet or --point, it asks for them one by one."""
    from piperig.analysis.calibration import Pairing, cell_names, cell_of, doubt_about, duration_ms, fit
    from piperig.journal import Journal
    from piperig.rig.corrections import CALIBRATION, Calibration

    if bool(sheet) + bool(point) + clear > 1:
        raise UserError("Give only one of --sheet, --point and --clear.")
    with Journal(data) as journal:
        rig, holds = current_rig(journal), Since.read(journal, since)
        names = cell_names(rig)
        if tap not in names and (tap or not sheet):
            raise UserError(f"Name the cell to calibrate. This rig's are: {', '.join(names) or 'none'}.")
        pairing = Pairing(journal, rig, duration_ms(rig, seconds, _USUAL_S))
        if sheet:
            points, notes = pairing.from_sheet(sheet, tap, column or ())
            for sentence in notes:
                typer.echo(sentence, err=True)
        else:
            cell = cell_of(journal, rig, str(tap))
            typed = [_typed(pairing, cell.name, text) for text in point or ()]
            points = {} if clear else {cell.name: typed or _asked(pairing, cell.name)}
        now_ms = journal.now_ms()
        fits = [
            fit(rig, cell_of(journal, rig, name), own, offset_only, now_ms) for name, own in points.items()
        ]
        doubt = next(filter(None, (doubt_about(one, rig) for one in fits)), "")
        if doubt and not (force or dry_run):
            raise UserError(f"{doubt} Nothing is stored; --dry-run shows the fit, and --force stores it.")
        fits = fits or [Calibration(cell=cell)]
        typer.echo("\n\n".join(map(_table, fits)))
        if doubt:
            typer.echo(doubt, err=True)
        if dry_run:
            return
        changes = [(one.cell.wiring, one.cell.name, one.model_dump(mode="json")) for one in fits]
        holds.store(journal, CALIBRATION, changes)
        if any(one.zeroed_at is not None for one in journal.settings.current().corrections.values()):
            typer.echo(
                "The zero still sets the offsets between the cells. If it is old, repeat it.", err=True
            )


def _typed(pairing: "Pairing", name: str, text: str) -> "Comparison":
    from piperig.rig.units import parse_quantity

    readings, *when = re.split(r"\s+at\s+|@", text, maxsplit=1)
    try:
        piezometer, *cell = (parse_quantity(one, "length", "pressure") for one in readings.split("=", 1))
    except ValueError as error:
        raise UserError(f"Cannot read the point: {error}. Write {_FORMS}.") from None
    time_ms = past_time(pairing.journal, "The time", when[0]) if when else None
    if cell:
        return pairing.with_given(name, piezometer, cell[0], time_ms)
    return pairing.with_logged(name, piezometer, time_ms)


def _asked(pairing: "Pairing", name: str) -> list["Comparison"]:
    """Each point is shown as the option that repeats it, so that a refused fit loses none."""
    from piperig.cli.changes import shown

    typer.echo(f"At each level, type the piezometer of {name}: {_FORMS}. An empty line ends.", err=True)
    points: list[Comparison] = []
    while True:
        typer.echo(f"Point {len(points) + 1}: ", err=True, nl=False)
        if not (text := sys.stdin.readline().strip()):
            break
        try:
            points.append(point := _typed(pairing, name, text))
        except UserError as error:
            if not sys.stdin.isatty():
                raise
            typer.echo(f"{error} That point is not taken.", err=True)
            continue
        again = (
            f"{text} at {shown(point.time_ms)}"
            if point.time_ms and not re.search(r"\sat\s|@", text)
            else text
        )
        typer.echo(f'The cell reads {point.cell * 1000:.1f} mm. To repeat: --point "{again}"', err=True)
    if not points:
        raise UserError("No point is given. Type some, or use --point or --sheet.")
    return points


def _table(calibration: "Calibration") -> str:
    """In millimetres of the liquid, with the cell on the piezometer's scale."""
    lines = [calibration.describe()]
    if calibration.points:
        lines.append(f"point  {'time':<20}  piezometer [mm]  cell [mm]  residual [mm]")
    for number, point in enumerate(calibration.points, 1):
        mm = 1000 / (calibration.specific_weight_nm3 if calibration.cell.unit == "Pa" else 1.0)
        piezometer = 1000 * point.piezometer_m
        cell = piezometer + mm * (point.reading - point.reference)
        numbers = f"{piezometer:>15.1f}  {cell:>9.1f}  {mm * point.residual:>+13.2f}"
        lines.append(f"{number:>5}  {point.time or '-':<20}  {numbers}")
    return "\n".join(lines)
