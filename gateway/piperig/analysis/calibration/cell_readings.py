"""What the cells read over a short stretch, before any correction: the stuff of zeros and calibrations."""

import math

import numpy as np

from piperig.analysis.results import Flag, Floats, Readings, read_liquid, readings_on_grid
from piperig.errors import UserError
from piperig.journal import Journal
from piperig.language import _
from piperig.rig import Rig, Setup
from piperig.rig.corrections import Cell

LEAST_ROWS, MOST_ROWS = 4, 20_000
_OF_OTHER_MOMENTS = np.uint32(Flag.AVERAGED | Flag.NOT_JOINED)


def cell_names(rig: Rig) -> list[str]:
    """What the rig's pressure and level cells measure."""
    return [name for name, one in rig.instruments.items() if one.kind in ("pressure", "length")]


def cell_of(journal: Journal, rig: Rig, name: str) -> Cell:
    instrument = rig.instruments[name]
    for stream in reversed(journal.streams.of_source(instrument.source)):
        if raw_unit := dict(stream.channels).get(instrument.channel):
            try:
                unit = instrument.conversion(raw_unit)
            except ValueError:
                continue
            return Cell(
                name=name,
                source=instrument.source,
                channel=instrument.channel,
                unit="Pa" if unit.kind == "pressure" else "m",
                raw_unit=raw_unit,
                raw_scale=unit.scale,
                raw_offset=unit.offset - rig.datum(name, unit.kind),
            )
    raise UserError(
        _("The cell of {name} has never been logged. Run the service until it reads, and repeat.", name=name)
    )


def duration_ms(rig: Rig, seconds: float | None, usual_s: float) -> int:
    """How long to average for, in whole periods."""
    period = rig.general.period
    if seconds is None:
        seconds = max(usual_s, 2 * LEAST_ROWS * period)
    if not LEAST_ROWS * period <= seconds <= MOST_ROWS * period:
        raise UserError(
            _(
                "The time to average for is out of range. --seconds must be from {least:g} to {most:g}.",
                least=LEAST_ROWS * period,
                most=MOST_ROWS * period,
            )
        )
    return math.ceil(round(seconds * 1000) / rig.period_ms) * rig.period_ms


def uncorrected(journal: Journal, rig: Rig, start_ms: int, length_ms: int) -> Readings:
    """The rows of a stretch. Those that may be of other moments have no values."""
    start_ms = -(-start_ms // rig.period_ms) * rig.period_ms
    with journal.reading():
        readings, _recorded = readings_on_grid(
            journal, Setup(rig), start_ms, start_ms + length_ms, plain_means=True
        )
    for channel in readings.channels.values():
        channel.value[readings.flags & _OF_OTHER_MOMENTS != 0] = np.nan
    return readings


def is_covered(values: Floats) -> bool:
    return int(np.isfinite(values).sum()) >= max(LEAST_ROWS - 1, len(values) / 2)


def specific_weight(readings: Readings, rig: Rig) -> float:
    liquid = read_liquid(readings, rig, readings.flags.copy())
    return float(liquid.weight[liquid.known if liquid.known.any() else slice(None)].mean())


def drift(values: Floats) -> float:
    """The largest step between the means of a series' thirds; zero if its noise could explain that."""
    means = [part.mean() for part in np.array_split(values, 3)]
    noise = math.sqrt(np.mean(np.diff(values) ** 2) / 2)
    step = float(np.ptp(means))
    return step if step > 4 * noise * math.sqrt(6 / len(values)) else 0.0


def standard_error(values: Floats) -> float:
    """Of the mean. A few long parts show slow noise, which single rows understate."""
    means = np.array([part.mean() for part in np.array_split(values, min(5, len(values)))])
    return max(float(each.std(ddof=1)) / math.sqrt(len(each)) for each in (values, means))
