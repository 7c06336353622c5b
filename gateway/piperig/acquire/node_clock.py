"""Maps a node's uptime to UTC.

Each running frame says when it was sent, by the node's clock, and the gateway knows when it arrived. The
network can only add delay, so the frame with the least apparent delay in each minute is the best anchor.
"""

import itertools
from dataclasses import dataclass

from piperig.acquire.calendar import Calendar
from piperig.journal import Anchor, Journal, Stream
from piperig.journal.anchors import MAX_DRIFT

_WINDOW_MS = 60_000
_JITTER_MS = 5
_USUAL_DRIFT = 200e-6  # two crystals; a lag that grows faster is first taken for slow frames
_DELAY_MS = 30_000  # more than this is not a slow frame but a clock that jumped
_PATIENCE = 5  # windows of nothing but slow frames before the slowness is believed
_LONGEST_UNANCHORED_MS = (_PATIENCE + 3) * _WINDOW_MS  # while a run hears the node
_RECONSIDERED = 32  # earlier anchors that a quicker frame can disprove


@dataclass(frozen=True)
class _Sighting:
    uptime_ms: int
    arrived_s: float  # monotonic, so that it outlives a correction of the calendar

    @property
    def lag_ms(self) -> float:
        return self.arrived_s * 1000 - self.uptime_ms


class NodeClock:
    """Keeps the anchors of one running stream. Call it inside `Journal.writing`."""

    def __init__(self, journal: Journal, calendar: Calendar, stream: Stream) -> None:
        self._journal, self._calendar, self._stream = journal, calendar, stream
        self._latest_ms = (stream.taken + 1) * stream.period_ms - 1 if stream.taken else -1
        self._anchored: _Sighting | None = None
        self._run = calendar.run
        self._best: _Sighting | None = None
        self._window_start_ms = 0
        self._slow_windows = 0

    def see(self, uptime_ms: int, arrived_s: float) -> bool:
        """False for a frame that is no later than one seen before, as it says nothing about now."""
        if uptime_ms <= self._latest_ms:
            return False
        if self._best and uptime_ms - self._latest_ms >= _WINDOW_MS:
            # The clocks have drifted during the silence, so frames from either side do not compare.
            self._end_window(self._best)
        self._latest_ms = uptime_ms
        sighting = _Sighting(uptime_ms, arrived_s)
        if self._anchored is None:
            self._meet(sighting)
        elif self._slower_by(sighting) < -self._allowance(sighting):
            self._anchor(sighting)  # quicker than drift explains, so the last anchor was a slow frame
            if self._journal.anchors.first(self._stream) == self._journal.anchors.last(self._stream):
                self._calendar.place_boots()  # the boot's start has moved
        elif self._run != self._calendar.run:
            self._anchor(sighting)
        else:
            if self._best is None or sighting.lag_ms <= self._best.lag_ms:
                self._best = sighting
            if uptime_ms - self._window_start_ms >= _WINDOW_MS:
                self._end_window(self._best)
        return True

    def _slower_by(self, sighting: _Sighting) -> float:
        assert self._anchored
        return sighting.lag_ms - self._anchored.lag_ms

    def _allowance(self, sighting: _Sighting) -> float:
        assert self._anchored
        return _JITTER_MS + _USUAL_DRIFT * (sighting.uptime_ms - self._anchored.uptime_ms)

    def _end_window(self, best: _Sighting) -> None:
        if self._slower_by(best) <= self._allowance(best) or self._slow_windows >= _PATIENCE:
            self._anchor(best)
        else:
            self._slow_windows += 1
            self._best, self._window_start_ms = None, self._latest_ms

    def _meet(self, sighting: _Sighting) -> None:
        last = self._journal.anchors.last(self._stream)
        if last and last.run is not None:
            if sighting.uptime_ms <= last.uptime_ms:
                return
            if last.run != self._calendar.run:
                self._pin(last, sighting)
                lead_ms = self._calendar.at(sighting.arrived_s) - sighting.uptime_ms - last.offset_ms
                elapsed_ms = sighting.uptime_ms - last.uptime_ms
                heard_by = self._journal.anchors.runs_of(self._stream)
                self._calendar.hear_witness(self._stream.source, last.run, lead_ms, elapsed_ms, heard_by)
        self._anchor(sighting)
        self._calendar.place_boots()

    def _pin(self, last: Anchor, sighting: _Sighting) -> None:
        """Anchor the last that an earlier run heard, or what it stamped would bend to this run's clock."""
        heard_ms = self._stream.life_ms
        if last.uptime_ms < heard_ms < min(sighting.uptime_ms, last.uptime_ms + _LONGEST_UNANCHORED_MS):
            self._journal.put_anchor(self._stream, Anchor(heard_ms, heard_ms + last.offset_ms, last.run))

    def _anchor(self, sighting: _Sighting) -> None:
        anchor = Anchor(sighting.uptime_ms, self._calendar.at(sighting.arrived_s), self._calendar.run)
        latest = self._journal.anchors.latest(self._stream, _RECONSIDERED)
        disproved = itertools.takewhile(lambda old: _is_disproved(old, anchor), latest)
        self._journal.put_anchor(self._stream, anchor, replacing=list(disproved))
        self._anchored, self._best, self._run = sighting, None, self._calendar.run
        self._window_start_ms, self._slow_windows = self._latest_ms, 0


def _is_disproved(old: Anchor, new: Anchor) -> bool:
    if old.run is None or old.utc_ms >= new.utc_ms:
        return True
    late_ms = old.offset_ms - new.offset_ms - MAX_DRIFT * (new.uptime_ms - old.uptime_ms)
    return old.run == new.run and _JITTER_MS < late_ms < _DELAY_MS
