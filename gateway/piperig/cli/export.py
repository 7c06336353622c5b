"""piperig export"""

import sys
from typing import Annotated

import typer

from piperig.cli.options import DataFormat, DataOption, FromOption, ToOption
from piperig.errors import UserError
from piperig.times import time_range


def export(
    data: DataOption,
    points: Annotated[
        bool, typer.Option("--points", help="Steady points, in place of every period.")
    ] = False,
    events: Annotated[bool, typer.Option("--events", help="Events, in place of results.")] = False,
    raw: Annotated[bool, typer.Option("--raw", help="Readings as the instruments gave them.")] = False,
    start: FromOption = None,
    end: ToOption = None,
    format: Annotated[DataFormat, typer.Option(case_sensitive=False)] = DataFormat.CSV,
) -> None:
    """Write results, steady points or events to standard output. Works while the service runs."""
    from piperig.cli.progress import progress
    from piperig.journal import Journal
    from piperig.outputs import export as tables
    from piperig.outputs.raw import raw_readings

    if points + events + raw > 1:
        raise UserError("Give only one of --points, --events and --raw.")
    period = time_range(start, end)
    with Journal(data) as journal, progress("Exporting") as show:
        if events:
            table = tables.events(journal, *period)
        else:
            make = tables.points if points else raw_readings if raw else tables.results
            table = make(journal, *period, show)
        table.write(sys.stdout, format)
