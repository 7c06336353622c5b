"""Rigs and readings written out by hand, for tests of what is computed from them."""

import numpy as np

from piperig.analysis.results.readings import Channel, Readings
from piperig.rig import Setup, rig_from_document


def setup_of(positions=(0, 5, 10), tap=None, mode="pressurised", pipe=None, corrections=None, **tables):
    """A 100 mm pipe with taps a, b, c... and water at 20 °C. ``tap`` gives keys for all, or for each."""
    extras = tap if isinstance(tap, list) else [tap or {}] * len(positions)
    taps = [
        {"name": name, "position": f"{x} m", **extra}
        for name, x, extra in zip("abcdefg", positions, extras, strict=False)
    ]
    document = {
        "rig": {"name": "test", "mode": mode},
        "pipe": {"diameter": "100 mm", **(pipe or {})},
        "water": {"temperature": "20 °C"},
        "node": [{"name": "node"}],
        "tap": taps,
    }
    return Setup(rig_from_document(document | tables), corrections or {})


def readings_of(kind="length", flags=0, errors=None, **values):
    """Channels from numbers or lists; heads are of this ``kind``."""
    columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, dtype=float)) for v in values.values()))
    rows = len(columns[0])
    channels = {
        name: Channel(
            name if name in ("flow", "temperature") else kind,
            column,
            np.full(rows, (errors or {}).get(name, 0.0)),
            column,
            column,
        )
        for name, column in zip(values, columns, strict=True)
    }
    return Readings(
        np.arange(rows, dtype=float), np.ones(rows), channels, np.full(rows, flags, dtype=np.uint32)
    )
