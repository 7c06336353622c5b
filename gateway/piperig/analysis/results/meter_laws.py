"""What flow a pulse rate or a differential stands for in a rig's meter, and where that law holds."""

import numpy as np

from piperig import hydraulics
from piperig.analysis.results.measured import Liquid, Mask
from piperig.analysis.results.readings import Floats
from piperig.rig import Rig
from piperig.rig.small_meters import DifferentialMeter, PulseMeter

# In the inlet. ISO 5167-2 gives an orifice no coefficient below this, and a Venturi's falls away too.
LEAST_REYNOLDS = 5000
_ROUNDING = 1e-6  # so that a calibration's own end points lie inside it


def flow_of_pulses(meter: PulseMeter, rate: Floats) -> Floats:
    if curve := meter.calibration:
        return hydraulics.curve_by_rate(rate, np.array(curve.signals), np.array(curve.flows))
    assert meter.k_factor
    return rate / meter.k_factor


def head_per_length(rig: Rig, meter: DifferentialMeter, liquid: Liquid) -> Floats | float:
    """The head that a metre on the meter's scale stands for. A manometer's limbs are full of the liquid."""
    if meter.manometer_density is None:
        return 1.0
    return np.abs(meter.manometer_density * rig.general.gravity / liquid.weight - 1)


def flow_of_head(rig: Rig, meter: DifferentialMeter, head: Floats, liquid: Liquid) -> Floats:
    """``head`` is in metres of the flowing liquid."""
    if curve := meter.calibration:
        per_metre = liquid.weight if curve.kind == "pressure" else 1 / head_per_length(rig, meter, liquid)
        return hydraulics.curve_by_head(head * per_metre, np.array(curve.signals), np.array(curve.flows))
    if meter.kv:
        return hydraulics.valve_flow(head, meter.kv, rig.general.gravity)
    assert meter.throat and meter.discharge_coefficient
    inlet = meter.inlet or rig.pipe.diameter
    return hydraulics.throat_flow(head, meter.throat, inlet, meter.discharge_coefficient, rig.general.gravity)


def outside_its_range(rig: Rig, flow: Floats, viscosity: Floats | None = None) -> Mask:
    """Where a pulse or differential meter's flow is an extrapolation. ``viscosity`` is for the latter."""
    assert rig.flowmeter
    low, high = rig.flowmeter.known_flows
    outside = (flow < low * (1 - _ROUNDING)) | (flow > high * (1 + _ROUNDING))
    if low == 0 and viscosity is not None and (meter := rig.flowmeter.differential):
        inlet = meter.inlet or rig.pipe.diameter
        outside |= hydraulics.reynolds(flow / hydraulics.pipe_area(inlet), inlet, viscosity) < LEAST_REYNOLDS
    return outside


def mean_head(heads: Floats, weights: Floats | None = None) -> float:
    """The one differential that gives the mean of these readings' flows: the square of their mean root."""
    root = float(np.average(np.sign(heads) * np.sqrt(np.abs(heads)), weights=weights))
    return root * abs(root)
