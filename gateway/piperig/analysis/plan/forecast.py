"""What a rig's instruments should read at a flow, worked out before any water runs."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from piperig import hydraulics
from piperig.analysis.results import (
    Channel,
    Floats,
    Liquid,
    Mask,
    Readings,
    flow_of_head,
    flow_of_pulses,
    head_per_length,
    read_liquid,
)
from piperig.hydraulics.design import solve_rising
from piperig.rig import Correction, Rig, Setup, Tap
from piperig.rig.instruments import Instrument
from piperig.rig.model import FLOWS


@dataclass(frozen=True)
class Forecast:
    """A full pipe runs from a tank to a valve at its end; a part-full one ends in a free outfall."""

    rig: Rig
    temperature: float
    roughness: float
    manning_n: float | None  # takes the place of the roughness
    minor_k: float  # the inlet, the outlet and whatever else the rig file does not list

    @property
    def length(self) -> float:
        return self.rig.pipe.length or self.rig.taps[-1].position

    @property
    def area(self) -> float:
        return float(hydraulics.pipe_area(self.rig.pipe.diameter))

    @functools.cached_property
    def liquid(self) -> Liquid:
        readings = _rows({"temperature": Channel.of("temperature", np.array([self.temperature], float))})
        return read_liquid(readings, self.rig, readings.flags)

    @functools.cached_property
    def taps(self) -> tuple[Tap, ...]:
        """Those that are read one by one."""
        equipped = tuple(tap for tap in self.rig.taps if tap.sensor or tap.accuracy)
        spanned = (self.rig.differential or self.rig.manometer) and not self.rig.free_surface
        return equipped if len(equipped) >= 2 or spanned else self.rig.taps

    @property
    def loss_read_on(self) -> str:
        if self.rig.differential and not self.rig.free_surface:
            return "differential cell"
        return "taps" if len(self.taps) >= 2 else "manometer"

    def cells(self, tank: float) -> dict[str, tuple[Instrument, float]]:
        """By what it measures, each cell on the pipe and the column that it reads at rest."""
        found: dict[str, tuple[Instrument, float]] = {
            tap.name: (tap.sensor, self._at_rest(tap, tank)) for tap in self.taps if tap.sensor
        }
        if self.rig.differential and not self.rig.free_surface:
            found["head_loss"] = self.rig.differential.sensor, 0.0
        return found

    @property
    def by_weir(self) -> bool:
        return self.flow_read_on == "weir_head"

    @property
    def flow_read_on(self) -> str:
        """One of `FLOWS`: the instrument that is logged, or else the one that a sheet would hold."""
        rig, meter = self.rig, self.rig.flowmeter
        if logged := [name for name in FLOWS if name in rig.instruments]:
            return logged[0]
        if meter and (meter.pulse or meter.differential):
            return "pulse_rate" if meter.pulse else "meter_head"
        return "weir_head" if rig.weir else "flow"

    def gradient(self, velocity: Floats, radius: Floats | float) -> Floats:
        if self.manning_n is not None:
            return (self.manning_n * velocity) ** 2 / np.power(radius, 4 / 3)
        limits = self.rig.regimes.laminar_below, self.rig.regimes.turbulent_above
        reynolds = hydraulics.reynolds(velocity, 4 * radius, self.liquid.viscosity)
        f = hydraulics.expected_f(reynolds, np.minimum(self.roughness / (4 * radius), 1), *limits)
        return f * velocity**2 / (8 * self.rig.general.gravity * radius)

    def head_needed(self, flows: Floats) -> Floats:
        """From the tank's surface down to the outlet of a full pipe, with the valve wide open."""
        return self._fall(flows, self.length, self.minor_k)

    def flow_under(self, head: float) -> float:
        return float(solve_rising(self.head_needed, np.array([head]), 1e-9 * self.area, 100 * self.area)[0])

    def _at_rest(self, tap: Tap, tank: float) -> float:
        """The column over a tap's sensor with the valve shut, or a part-full pipe empty."""
        surface = self.rig.pipe_level(self.length) + tank
        return (
            self.rig.pipe_level(tap.position) if self.rig.free_surface else surface
        ) - self.rig.sensor_level(tap)

    def per_metre(self, kind: str) -> float:
        """What a metre of the liquid is to an instrument of this kind."""
        return float(self.liquid.weight[0]) if kind == "pressure" else 1.0

    def zeroed(self, tank: float) -> Setup:
        """The rig after a zero at rest, of the cells whose accuracy is known."""
        corrections = {
            name: Correction(zeroed_at=at_rest * self.per_metre(cell.kind))
            for name, (cell, at_rest) in self.cells(tank).items()
            if cell.accuracy
        }
        if (cell := self.rig.instruments.get("meter_head")) and cell.accuracy:
            corrections["meter_head"] = Correction(zeroed_at=0.0)
        return Setup(self.rig, corrections)

    def readings(self, flows: Floats, tank: float) -> Readings:
        """``tank`` is the head over the outlet. A flow that needs more is given what it needs."""
        rig, channels = self.rig, {"temperature": Channel.of("temperature", flows * 0 + self.temperature)}
        channels[self.flow_read_on] = self.flow_signal(flows)
        loss = self._fall(flows, rig.taps[-1].position) - self._fall(flows, rig.taps[0].position)
        if rig.differential and not rig.free_surface:
            kind = rig.differential.sensor.kind
            channels["head_loss"] = Channel.of(kind, loss * self.per_metre(kind))
        elif rig.manometer and len(self.taps) < 2:
            factor = abs(rig.manometer.density * rig.general.gravity / self.per_metre("pressure") - 1)
            channels["manometer"] = Channel.of("length", loss / factor)
        for tap, column in zip(self.taps, self._columns(flows, tank), strict=True):
            kind = tap.sensor.kind if tap.sensor else "length"
            if rig.free_surface and kind == "pressure":
                column = column + self._at_rest(tap, tank)
            channels[tap.name] = Channel.of(kind, column * self.per_metre(kind))
        # The shortest steady point, which is as long as pulses are counted.
        return replace(_rows(channels), duration=np.full(len(flows), rig.steady.duration))

    def flow_signal(self, flows: Floats) -> Channel:
        """What the instrument of `flow_read_on` reads."""
        rig, name = self.rig, self.flow_read_on
        if name == "pulse_rate" and rig.flowmeter and (pulse := rig.flowmeter.pulse):
            rates = solve_rising(lambda rate: flow_of_pulses(pulse, rate), flows, 1e-9, 1e12)
            return Channel.of("frequency", rates)
        if name == "meter_head" and rig.flowmeter and (meter := rig.flowmeter.differential):
            heads = solve_rising(lambda head: flow_of_head(rig, meter, head, self.liquid), flows, 1e-18, 1e9)
            if meter.sensor:
                return Channel.of(meter.sensor.kind, heads * self.per_metre(meter.sensor.kind))
            return Channel.of("length", heads / head_per_length(rig, meter, self.liquid))
        return self._weir_heads(flows) if self.by_weir else Channel.of("flow", flows)

    def out_of_range(self, readings: Readings) -> dict[str, Mask]:
        """By instrument, the rows that it cannot read."""
        spans = {name: one.range for name, one in self.rig.instruments.items()}
        if self.rig.flowmeter and self.rig.flowmeter.range:
            spans["flow"] = self.rig.flowmeter.range
        found = {}
        for name, span in spans.items():
            if span and (channel := readings.channels.get(name)):
                value, slack = channel.value + self.rig.datum(name, channel.kind), 1e-9 * span.full_scale
                found[name] = (value < span.low - slack) | (value > span.high + slack)
        return found

    def _fall(self, flows: Floats, position: float, other_k: float = 0.0) -> Floats:
        k = other_k + sum(fitting.k or 0 for fitting in self.rig.fittings if fitting.position < position)
        velocity = flows / self.area
        friction = self.gradient(velocity, self.rig.pipe.diameter / 4) * position
        return friction + k * velocity**2 / (2 * self.rig.general.gravity)

    def _columns(self, flows: Floats, tank: float) -> list[Floats]:
        if self.rig.free_surface:
            return list(np.array([self._depths(flow) for flow in flows.tolist()]).T)
        # The valve takes up the head that is left over, so the minor loss all comes before the taps.
        lift = np.maximum(self.head_needed(flows) - tank, 0)
        return [
            self._at_rest(tap, tank) + lift - self._fall(flows, tap.position, self.minor_k)
            for tap in self.taps
        ]

    def _depths(self, flow: float) -> Floats:
        rig, positions = self.rig, np.array([tap.position for tap in self.taps])
        # Results spread the reach's fittings along it, and so does this.
        k = sum(item.k or 0 for item in rig.fittings if positions[0] <= item.position < positions[-1])
        spread = k / (2 * rig.general.gravity * (positions[-1] - positions[0]))
        return hydraulics.free_outfall_depths(
            positions,
            flow,
            rig.pipe.diameter,
            self.length,
            rig.pipe.slope,
            lambda velocity, radius: self.gradient(velocity, radius) + spread * velocity**2,
            rig.general.gravity,
        )

    def _weir_heads(self, flows: Floats) -> Channel:
        weir = self.rig.weir
        assert weir is not None
        shape = weir.crest_width, weir.channel_width, weir.crest_height, weir.width_correction
        gravity = self.rig.general.gravity
        heads = solve_rising(lambda head: hydraulics.weir_flow(head, *shape, gravity), flows, 1e-9, 10)
        kind = weir.sensor.kind if weir.sensor else "length"
        whole = (heads + (weir.sensor_depth or 0.0)) * self.per_metre(kind)
        return Channel.of(kind, whole - self.rig.datum("weir_head", kind))


def _rows(channels: dict[str, Channel]) -> Readings:
    unknown = np.full_like(channels["temperature"].value, np.nan)
    return Readings(unknown, unknown, channels, np.zeros(len(unknown), dtype=np.uint32))
