"""piperig exclude"""

from typing import Annotated

import typer

from piperig.cli.changes import DryRunOption, TestOption, YesOption, carry_out
from piperig.cli.options import DataOption


def exclude(
    data: DataOption,
    start: Annotated[str, typer.Option("--from", metavar="TIME|start", help="Where the bad stretch begins.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME|now", help="Where it ends.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help='Such as "Air in the line of p2".')],
    test: TestOption = None,
    dry_run: DryRunOption = False,
    yes: YesOption = False,
) -> None:
    """Leave a stretch of time out of every fit. Its points stay in the table, with the reason."""
    from piperig.journal import Journal
    from piperig.operations import propose_exclusion

    with Journal(data) as journal:
        carry_out(journal, propose_exclusion(journal, start, end, reason, test), dry_run, yes)
