"""The signal that a flow makes in a pulse meter or a differential meter."""

import bisect
import math

from piperig.rig import Rig
from piperig.rig.small_meters import Curve, DifferentialMeter, PulseMeter


def _around(curve: Curve, flow: float) -> tuple[float, float, float, float]:
    """The flow and the signal of the two points that a flow lies between, or nearest to."""
    upper = min(max(bisect.bisect(curve.flows, flow), 1), len(curve.flows) - 1)
    return curve.flows[upper - 1], curve.signals[upper - 1], curve.flows[upper], curve.signals[upper]


def pulse_rate(meter: PulseMeter, flow: float) -> float:
    """A rotor gives the same pulses whichever way it turns. Its calibration's trend goes on past the ends."""
    if meter.calibration is None:
        return abs(flow) * (meter.k_factor or 0.0)
    slow, low, fast, high = _around(meter.calibration, abs(flow))
    return max(low + (high - low) * (abs(flow) - slow) / (fast - slow), 0.0) if flow else 0.0


def differential(rig: Rig, meter: DifferentialMeter, flow: float, density: float) -> float:
    """In Pa, of a liquid of this density."""
    size = abs(flow)
    if curve := meter.calibration:
        slow, low, fast, high = _around(curve, size)
        pascals: float = low * (size / slow) ** (math.log(high / low) / math.log(fast / slow))
        if curve.kind == "length":
            pascals *= abs(density - (meter.manometer_density or 0.0)) * rig.general.gravity
    elif meter.kv:
        pascals = 1e5 * density / 1000 * (size / meter.kv) ** 2
    else:
        assert meter.throat and meter.discharge_coefficient
        ideal = size / meter.discharge_coefficient
        inlet, throat = (
            ideal / (math.pi * d**2 / 4) for d in (meter.inlet or rig.pipe.diameter, meter.throat)
        )
        pascals = density * (throat**2 - inlet**2) / 2  # Bernoulli
    return math.copysign(pascals, flow)
