"""Readings side by side: what the journal and lab sheets both become before anything is computed."""

import enum
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.uint32]
Rows = slice | NDArray[np.bool_] | NDArray[np.intp]


class Flag(enum.IntEnum):
    """Why a row deserves caution, as bits. Users see the names in lower case with hyphens."""

    UNSTEADY = 1 << 0  # the flow or the loss was changing
    UNRESOLVED = 1 << 1  # the loss is within its own uncertainty of zero
    NO_FLOW_READING = 1 << 2
    SENSOR_FAULT = 1 << 3  # a sensor that the rig names gave nothing usable
    REVERSE_FLOW = 1 << 4
    WEIR_RANGE = 1 << 5
    TIME_UNCERTAIN = 1 << 6
    NOT_JOINED = 1 << 7  # pressures and flow may be of different moments, so nothing may combine them
    AVERAGED = 1 << 8  # from a record that the node averaged over several periods
    NEGATIVE_LOSS = 1 << 9
    NO_FLOW = 1 << 10  # the flow is within its own uncertainty of zero
    BELOW_CUTOFF = 1 << 11  # the meter reads no flow, but the heads show that water moves
    TEMPERATURE_ASSUMED = 1 << 12  # the thermometer failed, or there is no temperature at all
    UNKNOWN_FITTING = 1 << 13  # the loss includes a fitting whose K is not given
    SURCHARGED = 1 << 14  # a free-surface pipe is full at a tap
    DRY = 1 << 15  # a tap of a free-surface pipe has no measurable depth
    HYDRAULIC_JUMP = 1 << 16  # the flow turns from supercritical to subcritical within the reach
    METER_RANGE = 1 << 17  # a pulse or differential meter is outside its calibration or its range


@functools.cache
def flag_names(bits: int) -> tuple[str, ...]:
    return tuple(flag.name.lower().replace("_", "-") for flag in Flag if bits & flag)


@dataclass(frozen=True)
class Channel:
    """One quantity, row by row, calibrated and in SI units. NaN means that there is no reading."""

    kind: str  # "pressure", "length", "flow", "frequency" or "temperature"; a tap is one of the first two
    value: Floats
    error: Floats  # standard uncertainty of the value from scatter alone; 0 where unknown
    low: Floats  # the extremes of the samples behind the value
    high: Floats

    @classmethod
    def of(cls, kind: str, value: Floats) -> Self:
        """Single readings, as in a sheet."""
        return cls(kind, value, np.zeros_like(value), value, value)

    def __getitem__(self, rows: Rows) -> "Channel":
        return Channel(self.kind, self.value[rows], self.error[rows], self.low[rows], self.high[rows])


@dataclass(frozen=True)
class Readings:
    """Channels by a tap's name or one of `piperig.rig.model.QUANTITIES`; those not measured are absent."""

    time: Floats  # Unix time of each row's start; NaN where a sheet gives none
    duration: Floats  # seconds that each row stands for; NaN where unknown
    channels: Mapping[str, Channel]
    flags: Flags

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Rows) -> "Readings":
        channels = {name: channel[rows] for name, channel in self.channels.items()}
        return Readings(self.time[rows], self.duration[rows], channels, self.flags[rows])
