"""f with the sign of the loss, for averaging.

Where noise is as large as the loss, the rows that have an f are those that the noise pushed up, and their
mean can be several times too high. The mean of the signed f is the f of the mean loss.
"""

import numpy as np

from piperig.analysis.results.readings import Flag, Floats
from piperig.analysis.results.table import Results
from piperig.rig import Rig

_NO_FRICTION = np.uint32(
    Flag.NO_FLOW | Flag.REVERSE_FLOW | Flag.NOT_JOINED | Flag.HYDRAULIC_JUMP | Flag.SURCHARGED
)


def hydraulic_diameter(results: Results, rig: Rig) -> Floats:
    if rig.free_surface:
        return 4 * results.numbers["hydraulic_radius_m"]
    return np.full(len(results), rig.pipe.diameter)


def signed_f(results: Results, rig: Rig) -> tuple[Floats, Floats]:
    """Each row's f, also where its loss is nil or negative, and the f that a metre of loss stands for."""
    numbers = results.numbers
    f, loss = numbers["f"], numbers["head_loss_m"]
    with np.errstate(all="ignore"):
        per_metre = 2 * rig.general.gravity * hydraulic_diameter(results, rig) / numbers["reach_m"]
        per_metre /= numbers["velocity_ms"] ** 2
        per_metre[(results.flags & _NO_FRICTION != 0) | np.isinf(per_metre) | (loss > 1e-9)] = np.nan
        per_metre = np.where(np.isnan(f), per_metre, f / loss)
    return np.where(np.isnan(f), loss * per_metre, f), per_metre
