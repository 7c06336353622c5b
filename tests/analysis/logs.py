"""Made-up logs whose truth is known."""

import numpy as np

from piperig.analysis.results.readings import Channel, Readings
from piperig.rig import rig_from_document

START = 1_800_000_000.0
TAPS = {"p1": 4.0, "p2": 14.7, "p3": 24.8, "p4": 35.5}
KINDS = {"flow": "flow", "temperature": "temperature", **dict.fromkeys([*TAPS, "pressure_drop"], "pressure")}


def make_rig(period=1.0, mode="pressurised", **steady):
    taps = [{"name": name, "position": f"{position} m"} for name, position in TAPS.items()]
    general = {"name": "test", "period": f"{period} s", "mode": mode}
    return rig_from_document({"rig": general, "pipe": {"diameter": "155 mm"}, "tap": taps, "steady": steady})


def drop(flow):
    """Pa from the first tap to the last."""
    return 13500 * np.sign(flow) * (np.abs(flow) / 0.06) ** 1.8


def lagged(values, lag):
    """Through a first-order filter of ``lag`` rows."""
    share, level, out = 1 - np.exp(-1 / lag), values[0], []
    for value in values.tolist():
        level += share * (value - level)
        out.append(level)
    return np.array(out)


def schedule(flows, holds, ramp=0):
    parts, before = [], flows[0]
    for flow, hold in zip(flows, np.broadcast_to(holds, len(flows)), strict=True):
        parts += [np.linspace(before, flow, ramp, endpoint=False), np.full(hold, flow)]
        before = flow
    return np.concatenate(parts)


def readings(columns, period=1.0, start=START):
    rows = len(next(iter(columns.values())))
    channels = {name: Channel.of(KINDS.get(name, "length"), values) for name, values in columns.items()}
    return Readings(
        start + period * np.arange(rows), np.full(rows, period), channels, np.zeros(rows, np.uint32)
    )


def log(flow, seed=0, period=1.0, lag=10.0, noise=0.003, cell=3.0, common=20.0, faults=0.0, start=START):
    """``noise`` is a share of the flow; ``cell`` and ``common`` are Pa; ``faults`` is a share of the rows."""
    random, rows = np.random.default_rng(seed), len(flow)
    line = 20000 + random.normal(0, common, rows)
    columns = {"flow": (lagged(flow, lag / period) if lag else flow) * random.normal(1, noise, rows)}
    for name, position in TAPS.items():
        columns[name] = line + drop(flow) * (35.5 - position) / 31.5 + random.normal(0, cell, rows)
    columns["temperature"] = random.normal(20, 0.03, rows)
    for values in columns.values() if faults else ():
        values[random.random(rows) < faults] *= random.uniform(1.3, 4)
        values[random.random(rows) < faults] = np.nan
        for first in random.integers(0, rows, round(rows * faults / 10)):
            values[first : first + random.integers(2, 15)] = np.nan
    return readings(columns, period, start)


def chunked(rows, size):
    return (rows[first : first + size] for first in range(0, len(rows), size))
