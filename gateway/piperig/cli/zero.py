"""piperig zero"""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from piperig.cli.changes import DryRunOption, SinceOption, TestOption, YesOption, carry_out
from piperig.cli.options import DataOption
from piperig.errors import UserError

if TYPE_CHECKING:
    from piperig.journal import Journal
    from piperig.operations import Rest

_STALLED_S = 30.0


def zero(
    data: DataOption,
    seconds: Annotated[float | None, typer.Option(help="Average for this long. The default is 30.")] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Use the logged readings that start at this time."),
    ] = None,
    assume_rest: Annotated[
        bool, typer.Option("--assume-rest", help="You vouch for still water, where no flow reading can.")
    ] = False,
    since: SinceOption = None,
    clear: Annotated[bool, typer.Option("--clear", help="Withdraw the zero, and take no new one.")] = False,
    dry_run: DryRunOption = False,
    test: TestOption = None,
    yes: YesOption = False,
) -> None:
    """With the water at rest, measure the offsets between the cells and take them out of the results."""
    from piperig.journal import Journal
    from piperig.operations import logged_rest, propose_zero
    from piperig.operations.when import Since

    with Journal(data) as journal:
        Since.read(journal, since, test)  # a mistake in these is named before the wait
        rest = None if clear else logged_rest(journal, at, seconds) if at else _await_rest(journal, seconds)
        proposal = propose_zero(journal, rest, assume_rest=assume_rest, since=since, test=test)
        carry_out(journal, proposal, dry_run, yes)


def _await_rest(journal: "Journal", seconds: float | None) -> "Rest":
    """Wait until the service has logged so much from now on."""
    from piperig.language import _
    from piperig.operations import begin_rest, rest_share

    rest, period_ms = begin_rest(journal, seconds), journal.settings.current().rig.period_ms
    reached, moved_s, told = 0.0, time.monotonic(), False
    while (share := rest_share(journal, rest)) < 1:
        if share > reached:
            reached, moved_s = share, time.monotonic()
        elif time.monotonic() - moved_s > _STALLED_S + 2 * period_ms / 1000:
            raise UserError(_("The service logs no readings. See piperig status, and repeat."))
        if not told and share * rest.length_ms > period_ms:
            said = _("Measuring for {seconds:g} s. Keep the water still.", seconds=rest.length_ms / 1000)
            typer.echo(said, err=True)
            told = True
        time.sleep(0.25)
    return rest
