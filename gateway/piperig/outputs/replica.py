"""Keeps a copy of the results equal to the journal, whatever arrives late or is corrected."""

from collections.abc import Callable

from piperig.analysis.steady import REACH_ROWS
from piperig.journal import Journal


class Replica:
    """Works through one output's pending stretches. ``copy`` replaces all that the copy has in a stretch."""

    def __init__(self, journal: Journal, name: str, copy: Callable[[int, int], None], rows: int) -> None:
        self._journal, self._name, self._copy, self._rows = journal, name, copy, rows
        self._reached_ms: int | None = None  # where the rest of a long stretch ends
        self._left_ms = 0  # where the rest of the piece ends
        with journal.writing():
            self.is_new = journal.pending.register(name)
            if self.is_new:
                journal.mark_all(name)
            journal.pending.release(name, copied=False)

    def most_steps(self, settled_ms: int) -> int:
        """Enough to copy all that is pending now."""
        piece_ms = self._piece_ms()
        return sum(1 + (min(end, settled_ms) - start) // piece_ms for start, end in self._waiting(settled_ms))

    def step(self, settled_ms: int) -> bool:
        """Copy one piece from before ``settled_ms``, and say whether there was any.

        If ``copy`` raises, the piece stays pending, up to the time that it last gave to `copied_from`.
        """
        journal = self._journal
        if not self._waiting(settled_ms):
            return False
        period_ms = max(setup.rig.period_ms for _, setup in journal.settings.setups())
        with journal.writing():
            journal.pending.release(self._name, copied=False)
            start_ms, end_ms = self._next_stretch(settled_ms, period_ms)
            end_ms = min(end_ms, settled_ms)
            last_ms = journal.streams.previous_time(end_ms)
            if last_ms is not None and last_ms - self._piece_ms() > start_ms:
                self._reached_ms = start_ms = last_ms - self._piece_ms()
            journal.pending.claim(self._name, start_ms, end_ms)
        self._left_ms = end_ms
        try:
            # A changed record also changes the row that it starts in, and the flags of those after it.
            self._copy(start_ms - period_ms + 1, min(end_ms + REACH_ROWS * period_ms, settled_ms))
            self._left_ms = start_ms
        finally:
            if self._left_ms < end_ms:
                with journal.writing():
                    journal.pending.release(self._name, copied=True)
                    if start_ms < self._left_ms:
                        journal.pending.mark(start_ms, self._left_ms, self._name)
                        self._reached_ms = self._left_ms
        return True

    def copied_from(self, time_ms: int) -> None:
        """For a ``copy`` that works backwards: its piece is done from this time on, whatever fails later."""
        self._left_ms = time_ms

    def _piece_ms(self) -> int:
        return self._rows * self._journal.settings.current().rig.period_ms

    def _waiting(self, settled_ms: int) -> list[tuple[int, int]]:
        return [each for each in self._journal.pending.stretches(self._name) if each[0] < settled_ms]

    def _next_stretch(self, settled_ms: int, period_ms: int) -> tuple[int, int]:
        """The newest first, so that the dashboard is live while a backlog is still being written.

        Among the past, one that was begun is finished first. Jumping to the end of a backlog that is still
        arriving would leave it full of holes, and InfluxDB is slow to fill those.
        """
        waiting = self._waiting(settled_ms)
        newest = max(waiting)
        if newest[1] >= settled_ms - period_ms:
            return newest
        return next((each for each in waiting if each[1] == self._reached_ms), newest)
