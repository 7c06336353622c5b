"""Keeps what one run of the gateway places in time clear of what the runs before it placed.

A run places more than its own life: a boot that it is the first to hear began earlier, and so did the unmet
boots before that. After a power cut, a stale clock would lay those over the last readings before the cut.
"""

from collections.abc import Iterator

from piperig.acquire.unmet_boots import Succession, successions
from piperig.journal import Journal

_SLOW_FRAME_MS = 2000


def overrun_ms(journal: Journal, run: int, doubtful: bool) -> tuple[int, str]:
    """How much later a run's calendar must be, and the node that shows it. Zero if it is clear.

    No boot begins before the same board's last one has ended, so a clock that says so is wrong. One that is
    in doubt already does not get the benefit of it: its boots go after all that the journal held.
    """
    this = journal.runs.get(run)
    found = [(0, "")]
    if this.gap_ms is None or not (arrivals := list(_first_met_by(journal, run))):
        return found[0]
    for each in arrivals:
        node, slack = each.later.source, _slack_ms(journal, each, run)
        if each.earlier and slack is not None:
            excused_ms = _SLOW_FRAME_MS + journal.anchors.overlap_doubt_ms(each.earlier, each.later)
            if doubtful or -slack > excused_ms:
                found.append((-slack, node))
    if doubtful or max(found)[0] > 0:
        for each in arrivals:
            (start_ms,) = journal.anchors.utc(each.later, 0)
            found.append((this.started_ms - this.gap_ms - start_ms + each.most_unmet_ms, each.later.source))
    return (0, "") if max(found)[0] <= 0 or _is_witnessed(journal, run) else max(found)


def room_ms(journal: Journal, run: int) -> int | None:
    """How far back a run can go by itself. None if nothing lies before it."""
    gap_ms = journal.runs.get(run).gap_ms
    if gap_ms is None:
        return None
    slacks = (_slack_ms(journal, each, run) for each in _first_met_by(journal, run))
    return min([gap_ms, *(max(slack, 0) for slack in slacks if slack is not None)])


def _first_met_by(journal: Journal, run: int) -> Iterator[Succession]:
    """Of nodes only: the gateway's own instruments start with the run, and do not count their boots."""
    for each in successions(journal):
        if each.later.boot_number and (first := journal.anchors.first(each.later)) and first.run == run:
            yield each


def _slack_ms(journal: Journal, each: Succession, run: int) -> int | None:
    """The time that a board's boots leave free. None unless an earlier run placed the first of them."""
    earlier, later = each.earlier, each.later
    if not earlier or not later.may_follow(earlier) or _last_run(journal, each) == run:
        return None
    (end_ms,), (start_ms,) = journal.anchors.utc(earlier, earlier.life_ms), journal.anchors.utc(later, 0)
    between = [boot for boot in each.unmet if boot.may_follow(earlier) and later.may_follow(boot)]
    return start_ms - end_ms - sum(boot.life_ms for boot in between)


def _last_run(journal: Journal, each: Succession) -> int | None:
    last = each.earlier and journal.anchors.last(each.earlier)
    return last.run if last else None


def _is_witnessed(journal: Journal, run: int) -> bool:
    """A node that an earlier run heard too has settled how the two stand, and nothing knows better."""
    for stream in journal.streams.all():
        first, last = journal.anchors.first(stream), journal.anchors.last(stream)
        if first and last and last.run == run != first.run:
            return True
    return False
