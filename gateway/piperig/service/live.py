"""Gives out each row of results once, as soon as every source has been heard for its period."""

from piperig.analysis.steady import Stretch, stretches
from piperig.journal import Journal

_PATIENCE_MS = 2000  # for a source that is late; what comes after that still reaches the journal and InfluxDB
_MOST_ROWS = 600  # after a stall, older rows are no longer news


class LiveResults:
    def __init__(self, journal: Journal, now_ms: int) -> None:
        self._journal = journal
        period_ms = journal.settings.current().rig.period_ms
        self.settled_ms = now_ms // period_ms * period_ms  # rows that start before this have been given out

    def take(self, now_ms: int) -> list[Stretch]:
        journal = self._journal
        with journal.reading():
            rig = journal.settings.current().rig
            period_ms = rig.period_ms
            heard = dict.fromkeys((instrument.source for instrument in rig.instruments.values()), 0)
            for stream in journal.streams.during(self.settled_ms, 1 << 62):
                if stream.source in heard:
                    heard[stream.source] = max(heard[stream.source], stream.end_ms or 0)
            # A row needs the record that covers its middle, and that ends at most a period later.
            known_ms = max(min(heard.values(), default=0), now_ms - period_ms - _PATIENCE_MS)
            end_ms = (min(known_ms, now_ms) - period_ms // 2 - 1) // period_ms * period_ms + period_ms
            if end_ms + period_ms + _PATIENCE_MS < self.settled_ms:
                self.settled_ms = end_ms  # the calendar was moved back
            if end_ms <= self.settled_ms:
                return []
            start_ms, self.settled_ms = max(self.settled_ms, end_ms - _MOST_ROWS * period_ms), end_ms
            return list(stretches(journal, start_ms, end_ms))
