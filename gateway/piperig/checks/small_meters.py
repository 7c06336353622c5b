"""What a pulse rate or a meter's differential says of the flow."""

import numpy as np

from piperig.analysis.results import Channel, Flag, Readings, read_flow, read_liquid
from piperig.rig import Rig

_FEW_PULSES = 50  # in a period; one more or less is then 4 % of a live f


def what_it_means(rig: Rig, name: str, kind: str, value: float) -> tuple[str, bool]:
    """Words to follow the reading, and whether they call for attention."""
    unknown, flags = np.full(1, np.nan), np.zeros(1, np.uint32)
    readings = Readings(unknown, unknown, {name: Channel.of(kind, np.array([value]))}, flags)
    with np.errstate(all="ignore"):
        found = read_flow(readings, rig, read_liquid(readings, rig, flags), flags)
    flow = float(found.value[0])
    if np.isnan(flow):
        return ", which is no flow that this pipe could carry. Check the units under [flowmeter]", True
    if name == "pulse_rate" and value == 0:
        return ". If water is flowing, check the meter's supply and its wire", True
    text = f", which is {flow * 1000:.4g} L/s"
    if flow < -found.u95[0]:
        return f"{text}. If water flows forwards, swap the cell's two lines; at rest, run piperig zero", True
    if flags[0] & Flag.METER_RANGE:
        return f"{text}, outside the meter's calibration or range", True
    if name == "pulse_rate" and (count := value * rig.general.period) < _FEW_PULSES:
        return (
            f"{text}. With {count:.0f} pulses a period, live rows are coarse; a longer rig.period helps",
            True,
        )
    return text, False
