"""piperig zero"""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from piperig.cli.changes import DryRunOption, Since, SinceOption, current_rig, past_time
from piperig.cli.options import DataOption
from piperig.errors import UserError

if TYPE_CHECKING:
    from piperig.journal import Journal
    from piperig.rig import Rig

_USUAL_S = 30.0
_LATE_MS = 3000  # the wait for a source that lags behind the others
_STALLED_S = 30.0


def zero(
    data: DataOption,
    seconds: Annotated[float | None, typer.Option(help="Average for this long. The default is 30.")] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Use the logged readings that start at this time (UTC)."),
    ] = None,
    assume_rest: Annotated[
        bool, typer.Option("--assume-rest", help="You vouch for still water, where no flow reading can.")
    ] = False,
    since: SinceOption = None,
    clear: Annotated[bool, typer.Option("--clear", help="Withdraw the zero, and take no new one.")] = False,
    dry_run: DryRunOption = False,
) -> None:
    """With the water at rest, measure the offsets between the cells and take them out of the results."""
    from piperig.analysis.calibration import duration_ms, measure_zero, uncorrected, zeroable
    from piperig.journal import Journal
    from piperig.rig.corrections import ZERO, Zero

    with Journal(data) as journal:
        rig, holds = current_rig(journal), Since.read(journal, since)
        found, remarks = Zero(), list[str]()
        if not clear:
            zeroable(rig)
            length_ms = duration_ms(rig, seconds, _USUAL_S)
            start_ms = _logged_rest(journal, rig, at) if at else _await_rest(journal, rig, length_ms)
            readings = uncorrected(journal, rig, start_ms, length_ms)
            found, remarks = measure_zero(journal, rig, readings, assume_rest)
        typer.echo(found.describe())
        for remark in remarks:
            typer.echo(remark, err=True)
        if not dry_run:
            holds.store(journal, ZERO, [("", "", found.model_dump(mode="json"))])


def _logged_rest(journal: "Journal", rig: "Rig", at: str) -> int:
    from piperig.analysis.calibration import zeroable
    from piperig.rig.calibration import reading_level

    start_ms = past_time(journal, "--at", at)
    then = [setup.rig for since, setup in journal.settings.setups() if since is None or since <= start_ms][-1]
    for name in zeroable(rig):
        if name in then.instruments and abs(reading_level(then, name) - reading_level(rig, name)) > 1e-5:
            raise UserError(
                f"At {at}, the rig file had the cell of {name} at another level. If that was a mistake, "
                "correct it with piperig apply --from. If the cell was moved, take a new zero."
            )
    return start_ms


def _await_rest(journal: "Journal", rig: "Rig", length_ms: int) -> int:
    """Wait until the service has logged so much from now on, and return when that began."""
    from piperig.analysis.calibration import refuse_flowing, uncorrected
    from piperig.journal.folder import is_served

    start_ms = -(-journal.now_ms() // rig.period_ms) * rig.period_ms
    end_ms, sources = start_ms + length_ms, {one.source for one in rig.instruments.values()}
    latest_ms, moved_s, told = 0, time.monotonic(), False
    while is_served(journal.folder):
        heard = [(stream and stream.end_ms) or 0 for stream in map(journal.streams.newest, sources)]
        if min(heard) >= end_ms or max(heard) >= end_ms + rig.period_ms + _LATE_MS:
            return start_ms
        if max(heard) > latest_ms:
            latest_ms, moved_s = max(heard), time.monotonic()
            refuse_flowing(uncorrected(journal, rig, start_ms, length_ms), rig)
        elif time.monotonic() - moved_s > _STALLED_S + 2 * rig.general.period:
            raise UserError("The service logs no readings. See piperig status, and repeat.")
        if not told and latest_ms > start_ms + rig.period_ms:
            typer.echo(f"Measuring for {length_ms / 1000:g} s. Keep the water still.", err=True)
            told = True
        time.sleep(0.25)
    raise UserError(
        f"No service is logging to {journal.folder}. Start piperig run, or name a time at which the water "
        "was at rest with --at."
    )
