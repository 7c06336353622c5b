"""piperig report"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from piperig.cli import study_options as options
from piperig.cli.options import FromOption, ToOption
from piperig.errors import UserError
from piperig.times import time_range


def report(
    sheets: options.SheetsArgument = None,
    rig: options.SheetRigOption = None,
    data: options.JournalOption = None,
    start: FromOption = None,
    end: ToOption = None,
    reach: options.ReachOption = None,
    section: options.SectionOption = options.Section.MEAN,
    control: options.ControlOption = options.Control.TAP,
    column: options.ColumnOption = None,
    omit: options.OmitOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
) -> None:
    """Write a test's results, charts, points and settings as one HTML file, from a journal or sheets."""
    from piperig.journal import Journal
    from piperig.outputs.report import Record, report_html

    output = None if output == Path("-") else output
    _check(output)
    study = options.study_from_options(
        sheets=sheets,
        rig=rig,
        data=data,
        start=start,
        end=end,
        reach=reach,
        section=section,
        control=control,
        columns=column,
        omit=omit,
    )
    record = Record()
    if data is not None:
        with Journal(data) as journal:
            record = Record.of(journal, *time_range(start, end))
    page = report_html(study, record).encode(errors="replace")  # a file's name need not be Unicode
    if output is None:
        sys.stdout.buffer.write(page)
        return
    try:
        output.write_bytes(page)
    except OSError as error:
        raise UserError(f"Cannot write {output}: {error.strerror}. Give --output another place.") from None
    typer.echo(f"Wrote {output}. Open it in a browser to read or print it.", err=True)


def _check(output: Path | None) -> None:
    """Before the long work, and so that a slip cannot put the report in place of a sheet or a journal."""
    if output is None:
        if sys.stdout.isatty():
            raise UserError("The report is a web page. Add --output report.html, and open that in a browser.")
    elif os.path.isdir(output) or not os.path.isdir(output.parent):
        raise UserError(f"Cannot write {output}. Give --output a file's name, in a folder that exists.")
    elif output.suffix.lower() == ".pdf":
        raise UserError(
            "The report is a web page. Write it as report.html, and print that to PDF in a browser."
        )
    elif output.suffix.lower() not in (".html", ".htm") and os.path.isfile(output) and output.stat().st_size:
        raise UserError(
            f"{output} exists and is not an .html file, so it is kept. Give --output another name."
        )
