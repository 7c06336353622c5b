"""Zeros and calibrations as the journal stores them, and in words. See docs/internals/journal.md."""

import math
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from piperig.language import _, ngettext
from piperig.rig.instruments import Instrument
from piperig.rig.model import Rig
from piperig.times import shown_time

ZERO, CALIBRATION = "zero", "calibration"  # the kinds of setting
_METRE_OF_WATER = 9806.65  # Pa


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Cell(_Stored):
    """A cell by its wiring, so that what was found for it follows it and passes to no other.

    A reading is in ``unit``, and is ``raw * raw_scale + raw_offset`` of what the cell sends in ``raw_unit``.
    """

    name: str  # what it measured: a tap's name or one of `QUANTITIES`
    source: str
    channel: str
    unit: Literal["Pa", "m"]
    raw_unit: str
    raw_scale: float
    raw_offset: float

    @property
    def wiring(self) -> str:
        return f"{self.source}/{self.channel}"

    def name_in(self, rig: Rig) -> str | None:
        """What it measures in this rig. None if it is not there, or its readings mean something else."""
        return next((name for name, one in rig.instruments.items() if self._is(rig, name, one)), None)

    def millimetres(self, value: float) -> float:
        """A difference of readings as people think of it, in mm of water."""
        return 1000 * value / (_METRE_OF_WATER if self.unit == "Pa" else 1.0)

    def _is(self, rig: Rig, name: str, instrument: Instrument) -> bool:
        if (instrument.source, instrument.channel) != (self.source, self.channel):
            return False
        try:
            unit = instrument.conversion(self.raw_unit)
        except ValueError:
            return False
        return (
            unit.kind == ("pressure" if self.unit == "Pa" else "length")
            and math.isclose(unit.scale, self.raw_scale)
            and math.isclose(unit.offset - rig.datum(name, unit.kind), self.raw_offset, abs_tol=1e-9)
        )


class ZeroedCell(Cell):
    reading: float  # the mean at rest, before any correction
    error: float  # its standard uncertainty against the other cells
    offset: float  # what the zero added when it was taken; results work it out afresh from ``reading``


class Zero(_Stored):
    """What the cells read in still water. Without cells, it withdraws the zero."""

    cells: tuple[ZeroedCell, ...] = ()
    date: str = ""  # UTC at the start of the readings
    duration_s: float = 0.0
    specific_weight_nm3: float = 0.0
    flow_m3s: float | None = None  # as measured
    rest_assumed: bool = False  # on the user's word

    def describe(self) -> str:
        if not self.cells:
            return _("The zero is withdrawn.")
        offsets = ", ".join(f"{cell.name} {cell.millimetres(cell.offset):+.2f}" for cell in self.cells)
        error = max(cell.millimetres(cell.error) for cell in self.cells)
        blanks = {"seconds": self.duration_s, "time": _shown(self.date)}
        taken = (
            _("Zero over {seconds:g} s from {time}, at rest on the operator's word.", **blanks)
            if self.rest_assumed
            else _("Zero over {seconds:g} s from {time}, at rest by the flow reading.", **blanks)
        )
        adds = _(
            "It adds {offsets} mm of water, with a standard error of up to {mm:.2f} mm.",
            offsets=offsets,
            mm=error,
        )
        return f"{taken} {adds}"


class Point(_Stored):
    time: str | None  # UTC, if known
    piezometer_m: float  # as it was read
    reference: float  # the same in the cell's unit
    reading: float  # the cell's, before any correction
    residual: float  # the reference less the calibrated reading


class Calibration(_Stored):
    """``reading * gain + offset`` is the truth. Without points, it withdraws the cell's calibration."""

    cell: Cell
    points: tuple[Point, ...] = ()
    date: str = ""  # UTC of the last point, or else of the fit
    gain: float = 1.0
    offset: float = 0.0
    gain_error: float | None = None  # standard; None if the gain was not fitted, or nothing is left over
    residual_sd: float | None = None
    specific_weight_nm3: float = 0.0
    sensor_height_m: float | None = None  # above the invert, where the piezometer gave a depth

    def describe(self) -> str:
        cell = self.cell
        if not self.points:
            return _("The calibration of {cell} is withdrawn.", cell=cell.name)
        count, worst = len(self.points), max(abs(cell.millimetres(point.residual)) for point in self.points)
        check = _("No point is left over to check it.")
        if self.residual_sd is not None:
            check = _("The largest residual is {mm:.2f} mm.", mm=worst)
        line = ngettext(
            "Calibration of {cell} ({wiring}) against {count} piezometer reading, {time}: gain {gain:.5f}, "
            "offset {mm:+.2f} mm of water.",
            "Calibration of {cell} ({wiring}) against {count} piezometer readings, {time}: gain {gain:.5f}, "
            "offset {mm:+.2f} mm of water.",
            count,
            cell=cell.name,
            wiring=cell.wiring,
            time=_shown(self.date),
            gain=self.gain,
            mm=cell.millimetres(self.offset),
        )
        return f"{line} {check}"


def _shown(date: str) -> str:
    try:
        return shown_time(1000 * datetime.fromisoformat(date).timestamp())
    except ValueError:
        return date
