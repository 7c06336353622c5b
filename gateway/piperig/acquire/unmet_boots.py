"""The order of a node's boots, and the guessed times of those that ended without reaching the gateway.

Each is put just before the boot after it, which is right when the node restarted by itself. After a power
cut it was really earlier, by a time that nobody knows, so its pressures are never joined to a flow.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from piperig.journal import Anchor, Journal, Stream

_RESTART_MS = 5000  # allowed between one boot and the next, where nothing says more
_LONGEST_RESTART_MS = 15_000  # beyond the period that was cut short; a longer gap was a power cut


@dataclass(frozen=True)
class Succession:
    """A boot that met the gateway, the one that did so before it, and those between that never did."""

    earlier: Stream | None
    unmet: list[Stream]
    later: Stream

    @property
    def most_unmet_ms(self) -> int:
        """How long before the later boot the unmet ones may be placed."""
        return sum(stream.life_ms + _LONGEST_RESTART_MS + self.later.period_ms for stream in self.unmet)


def successions(journal: Journal) -> Iterator[Succession]:
    by_source = defaultdict(list)
    for stream in journal.streams.all():
        by_source[stream.source].append(stream)
    met_ids = journal.anchors.met_streams()
    for streams in by_source.values():
        met = [stream for stream in streams if stream.id in met_ids]
        before = defaultdict(list)
        for stream in streams:
            if met and stream.id not in met_ids:
                before[_next_met(stream, met)].append(stream)
        for index, later in enumerate(met):
            yield Succession(met[index - 1] if index else None, before[index], later)


def place_unmet_boots(journal: Journal) -> None:
    for each in successions(journal):
        for stream, start_ms in _starts(journal, each.unmet, each.earlier, each.later) if each.unmet else ():
            guess, old = Anchor(0, start_ms, None), journal.anchors.last(stream)
            if guess != old:
                journal.put_anchor(stream, guess, replacing=[old] if old else [])


def _next_met(unmet: Stream, met: list[Stream]) -> int:
    """Which of the boots that met the gateway was the first after this one.

    Boot numbers start again when a board's count is lost, so they are compared only with those of the
    boots that were heard at about the time when this one was delivered.
    """
    index = sum(stream.id < unmet.id for stream in met) - 1  # the last heard before it: mostly, its bearer
    if index < 0 or met[index].boot_number <= unmet.boot_number:
        greeted_late = index + 1 < len(met) and met[index + 1].boot_number > unmet.boot_number
        return index + 1 if greeted_late else max(index, 0)
    while index and unmet.boot_number < met[index - 1].boot_number < met[index].boot_number:
        index -= 1
    return index


def _starts(
    journal: Journal, unmet: list[Stream], earlier: Stream | None, later: Stream
) -> list[tuple[Stream, int]]:
    """If the boots all but fill the time between two that are known, they share out what is left."""
    (start_ms,) = journal.anchors.utc(later, 0)
    gap_ms = _RESTART_MS
    if earlier:
        (end_ms,) = journal.anchors.utc(earlier, earlier.life_ms)
        share_ms = (start_ms - end_ms - sum(each.life_ms for each in unmet)) // (len(unmet) + 1)
        if share_ms <= _LONGEST_RESTART_MS + later.period_ms:
            gap_ms = max(share_ms, 0)
    starts = []
    # A number that is not below the later boot's is of the count before.
    for stream in sorted(unmet, key=lambda s: (s.boot_number < later.boot_number, s.boot_number, s.id))[::-1]:
        start_ms -= gap_ms + stream.life_ms
        starts.append((stream, start_ms))
    return starts
