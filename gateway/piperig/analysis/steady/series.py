"""Results and steady points as a pure function of the journal, a few hours at a time."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from piperig.analysis.results import (
    LOOKBACK_ROWS,
    Readings,
    Results,
    compute,
    mark_unsteady,
    readings_on_grid,
)
from piperig.analysis.steady.points import WINDOW_ROWS, steady_readings
from piperig.journal import Journal
from piperig.rig import Rig, Setup

CHUNK_ROWS = 20_000
REACH_ROWS = max(LOOKBACK_ROWS, 20)  # a row's result depends on no more than this many rows before it
_USUAL_CHANNELS = 6

Progress = Callable[[float], None]  # the share that is done


@dataclass(frozen=True)
class Stretch:
    """Rows that share one setup."""

    setup: Setup
    readings: Readings

    def results(self) -> Results:
        return compute(self.readings, self.setup)


def rows_at_a_time(rig: Rig, rows: int) -> int:
    """Fewer than ``rows`` for a rig with many channels, to save memory. Very few would be slow."""
    return math.ceil(rows * min(max(_USUAL_CHANNELS / max(len(rig.instruments), 1), 1 / 4), 1))


def _up(time_ms: int, period_ms: int) -> int:
    return -(-time_ms // period_ms) * period_ms


def stretches(
    journal: Journal,
    start_ms: int | None = None,
    end_ms: int | None = None,
    *,
    rows: int = CHUNK_ROWS,
    live_flags: bool = True,
    progress: Progress | None = None,
) -> Iterator[Stretch]:
    """The rows that start in a range of time, in order. A row is the same whatever the range.

    Without ``live_flags``, rows are not marked as unsteady, which is quicker.
    """
    with journal.reading():
        extent, setups = journal.streams.extent(), journal.settings.setups()
    if extent is None:
        return
    first_ms = extent[0] - max(setup.rig.period_ms for _, setup in setups)
    start_ms = first_ms if start_ms is None else max(start_ms, first_ms)
    end_ms = extent[1] if end_ms is None else min(end_ms, extent[1])
    ends = [*(since for since, _ in setups[1:]), None]
    for (since, setup), until in zip(setups, ends, strict=True):
        period_ms = setup.rig.period_ms
        step_ms = rows_at_a_time(setup.rig, rows) * period_ms
        low = _up(start_ms if since is None else max(start_ms, since), period_ms)
        stop = _up(end_ms if until is None else min(end_ms, until), period_ms)
        while (next_ms := journal.streams.next_time(low)) is not None:
            low = next_ms // period_ms * period_ms
            high = min(low + step_ms, stop)
            if low >= high:
                break
            with journal.reading():
                readings, wanted = readings_on_grid(journal, setup, low - REACH_ROWS * period_ms, high)
            wanted[:REACH_ROWS] = False
            if wanted.any():
                readings = mark_unsteady(readings, setup.rig) if live_flags else readings
                yield Stretch(
                    setup, readings[slice(REACH_ROWS, None) if wanted[REACH_ROWS:].all() else wanted]
                )
            low = high
            if progress:
                progress(min((low - start_ms) / max(end_ms - start_ms, 1), 1.0))


def steady_points(
    journal: Journal,
    start_ms: int | None = None,
    end_ms: int | None = None,
    progress: Progress | None = None,
    window_rows: int = WINDOW_ROWS,
    extremes: bool = True,
) -> list[Stretch]:
    """The mean readings of each plateau. A change of setup ends a plateau.

    A smaller window takes less memory, and may move a point's ends a little. No result needs ``extremes``.
    """
    found = []
    everything = stretches(
        journal, start_ms, end_ms, rows=window_rows // 2, live_flags=False, progress=progress
    )
    for setup, same in itertools.groupby(everything, lambda stretch: stretch.setup):
        points = steady_readings((stretch.readings for stretch in same), setup.rig, window_rows, extremes)
        if len(points):
            found.append(Stretch(setup, points))
    return found
