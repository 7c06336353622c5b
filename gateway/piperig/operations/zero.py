"""A zero, step by step: choose a time of rest, wait until it is logged, and propose what it gives."""

from dataclasses import dataclass, replace

from piperig.analysis.calibration import duration_ms, measure_zero, refuse_flowing, uncorrected, zeroable
from piperig.errors import UserError
from piperig.journal import Event, Journal
from piperig.journal.folder import is_served
from piperig.journal.versions import as_end
from piperig.language import _
from piperig.operations.proposal import Proposal, blank
from piperig.operations.when import Since, past_time
from piperig.rig import Rig
from piperig.rig.calibration import reading_level
from piperig.rig.corrections import ZERO, Zero
from piperig.times import shown_time

_USUAL_S = 30.0
_LATE_MS = 3000  # the wait for a source that lags behind the others


@dataclass(frozen=True)
class Rest:
    """A stretch of time in which the water is to be still."""

    start_ms: int
    length_ms: int


def begin_rest(journal: Journal, seconds: float | None = None) -> Rest:
    """From now on. `rest_share` says how far it has got."""
    rig = Since.read(journal, None).rig(journal)
    return Rest(-(-journal.now_ms() // rig.period_ms) * rig.period_ms, _length_ms(rig, seconds))


def logged_rest(journal: Journal, at: str, seconds: float | None = None) -> Rest:
    journal.tests.named(None)
    start_ms = past_time(journal, "--at", at)
    return Rest(start_ms, _length_ms(journal.settings.at(start_ms).rig, seconds))


def rest_share(journal: Journal, rest: Rest) -> float:
    """How much of it is logged, up to 1. Raises `UserError` as soon as the water is seen to flow."""
    if not is_served(journal.folder):
        raise UserError(
            _(
                "No service is logging to {folder}. Start piperig run, or name a time at which the water "
                "was at rest with --at.",
                folder=journal.folder,
            )
        )
    rig, end_ms = journal.settings.current().rig, rest.start_ms + rest.length_ms
    sources = {one.source for one in rig.instruments.values()}
    heard = [(stream and stream.end_ms) or 0 for stream in map(journal.streams.newest, sources)]
    if min(heard) >= end_ms or max(heard) >= end_ms + rig.period_ms + _LATE_MS:
        return 1.0
    refuse_flowing(uncorrected(journal, rig, rest.start_ms, rest.length_ms), rig)
    return min(max(max(heard) - rest.start_ms, 0) / rest.length_ms, 0.99)


def propose_zero(
    journal: Journal,
    rest: Rest | None,
    *,
    assume_rest: bool = False,
    since: str | None = None,
    test: str | None = None,
) -> Proposal:
    """Without a ``rest``, the zero is withdrawn."""
    draft, holds = blank(journal), Since.read(journal, since, test)
    if holds.past and holds.test:
        holds = replace(holds, until_ms=holds.test.end_ms)
    found, remarks = Zero(), list[str]()
    if rest:
        rig = holds.rig(journal)
        remarks = _about_its_test(journal, rest, holds, test is not None)
        _refuse_moved(journal, rig, rest)
        readings = uncorrected(journal, rig, rest.start_ms, rest.length_ms)
        for_ms = int(min(draft.made_ms, as_end(holds.until_ms) - 1))
        found, more = measure_zero(journal, rig, readings, assume_rest, for_ms)
        remarks += more
    said = _("{setting} This holds {when}.", setting=found.describe(), when=str(holds))
    proposal = replace(
        draft,
        settings=(holds.setting(ZERO, "", found.model_dump(mode="json"), draft.made_ms),),
        events=(Event(draft.made_ms, ZERO, said),),
        lines=(found.describe(),),
        remarks=tuple(remarks),
    )
    return holds.stamped(journal, proposal)


def _length_ms(rig: Rig, seconds: float | None) -> int:
    zeroable(rig)
    return duration_ms(rig, seconds, _USUAL_S)


def _about_its_test(journal: Journal, rest: Rest, holds: Since, on_purpose: bool) -> list[str]:
    if holds.test is None:
        return [_("No test is running, so this zero is for the next one.")]
    then = journal.tests.at(rest.start_ms + rest.length_ms // 2)
    if then is None or then == holds.test:
        return []
    said = _(
        "These readings are of test {then}, and the zero is for test {test}.",
        then=then.name,
        test=holds.test.name,
    )
    if on_purpose:
        return [said]
    cure = _(
        'To zero the first, add --test "{then}" --from start. If no cell was touched in between, and you '
        'mean the second, add --test "{test}".',
        then=then.name,
        test=holds.test.name,
    )
    raise UserError(f"{said} {cure}")


def _refuse_moved(journal: Journal, rig: Rig, rest: Rest) -> None:
    then = journal.settings.at(rest.start_ms + rig.period_ms).rig
    for name in zeroable(rig):
        if name in then.instruments and abs(reading_level(then, name) - reading_level(rig, name)) > 1e-5:
            raise UserError(
                _(
                    "At {time}, the rig file had the cell of {cell} at another level. If that was a mistake, "
                    "correct it with piperig apply --from. If the cell was moved, take a new zero.",
                    time=shown_time(rest.start_ms),
                    cell=name,
                )
            )
