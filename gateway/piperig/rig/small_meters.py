"""Meters whose signal piperig turns into a flow: one that gives pulses, and one that gives a differential."""

import itertools
import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from piperig.rig.fields import Density, LengthTolerance, Name, Ratio, Section, Size, quantity
from piperig.rig.instruments import HeadAccuracy, NodeSensor
from piperig.rig.sensors import PressureSensor
from piperig.rig.units import parse_quantity, parse_unit, split_quantity

MOST_POINTS = 200
_PULSES = r"(?:pulses?|pulsos?|impulsos?|imp|p)"


@dataclass(frozen=True)
class Curve:
    """A meter's calibration: rising signals, in the SI unit of ``kind``, and the flow at each."""

    kind: str
    signals: tuple[float, ...]
    flows: tuple[float, ...]


def curve_of(example: str, *kinds: str) -> PlainValidator:
    """Makes a field read pairs of a signal and a flow, in any order. A point at rest says nothing."""

    def parse(pairs: object) -> Curve:
        if not isinstance(pairs, list) or not all(isinstance(p, list) and len(p) == 2 for p in pairs):
            raise ValueError(f"write pairs of a reading and its flow, such as [{example}, ...]")
        if len(pairs) > MOST_POINTS:
            raise ValueError(f"a calibration takes up to {MOST_POINTS} points")
        read = [(*parse_quantity(signal, *kinds), parse_quantity(flow, "flow")[0]) for signal, flow in pairs]
        if len({kind for _, kind, _ in read}) > 1:
            raise ValueError("write all the readings as lengths, or all as pressures")
        points = sorted(
            (signal, flow, place) for place, (signal, _, flow) in enumerate(read) if signal or flow
        )
        if len(points) < 2:
            raise ValueError("a calibration needs two points with water flowing")
        if min(points[0][:2]) <= 0:
            raise ValueError(f"the reading and the flow of point {points[0][2] + 1} must be above zero")
        for lower, higher in itertools.pairwise(points):
            if higher[0] == lower[0] or higher[1] <= lower[1]:
                raise ValueError(
                    f"the flow must rise with the reading, and from point {lower[2] + 1} to point "
                    f"{higher[2] + 1} it does not; check them, or give their mean"
                )
        return Curve(read[0][1], tuple(p[0] for p in points), tuple(p[1] for p in points))

    return PlainValidator(parse)


def _k_factor(text: object) -> float:
    """Pulses in a cubic metre, from any of the three ways in which data sheets give them."""
    number, unit = split_quantity(str(text))

    def volume(name: str) -> float:
        return parse_unit(f"{name.strip()}/s".replace("litro/", "L/"), "flow").scale

    try:
        if number > 0 and (match := re.fullmatch(rf"{_PULSES}?\s*/(.+)", unit, re.IGNORECASE)):
            return number / volume(match[1])
        if number > 0 and (match := re.fullmatch(rf"(.+)/\s*{_PULSES}", unit, re.IGNORECASE)):
            return 1 / (number * volume(match[1]))
        if number > 0 and (match := re.fullmatch(r"Hz\s*/\s*\((.+)\)", unit, re.IGNORECASE)):
            return number / parse_unit(match[1], "flow").scale
    except ValueError:
        pass
    raise ValueError('write it with its unit: "450 pulses/L", "2.22 mL/pulse" or "7.5 Hz/(L/min)"')


class PulseInput(NodeSensor):
    """A node's counter. The journal keeps pulses a second, so a wrong K can be put right afterwards."""

    kinds = ("frequency",)

    driver: Literal["pulse"] = "pulse"

    @property
    def channel(self) -> str:
        return "pulse"


class PulseMeter(Section):
    """A turbine or a Hall meter. Without ``node`` it serves sheets and plans."""

    node: Name | None = None
    k_factor: Annotated[float, Field(ge=1e-3, le=1e13), BeforeValidator(_k_factor)] | None = None
    calibration: Annotated[Curve, curve_of('["16 Hz", "2 L/min"]', "frequency")] | None = None

    @property
    def sensor(self) -> PulseInput | None:
        return PulseInput(node=self.node) if self.node else None

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if (self.k_factor is None) == (self.calibration is None):
            raise ValueError('give either k_factor, such as "450 pulses/L", or a calibration')
        return self


class DifferentialMeter(Section):
    """A Venturi, a nozzle, an orifice or a calibrated valve, read by a cell or on a manometer."""

    discharge_coefficient: Annotated[Ratio, Field(ge=0.3, le=1.1)] | None = None
    throat: Size | None = None
    throat_tolerance: LengthTolerance | None = None
    inlet: Size | None = None  # the bore at the upstream tapping; None: the pipe's
    kv: Annotated[float, Field(gt=0), quantity("flow")] | None = None
    calibration: Annotated[Curve, curve_of('["25 mm", "0.2 L/s"]', "length", "pressure")] | None = None

    sensor: PressureSensor | None = None
    manometer_density: Density | None = None  # with it, every length is that manometer's deflection
    head_accuracy: HeadAccuracy | None = None  # of a reading by eye

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if sum(law is not None for law in (self.discharge_coefficient, self.kv, self.calibration)) != 1:
            raise ValueError("give one of discharge_coefficient (with throat), kv or calibration")
        if self.discharge_coefficient and not self.throat:
            raise ValueError("a discharge_coefficient needs throat, the bore of the throat or the orifice")
        if not self.discharge_coefficient and (self.throat or self.inlet or self.throat_tolerance):
            raise ValueError("throat, throat_tolerance and inlet go only with a discharge_coefficient")
        return self

    @model_validator(mode="after")
    def _lengths_mean_one_thing(self) -> Self:
        if self.manometer_density is None:
            return self
        if self.sensor and self.sensor.kind == "length":
            raise ValueError('beside a manometer, give the sensor\'s range as a pressure, such as "2 mH2O"')
        if self.calibration and self.calibration.kind == "pressure":
            raise ValueError('write the calibration as the manometer reads, such as "25 mm" and not "mmHg"')
        if 950 < self.manometer_density < 1010:
            raise ValueError(
                "manometer_density is that of the second fluid; for columns of water under air, "
                'write "1.2 kg/m3"'
            )
        return self
