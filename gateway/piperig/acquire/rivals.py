"""Finds two boards that use one node's name: two of its boots were running at once.

The board that was there first stands. The other's records are stored and acknowledged like any, but set
aside: `piperig.journal.rivals` has how far.
"""

from piperig.journal import Journal, Stream, rivals

_SLOW_FRAME_MS = 4000
_LONGEST_ABSENCE_MS = 600_000  # a board that restarts within this time keeps its place


def note_rivals(journal: Journal, heard: Stream, run: int) -> None:
    """Call it inside `Journal.writing`, after records of ``heard`` were stored."""
    met = journal.anchors.met_streams()
    boots = [boot for boot in journal.streams.of_source(heard.source) if boot.id in met and boot.end_ms]
    this = next((boot for boot in boots if boot.id == heard.id), None)
    for other in boots if this else ():
        assert this
        if other is not this and _ran_together(journal, this, other, run):
            first, second = sorted((this, other), key=lambda boot: _arrival(journal, boot, boots))
            rivals.set_aside(journal, second, first)


def _ran_together(journal: Journal, one: Stream, other: Stream, run: int) -> bool:
    earlier, later = sorted((one, other), key=lambda boot: boot.start_ms or 0)
    overlap_ms = min(earlier.end_ms or 0, later.end_ms or 0) - (later.start_ms or 0)
    if overlap_ms <= _SLOW_FRAME_MS:
        return False
    last = journal.anchors.last(earlier)
    if later.may_follow(earlier) and last and last.run != run:
        return False  # one board, and two runs of the gateway whose clocks disagree
    return overlap_ms > _SLOW_FRAME_MS + journal.anchors.overlap_doubt_ms(earlier, later)


def _arrival(journal: Journal, boot: Stream, boots: list[Stream]) -> int:
    """The id of the stream with which this boot's board was first heard, as far as boot numbers tell."""
    while True:
        (start_ms,) = journal.anchors.utc(boot, 0)
        before = [
            each
            for each in boots
            if boot.may_follow(each)
            and -_SLOW_FRAME_MS <= start_ms - (each.end_ms or 0) <= _LONGEST_ABSENCE_MS
        ]
        if not before:
            return boot.id
        boot = max(before, key=lambda each: each.boot_number)
