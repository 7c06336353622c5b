"""piperig undo"""

from typing import Annotated

import typer

from piperig.cli.changes import DryRunOption, YesOption, carry_out
from piperig.cli.options import DataOption


def undo(
    data: DataOption,
    number: Annotated[
        int | None,
        typer.Argument(metavar="[ID]", help="From piperig history. The default is the last change."),
    ] = None,
    test: Annotated[
        str | None, typer.Option("--test", metavar="NAME", help="The last change of this test.")
    ] = None,
    dry_run: DryRunOption = False,
    yes: YesOption = False,
) -> None:
    """Take back a setting, zero, calibration, note, exclusion or test. That is recorded too."""
    from piperig.journal import Journal
    from piperig.operations import propose_undo

    with Journal(data) as journal:
        carry_out(journal, propose_undo(journal, number, test), dry_run, yes)
