"""piperig note"""

from typing import Annotated

import typer

from piperig.cli.changes import TestOption, carry_out
from piperig.cli.options import DataOption


def note(
    text: Annotated[list[str], typer.Argument(metavar="TEXT", help='Such as "Purged the line of p2".')],
    data: DataOption,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When it happened, if not now.")] = None,
    test: TestOption = None,
) -> None:
    """Put a remark on the timeline. It goes wherever the other events go."""
    from piperig.journal import Journal
    from piperig.operations import propose_note

    with Journal(data) as journal:
        carry_out(journal, propose_note(journal, " ".join(text), at, test))
