"""The loss coefficient and equivalent length of each fitting whose K the rig file does not give."""

from collections.abc import Mapping

import numpy as np

from piperig import hydraulics
from piperig.analysis.fits.estimates import FittingLoss
from piperig.analysis.fits.evidence import UNKNOWN_FITTING, Evidence
from piperig.analysis.fits.least_squares import FLOOR, Errors, fit_constant
from piperig.analysis.fits.reaches import Ends
from piperig.analysis.results import Floats
from piperig.language import N_
from piperig.rig import Rig

FROM_THE_LAW = N_("Colebrook-White with pipe.roughness")


def unknown_within(rig: Rig, ends: Ends) -> list[str]:
    start, end = sorted(tap.position for tap in rig.taps if tap.name in ends)
    return [fitting.name for fitting in rig.fittings if fitting.k is None and start <= fitting.position < end]


def fitting_losses(rig: Rig, reaches: Mapping[Ends, Evidence]) -> tuple[FittingLoss, ...]:
    """``reaches`` do not overlap. Fittings that share one are measured together."""
    straight = {e: reach for e, reach in reaches.items() if not unknown_within(rig, e) and reach.usable.any()}
    found = []
    for ends, across in reaches.items():
        if not (names := unknown_within(rig, ends)):
            continue
        friction, friction_errors = _measured(straight) if straight else _by_law(across, rig)
        only_the_fitting = np.array([reason == UNKNOWN_FITTING for reason in across.left_out])
        rows = only_the_fitting & across.classed("regime", "turbulent") & np.isfinite(friction)
        if not rows.any():
            continue
        f, friction, length = across["f"][rows], friction[rows], across["reach_m"][rows]
        errors, friction_errors = across.errors("f")[rows], friction_errors[rows]
        diameters = length / across.hydraulic_diameter[rows]
        k, k_errors = (f - friction) * diameters, (errors * f - friction_errors * friction) * diameters
        equivalent, as_straight = length * (f / friction - 1), length * f / friction
        found.append(
            FittingLoss(
                " + ".join(names),
                ":".join(ends),
                fit_constant(k, k_errors, FLOOR * float(np.median(f * diameters))),
                fit_constant(
                    equivalent,
                    (errors - friction_errors) * as_straight,
                    FLOOR * float(np.median(as_straight)),
                ),
                ", ".join(":".join(ends) for ends in straight) or FROM_THE_LAW,
            )
        )
    return tuple(found)


def _measured(straight: Mapping[Ends, Evidence]) -> tuple[Floats, Errors]:
    """The f of the straight reaches taken together, and its relative errors."""
    reaches = list(straight.values())
    parts = [np.where(reach.usable, reach["f"] * reach["reach_m"], 0.0) for reach in reaches]
    length = np.sum([np.where(reach.usable, reach["reach_m"], 0.0) for reach in reaches], axis=0)
    whole = np.where(length > 0, np.sum(parts, axis=0), np.nan)
    shares = (reach.errors("f") * (part / whole) for reach, part in zip(reaches, parts, strict=True))
    return whole / length, sum(shares, Errors({}, len(whole)))


def _by_law(across: Evidence, rig: Rig) -> tuple[Floats, Errors]:
    roughness = np.nan if rig.pipe.roughness is None else rig.pipe.roughness
    f = hydraulics.colebrook_f(across["reynolds"], roughness / across.hydraulic_diameter)
    return f, Errors({}, len(f))
