"""Results gathered into bins of time. A bin keeps its extremes, so a peak survives any width."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.results import Flag
from piperig.analysis.steady import Stretch, stretches
from piperig.hydraulics import REGIMES
from piperig.journal import Journal

MINUTE_MS, HOUR_MS = 60_000, 3_600_000
CHUNK_ROWS = 4000  # worked on at a time, which keeps the service small

_RESULTS = ("flow_m3s", "temperature_c", "head_loss_m", "reynolds", "froude", "f", "n")
QUANTITIES = (*_RESULTS, "pressure_pa")
BIN = np.dtype(
    [
        ("start_ms", "<i8"),
        ("rows", "<u4"),
        ("flagged", "<u4"),  # rows
        ("flags", "<u4"),  # of any row
        ("regimes", "<u4", len(REGIMES)),  # rows in each
        ("count", "<u4", len(QUANTITIES)),
        ("total", "<f8", len(QUANTITIES)),
        ("low", "<f4", len(QUANTITIES)),
        ("high", "<f4", len(QUANTITIES)),
    ]
)
Bins = NDArray[np.void]

_COMBINED_BY: dict[str, np.ufunc] = {"flags": np.bitwise_or, "low": np.fmin, "high": np.fmax}
# While a valve moves or the loss is lost in noise, f is not friction, and it would spoil a bin's mean.
_NOT_FRICTION = np.uint32(Flag.UNSTEADY | Flag.UNRESOLVED)


def from_journal(journal: Journal, start_ms: int, end_ms: int, width_ms: int) -> Bins:
    found = stretches(journal, start_ms, end_ms, rows=CHUNK_ROWS)
    return merged((merged([_of_each_row(stretch)], width_ms) for stretch in found), width_ms)


def merged(parts: Iterable[Bins], width_ms: int) -> Bins:
    """Bins of a greater width, on its grid, from narrower ones in order of time."""
    narrow = np.concatenate([np.empty(0, BIN), *parts])
    starts = narrow["start_ms"] // width_ms * width_ms
    firsts = np.flatnonzero(np.diff(starts, prepend=starts[:1] - 1))
    wide = np.empty(len(firsts), BIN)
    wide["start_ms"] = starts[firsts]
    for field in (BIN.names or ())[1:]:
        wide[field] = _COMBINED_BY.get(field, np.add).reduceat(narrow[field], firsts)
    return wide


def _of_each_row(stretch: Stretch) -> Bins:
    results = stretch.results()
    values = np.full((len(QUANTITIES), len(results)), np.nan)
    for row, name in zip(values, _RESULTS, strict=False):
        row[:] = results.numbers[name]
        if name in ("f", "n"):
            row[results.flags & _NOT_FRICTION != 0] = np.nan
    bins = np.empty(len(results), BIN)
    bins["low"] = bins["high"] = values.T
    channels = (stretch.readings.channels.get(tap.name) for tap in stretch.setup.rig.taps)
    if cells := [channel for channel in channels if channel and channel.kind == "pressure"]:
        # The extremes are those of single samples, because a surge is shorter than a period.
        pressures = np.array([cell.value for cell in cells])
        read = np.isfinite(pressures).sum(axis=0)
        np.divide(np.nansum(pressures, axis=0), read, out=values[-1], where=read > 0)
        bins["low"][:, -1] = np.fmin.reduce([cell.low for cell in cells])
        bins["high"][:, -1] = np.fmax.reduce([cell.high for cell in cells])
    known = np.isfinite(values)
    bins["start_ms"] = np.round(results.time * 1000)
    bins["rows"], bins["flagged"], bins["flags"] = 1, results.flags != 0, results.flags
    bins["regimes"] = results.classes["regime"][:, None] == np.arange(len(REGIMES))
    bins["count"], bins["total"] = known.T, np.where(known, values, 0).T
    return bins
