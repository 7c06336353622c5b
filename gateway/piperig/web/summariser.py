"""Keeps the page's cache equal to the journal, and the store of steady points ready for the next question."""

import contextlib
import importlib.metadata
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from pathlib import Path

from piperig.analysis.steady import steady_points
from piperig.journal import Journal
from piperig.language import _
from piperig.outputs.replica import Replica
from piperig.web import bins
from piperig.web.bins import MINUTE_MS
from piperig.web.cache import Cache

log = logging.getLogger(__name__)

OUTPUT = "page"
_STAMP = "page cache"
# Another version may compute other results. Raise the number when the cache's own layout changes.
_FORMAT = f"{importlib.metadata.version('piperig')}/3"
_PIECE_ROWS = 5 * bins.CHUNK_ROWS
_BACKLOG_MS = 600_000
_UNSEARCHED_MS = 3_600_000  # less than this is searched for points when somebody asks, and not before
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 2.0, 60.0
_CORE_SHARE = 0.001  # while somebody watches


class _Stopped(Exception):
    pass


def _amount_ms(stretches: list[tuple[int, int]], settled_ms: int) -> int:
    return sum(min(end, settled_ms) - start for start, end in stretches if start < settled_ms)


class Summariser:
    """Works seldom while nobody looks at the page."""

    def __init__(self, folder: Path, cache: Cache, settled_ms: Callable[[], int]) -> None:
        self.problem = ""  # for people
        self._folder, self._cache, self._settled_ms = folder, cache, settled_ms
        self._watched = False
        self._unsearched_ms = _UNSEARCHED_MS  # of what was summarised since the last search for points

    def note_watcher(self) -> None:
        self._watched = True

    def run(self, stopping: threading.Event) -> None:
        """Its pauses are by the wall. No failure ends it, because logging must not stop for a chart."""
        ended_s, pause_s = -math.inf, 0.0
        with Journal(self._folder) as journal:
            while not stopping.wait(0.5):
                if time.monotonic() - ended_s < (pause_s if self._watched else _LONGEST_PAUSE_S):
                    continue
                self._watched, is_behind, cpu_s = False, False, time.thread_time()
                try:
                    self.catch_up(journal, stopping)
                    is_behind = self.behind_s(journal) > _LONGEST_PAUSE_S
                    self.problem = ""
                except Exception as error:
                    problem = _("Long ranges on the page are out of date. {reason}", reason=error)
                    if problem != self.problem:
                        log.warning("%s", problem)
                    self.problem = problem
                pause_s = 0.0 if is_behind else (time.thread_time() - cpu_s) / _CORE_SHARE
                ended_s, pause_s = time.monotonic(), min(max(pause_s, _SHORTEST_PAUSE_S), _LONGEST_PAUSE_S)

    def catch_up(self, journal: Journal, stopping: threading.Event) -> None:
        """If it is stopped, what is left stays marked."""

        def stop_if_asked(share: float = 0.0) -> None:
            if stopping.is_set():
                raise _Stopped

        settled_ms = self._settled_ms()
        replica = Replica(journal, OUTPUT, lambda *stretch: self._put_bins(journal, *stretch), _PIECE_ROWS)
        self._start_over_unless_paired(journal)
        with contextlib.suppress(_Stopped):
            # Not until nothing is left, or it would chase an arriving backlog in small, dear pieces.
            for _step in range(replica.most_steps(settled_ms)):
                replica.step(settled_ms)
                stop_if_asked()
            if _amount_ms(journal.pending.stretches(OUTPUT), settled_ms) > _BACKLOG_MS:
                return  # a backlog is arriving, so the points would have to be found again
            if self._unsearched_ms >= _UNSEARCHED_MS:
                steady_points(journal, progress=stop_if_asked)
                self._unsearched_ms = 0

    def behind_s(self, journal: Journal) -> float:
        """How much of the rig's time the cache has yet to take."""
        waiting_ms = _amount_ms(journal.pending.stretches(OUTPUT), self._settled_ms())
        return (waiting_ms + self._unsearched_ms * (self._unsearched_ms > _UNSEARCHED_MS)) / 1000

    def _start_over_unless_paired(self, journal: Journal) -> None:
        """Both files hold the stamp of the last piece. If either was lost or restored, the two differ."""
        stamp = self._cache.stamp()
        if stamp != journal.state(_STAMP) or (stamp and not stamp.startswith(f"{_FORMAT}:")):
            self._cache.discard()
            with journal.writing():
                journal.mark_all(OUTPUT)
                journal.set_state(_STAMP, None)

    def _put_bins(self, journal: Journal, start_ms: int, end_ms: int) -> None:
        if self._cache.stamp() != journal.state(_STAMP):
            raise RuntimeError(_("Their cache was damaged, and will be made again."))
        start_ms, end_ms = start_ms // MINUTE_MS * MINUTE_MS, -(-end_ms // MINUTE_MS) * MINUTE_MS
        minutes = bins.from_journal(journal, start_ms, end_ms, MINUTE_MS)
        stamp = f"{_FORMAT}:{secrets.token_hex(8)}"
        self._cache.put_minutes(start_ms, end_ms, minutes, stamp)
        self._unsearched_ms += end_ms - start_ms
        with journal.writing():
            journal.set_state(_STAMP, stamp)
