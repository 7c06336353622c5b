"""piperig's own exports, whose results are turned back into the readings that give them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from piperig.analysis.results import Channel, Flag, Floats, Readings, compute, flag_names, read_liquid
from piperig.analysis.sheets.cells import Block, Cutout
from piperig.analysis.sheets.names import Meaning
from piperig.analysis.sheets.numbers import loosely
from piperig.hydraulics import COVERAGE_95
from piperig.rig import Rig, Setup

LOGGER = "piperig"
_FIELDS = {
    "time": Meaning("time"),
    "flow_m3s": Meaning("flow", "m3/s"),
    "temperature_c": Meaning("temperature", "°C"),
    "pressure_drop_pa": Meaning("head_loss", "Pa"),  # the fall of the grade line, before any fitting's share
    "velocity_ms": Meaning("velocity", "m/s"),
    "reach_m": Meaning("length", "m"),
    "bore_m": Meaning("bore", "m"),
    "duration_s": Meaning("fill_time", "s"),
    "pipe": Meaning("pipe"),
    "test": Meaning("pipe"),
}
_CARRIED = Flag.TIME_UNCERTAIN | Flag.NOT_JOINED | Flag.AVERAGED | Flag.WEIR_RANGE | Flag.METER_RANGE
_SAME = 1e-5  # exports have seven digits


def is_export(headers: Sequence[str]) -> bool:
    return {"flow_m3s", "head_loss_m", "reach_m", "reynolds", "flags"} <= set(headers)


def meanings_of(headers: Sequence[str], taps: Sequence[str]) -> list[Meaning]:
    known = {f"head_{tap}_m": Meaning(tap, "m") for tap in taps if tap != "loss"} | _FIELDS
    return [known.get(header, Meaning(None, instead="derived")) for header in headers]


def as_export(table: Cutout) -> Cutout | None:
    """With the fields' names for a header, and times in UTC. A workbook's has titles and local times."""
    fields = [cell.rpartition("\n")[2] for cell in table.head.row(0)]
    if not is_export(fields):
        return None

    def blocks() -> Iterator[Block]:
        for number, block in enumerate(table.blocks()):
            columns = list(block.columns)
            if "time" in fields:
                offsets = block.column(
                    fields.index("utc_offset_h") if "utc_offset_h" in fields else len(fields)
                )
                at = fields.index("time")
                columns[at] = list(map(_with_offset, columns[at], np.nan_to_num(loosely(offsets)).tolist()))
            if number == 0:
                columns = [[field, *cells[1:]] for field, cells in zip(fields, columns, strict=True)]
            yield replace(block, columns=columns)

    return replace(table, source=table.source if fields == table.head.row(0) else blocks, logger=LOGGER)


def _with_offset(stamp: str, hours: float) -> str:
    whole, minutes = divmod(round(60 * abs(hours)), 60)
    clock = "" if ":" in stamp else " 00:00"
    return stamp and f"{stamp}{clock}{'-' if hours < 0 else '+'}{whole:02}:{minutes:02}"


def _field(block: Block, headers: Sequence[str], name: str) -> list[str]:
    return block.column(headers.index(name) if name in headers else len(headers))


def reasons_in(block: Block, headers: Sequence[str]) -> dict[int, str]:
    """By line, why a point was left out of the fits."""
    lines = zip(block.lines.tolist(), _field(block, headers, "left_out"), strict=True)
    return {line: reason.lstrip("'") for line, reason in lines if reason}


def was_zeroed(points: Readings, block: Block, headers: Sequence[str], rig: Rig) -> bool:
    """Whether its losses are known much better than the rig file alone allows."""
    own = compute(points, Setup(rig)).numbers["head_loss_u95_m"]
    return bool((loosely(_field(block, headers, "head_loss_u95_m")) < 0.8 * own).any())


def as_read(readings: Readings, block: Block, headers: Sequence[str], rig: Rig) -> Readings:
    """From the columns as they stand, row for row of the block."""
    bits = {flag_names(flag)[0]: int(flag) for flag in Flag}
    cells = _field(block, headers, "flags")
    coded = {cell: sum(bits.get(name, 0) for name in set(cell.split())) for cell in set(cells)}
    flags = np.array([coded[cell] for cell in cells], np.uint32)
    blurred = np.uint32(Flag.AVERAGED | Flag.UNSTEADY)  # a mean over a change is of no one moment
    flags |= (flags & blurred == blurred) * np.uint32(Flag.NOT_JOINED)
    channels = dict(readings.channels)
    nothing = Channel.of("time", np.full(len(readings), np.nan))
    velocity, reach, duration = (channels.pop(n, nothing).value for n in ("velocity", "length", "fill_time"))
    for name, flag, value in (
        ("flow", Flag.BELOW_CUTOFF, 0.0),
        ("temperature", Flag.TEMPERATURE_ASSUMED, np.nan),
    ):
        if name in channels:
            channels[name] = Channel.of(name, np.where(flags & np.uint32(flag), value, channels[name].value))
    weight = read_liquid(replace(readings, channels=channels), rig, flags.copy()).weight
    for tap in (tap for tap in rig.taps if tap.name in channels):
        head = channels[tap.name].value
        by_pressure = tap.sensor is not None and tap.sensor.kind == "pressure"
        if not rig.free_surface:
            head = head - rig.sensor_level(tap)
        elif by_pressure:
            head = head - rig.sensor_level(tap) + rig.pipe_level(tap.position)
        channels[tap.name] = (
            Channel.of("pressure", head * weight) if by_pressure else Channel.of("length", head)
        )

    first, last = rig.taps[0], rig.taps[-1]
    spans = [b.position - a.position for a, b in itertools.combinations(rig.taps, 2)]
    known = np.any([np.abs(reach / span - 1) < _SAME for span in spans], axis=0) & ("bore" not in channels)
    channels["length"] = Channel.of("length", np.where(known, np.nan, reach))
    if drop := channels.pop("head_loss", None):
        by_taps = np.isfinite(
            channels.get(first.name, nothing).value + channels.get(last.name, nothing).value
        )
        shorter = known & (reach < (last.position - first.position) * (1 - _SAME))
        unused = shorter | (by_taps & (rig.differential is None))
        channels["head_loss"] = Channel.of("pressure", np.where(unused, np.nan, drop.value))
    if "bore" not in channels and "flow" in channels and not rig.free_surface:
        with np.errstate(all="ignore"):
            bore = np.sqrt(4 / np.pi * channels["flow"].value / velocity)
        channels["bore"] = Channel.of("length", np.where(np.isfinite(bore) & (bore > 0), bore, np.nan))
    readings = Readings(readings.time, readings.duration, channels, flags & np.uint32(_CARRIED))
    if "duration_s" not in headers:
        return readings
    read = {
        name: loosely(_field(block, headers, name))
        for name in ("head_loss_u95_m", "reynolds_u95", "reynolds")
    }
    return _with_scatter(replace(readings, duration=duration), read, weight, rig)


def _with_scatter(points: Readings, exported: dict[str, Floats], weight: Floats, rig: Rig) -> Readings:
    """What the exported uncertainties have beyond the rig file's was scatter, which weighs in the fits."""
    own = compute(points, Setup(rig)).numbers

    def beyond(theirs: Floats, ours: Floats) -> Floats:
        excess = np.where(theirs > 1.001 * ours, theirs**2 - ours**2, 0.0)
        return np.asarray(np.sqrt(excess) / COVERAGE_95)

    channels = dict(points.channels)
    loss = beyond(exported["head_loss_u95_m"], own["head_loss_u95_m"])
    for name, share in [("head_loss", 1.0), *((tap.name, 0.5**0.5) for tap in rig.taps)]:
        if channel := channels.get(name):
            channels[name] = replace(
                channel, error=share * loss * (weight if channel.kind == "pressure" else 1)
            )
    if flow := channels.get("flow"):
        with np.errstate(all="ignore"):
            shares = (numbers["reynolds_u95"] / numbers["reynolds"] for numbers in (exported, own))
            channels["flow"] = replace(flow, error=beyond(*shares) * np.nan_to_num(np.abs(flow.value)))
    # An instrument that the rig does not have would count as one that has failed.
    return replace(
        points,
        channels={n: c for n, c in channels.items() if np.isfinite(c.value).any() or n == "temperature"},
    )
