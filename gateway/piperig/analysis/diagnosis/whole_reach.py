"""Faults of a reach as a whole: flow through critical, a surface too curved, a loss of the wrong sign."""

from collections.abc import Mapping

import numpy as np

from piperig.analysis.diagnosis.findings import Finding
from piperig.analysis.diagnosis.wording import named, percent, sentences
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.reaches import Ends
from piperig.analysis.results import Flag, Floats
from piperig.language import N_, _

JUMPS = Flag.HYDRAULIC_JUMP | Flag.THROUGH_CRITICAL


def jump_finding(evidence: Evidence, legs: Mapping[Ends, Evidence], reach: str) -> Finding | None:
    """``legs`` are the reaches between neighbours. The fits leave its points out, so it does them no harm."""
    if not (rows := evidence.flagged(JUMPS) & ~evidence.omitted).any():
        return None
    ends = list(legs)
    within = [place for place, leg in enumerate(legs.values()) if (leg.flagged(JUMPS) & rows).any()]
    subject = f"{ends[within[0]][0]}:{ends[within[-1]][1]}" if within else reach
    if evidence.flagged(Flag.HYDRAULIC_JUMP)[rows].all():
        seen = N_("There is a hydraulic jump within {reach} at {points}.")
    else:
        seen = N_(
            "The flow passes through critical within {reach} at {points}, in a hydraulic jump or a drop."
        )
    sides = [ends[: within[0]], ends[within[-1] + 1 :]] if within else [[]]
    clear = max(sides, key=len)
    message = sentences(
        _(seen, reach=subject, points=named(rows)),
        _("The loss there is more than friction, so the fits leave those points out."),
        _("Move the gate or the tailwater until the whole reach is on one side of critical."),
        _("--reach {reach} avoids it.", reach=f"{clear[0][0]}:{clear[-1][1]}") if clear else "",
    )
    return Finding(
        "hydraulic-jump", subject, tuple(np.flatnonzero(rows).tolist()), None, message, harmless=True
    )


def curve_sentence(bias: float) -> str:
    """``bias`` is the share by which the mean section overstates n."""
    if bias > 0:
        said = N_(
            "The surface curves between the taps, so the mean section gives n about {share} too high, "
            "which is not in its interval. The profile has no such error."
        )
    else:
        said = N_(
            "The surface curves between the taps, so the mean section gives n about {share} too low, "
            "which is not in its interval. The profile has no such error."
        )
    return _(said, share=percent(bias))


def curve_finding(evidence: Evidence, section_bias: Floats, reach: str) -> Finding | None:
    rows = evidence.usable & evidence.flagged(Flag.CURVED_SURFACE)
    if not (known := rows & np.isfinite(section_bias)).any():
        return None
    bias = float(section_bias[known].mean())
    advice = _(
        "At {points}, quote the profile's n, or add taps where the depth changes fast.", points=named(rows)
    )
    points, message = tuple(np.flatnonzero(rows).tolist()), sentences(curve_sentence(bias), advice)
    return Finding("curved-surface", reach, points, (1 + bias) ** 2 - 1, message, spares=("n_profile",))


def rising_finding(evidence: Evidence, reach: str) -> Finding | None:
    rows = evidence.flagged(Flag.NEGATIVE_LOSS) & ~evidence.flagged(Flag.UNRESOLVED | JUMPS)
    if rows.mean() <= 0.5:
        return None
    message = _(
        "The loss is negative at most points. Check that no columns are swapped, that the taps' "
        "positions rise in the direction of the flow, and that pipe.slope is positive downhill."
    )
    return Finding("taps-swapped", reach, tuple(np.flatnonzero(~evidence.omitted).tolist()), None, message)
