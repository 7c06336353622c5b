"""Tells from its own spread whether a record that a node averaged spans a change.

The mean loss of two flows is not the loss of their mean, so such a record gives an f that no pipe has.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.results.readings import Floats
from piperig.analysis.results.signals import FLOW_POWERS, LOSS_POWER, metres_per_unit
from piperig.rig import Rig

_WAVES = 2.5  # a surface may move this many times the flow's tolerance; its mean then biases n by 0.5 %


class Tallied(NamedTuple):
    """One channel of some records, calibrated."""

    kind: str
    mean: Floats
    spread: Floats


def spans_a_change(tallies: Mapping[str, Tallied], rig: Rig) -> NDArray[np.bool_] | bool:
    """``tallies`` are the channels of one node. A record keeps noise and change in one spread, so a flow that
    scatters counts as changed unless the loss shows that it held still. That goes for the scatter of whole
    pulses too: 2 a period and then 3 look like a steady 2.5."""
    tolerance = rig.steady.tolerance
    heads = []  # for each tap, its head or depth and the spread of that
    for tap in (tap for tap in rig.taps if tap.name in tallies):
        kind, mean, spread = tallies[tap.name]
        metres, level = metres_per_unit(kind, rig), rig.sensor_level(tap)
        if rig.free_surface:
            level = level - rig.pipe_level(tap.position) if kind == "pressure" else 0.0
        heads.append((mean * metres + level, spread * metres))
    scattered: NDArray[np.bool_] | bool = False
    for name in FLOW_POWERS.keys() & tallies.keys():
        scattered |= tallies[name].spread > FLOW_POWERS[name] * tolerance * np.abs(tallies[name].mean)
    if rig.free_surface:
        for depth, spread in heads:
            scattered |= spread > _WAVES * tolerance * np.abs(depth)
        return scattered
    losses = [tallies["head_loss"][1:]] if "head_loss" in tallies else []
    if len(heads) > 1:  # the loss scatters by no more than its two ends together
        losses.append((heads[0][0] - heads[-1][0], heads[0][1] + heads[-1][1]))
    for loss, spread in losses:
        scattered &= ~(spread <= LOSS_POWER * tolerance * np.abs(loss))
    return scattered
