"""How the flow changes with time, and the flows that suit a rig."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from piperig.emulator import water
from piperig.emulator.meter_display import CUT_OFF
from piperig.emulator.pipe import Pipe
from piperig.emulator.transducers import sensed
from piperig.rig import Rig

VALVE_SECONDS = 4.0  # to move from one flow to the next
FASTEST = 3.0  # m/s


@dataclass(frozen=True)
class Schedule:
    """Flows at given seconds, joined by straight lines. The last one holds, unless it all repeats.

    A negative flow runs backwards.
    """

    times: tuple[float, ...]
    flows: tuple[float, ...]
    repeat: bool = False

    @classmethod
    def constant(cls, flow: float) -> Self:
        return cls((0.0,), (flow,))

    @classmethod
    def steps(cls, flows: Sequence[float], hold: float) -> Self:
        """Each flow for ``hold`` seconds, over and over."""
        pace = hold + VALVE_SECONDS
        times = [step * pace + offset for step in range(len(flows)) for offset in (0.0, hold)]
        levels = [flow for flow in flows for _ in range(2)]
        return cls((*times, len(flows) * pace), (*levels, flows[0]), repeat=True)

    def flow(self, time: float) -> float:
        return float(np.interp(time % self.times[-1] if self.repeat else time, self.times, self.flows))


def plateau_seconds(rig: Rig) -> float:
    """How long a flow must hold to settle and give one steady point."""
    return max(rig.steady.duration, 5 * rig.general.period) * 1.25 + 4 * rig.general.period + 8


def largest_flow(rig: Rig) -> float:
    """The most that the pipe carries with room to spare in it, in its cells and in its meter."""
    pipe, bore, temperature = Pipe(rig), rig.pipe.diameter, water.usual_temperature(rig)
    weight = water.density(rig, temperature) * rig.general.gravity

    def fits(flow: float) -> bool:
        truth = pipe.truth(flow, temperature)
        for name, sensor in rig.instruments.items():
            span = sensor.range if name not in ("temperature", "flow") else None
            if span and (sensed(rig, name, sensor, truth) or 0.0) > span.high - 0.1 * span.full_scale:
                return False
        for tap in rig.taps:
            depth = truth.pressures[tap.name] / weight + rig.sensor_level(tap) - rig.pipe_level(tap.position)
            if rig.free_surface and depth > 0.75 * bore:
                return False
        return True

    most = FASTEST * math.pi * bore**2 / 4
    if (sensor := rig.instruments.get("flow")) and sensor.range:
        most = min(most, 0.9 * sensor.range.high)
    if rig.flowmeter:
        most = min(most, 0.9 * rig.flowmeter.known_flows[1])
    # If no flow fits, a cell is out of range even at rest, and the gateway will show that.
    return next(filter(fits, (most * 0.85**step for step in range(40))), most / 2)


def rising_flows(rig: Rig) -> list[float]:
    """Six flows: through all three regimes if the meter can see laminar flow, else across its range."""
    top, bore = largest_flow(rig), rig.pipe.diameter
    viscosity = water.kinematic_viscosity(rig, water.usual_temperature(rig))
    per_reynolds = viscosity * math.pi * bore / 4
    by_signal = rig.flowmeter and (rig.flowmeter.pulse or rig.flowmeter.differential)
    blind = by_signal or 900 * viscosity / bore < 1.5 * CUT_OFF
    if rig.free_surface or blind or top < 6000 * per_reynolds:
        return [top * share for share in (0.25, 0.4, 0.55, 0.7, 0.85, 1.0)]
    turbulent = np.geomspace(4200 * per_reynolds, top, 4)[1:].tolist()
    return [*(reynolds * per_reynolds for reynolds in (900, 1500, 3000)), *turbulent]


def tour(rig: Rig, hold: float | None = None) -> Schedule:
    """Up through `rising_flows` and down again, with a steady point at each."""
    flows = rising_flows(rig)
    return Schedule.steps(flows + flows[-2:0:-1], hold or plateau_seconds(rig))
