"""piperig apply"""

from typing import Annotated

import typer

from piperig.cli.changes import DryRunOption, SinceOption, TestOption, YesOption, carry_out
from piperig.cli.options import DataOption, RigOption


def apply(
    rig_file: RigOption,
    data: DataOption,
    since: SinceOption = None,
    until: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="With --from: leave all from this time on as it is."),
    ] = None,
    dry_run: DryRunOption = False,
    test: TestOption = None,
    yes: YesOption = False,
) -> None:
    """Take up a changed rig file, from now on or for a test's past too. Works while the service runs."""
    from piperig.journal import Journal
    from piperig.operations import propose_rig

    with Journal(data) as journal:
        carry_out(journal, propose_rig(journal, rig_file, since, until, test), dry_run, yes)
