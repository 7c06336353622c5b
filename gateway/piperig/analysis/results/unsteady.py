"""Flags live rows whose flow or loss is changing. docs/methods/steady-points.md has the rule.

Only element-wise arithmetic is used, never a running sum, so a row's flag is the same to the last bit
wherever the rows around it were cut.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.results.dropouts import without_zero_flows
from piperig.analysis.results.readings import Flag, Floats, Readings
from piperig.analysis.results.signals import LOSS_POWER, direct_signals, reversals, tap_heads
from piperig.rig import Rig

LOOKBACK_ROWS = 30

_SETTLING_S = 30.0  # three time constants of a meter's usual damping
_CLEAR = 6.0  # standard deviations by which a change must stand out
_BATCH_ROWS = 8192  # small enough to stay in the processor's cache


def mark_unsteady(readings: Readings, rig: Rig) -> Readings:
    """Add `Flag.UNSTEADY` to rows, one a period, judging each by itself and the `LOOKBACK_ROWS` before."""
    flags = readings.flags.copy()
    for start in range(0, len(readings), _BATCH_ROWS):
        first, end = max(start - LOOKBACK_ROWS, 0), start + _BATCH_ROWS
        flags[start:end][_unsteady(readings[first:end], rig)[start - first :]] |= np.uint32(Flag.UNSTEADY)
    return replace(readings, flags=flags)


def _unsteady(readings: Readings, rig: Rig) -> NDArray[np.bool_]:
    period = rig.general.period
    found = np.zeros(len(readings), bool)
    for signal in direct_signals(without_zero_flows(readings, rig), rig):
        found |= _changing(signal.value, signal.tolerance, period, signal.flicker)
    if len(heads := np.array(list(tap_heads(readings, rig).values()))) < 2:
        return found
    # Each row is judged over its own longest reach, so that a tap which drops out is not seen as a step.
    alive, taps = np.isfinite(heads), len(heads)
    reaches = alive.argmax(axis=0) * taps + taps - 1 - alive[::-1].argmax(axis=0)
    for reach in np.flatnonzero(np.bincount(reaches)):
        upstream, downstream = divmod(reach, taps)
        if upstream < downstream:
            loss = heads[upstream] - heads[downstream]
            found |= (reaches == reach) & _changing(loss, LOSS_POWER * rig.steady.tolerance, period)
    return found


def _sums(values: Floats, width: int) -> Floats:
    """The sum of every ``width`` neighbours, for a power of two."""
    if width == 1:
        return values
    halves = _sums(values, width // 2)
    return halves[: -(width // 2)] + halves[width // 2 :]


def _changing(values: Floats, tolerance: float, period: float, flicker: float = 0.0) -> NDArray[np.bool_]:
    rows = len(values)
    padded = np.concatenate([np.full(LOOKBACK_ROWS, np.nan), values])

    def back(series: Floats, lag: int) -> Floats:
        return series[len(series) - rows - lag : len(series) - lag]

    def totals(series: Floats) -> tuple[Floats, Floats]:
        known = np.isfinite(series)
        return np.where(known, series, 0.0), known.astype(float)

    with np.errstate(invalid="ignore", divide="ignore"):
        # The last 28 reversals before this row. The fewer there are, the less their mean is trusted.
        total, count = (
            back(_sums(part, 16), 1) + back(_sums(part, 8), 17) + back(_sums(part, 4), 25)
            for part in totals(reversals(padded))
        )
        noise = _CLEAR / 0.564 * total / count * (1 + 100 / count**2)
        noise[count < 4] = np.inf
        allowed = np.maximum(tolerance * np.abs(values), flicker)

        reach = min(max(round(_SETTLING_S / period), 1), LOOKBACK_ROWS)
        width = 4 if reach >= 8 else 1
        total, count = (_sums(part, width) for part in totals(padded))
        means = total / count
        step = np.abs(values - back(means, 1))
        found = step > np.maximum(allowed, noise * np.sqrt(1 + 1 / back(count, 1)))
        # A short look back sees only a part of a lagging meter's remaining travel.
        allowed = np.maximum(allowed * min(reach * period / _SETTLING_S, 1.0), flicker)
        for lag in {max(reach // 3, width), reach - width + 1}:
            limit = np.maximum(allowed, noise * np.sqrt(1 / back(count, 0) + 1 / back(count, lag)))
            found |= np.abs(back(means, 0) - back(means, lag)) > limit
            found |= np.abs(values - back(means, lag)) > np.maximum(limit, 1.5 * noise)
    return found
