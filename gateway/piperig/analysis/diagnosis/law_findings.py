"""Puts a departure from the law of friction into words."""

import numpy as np

from piperig.analysis.diagnosis.cautions import about_outliers
from piperig.analysis.diagnosis.findings import Finding
from piperig.analysis.diagnosis.law import Law
from piperig.analysis.diagnosis.law_faults import SCALES, LawFault
from piperig.analysis.diagnosis.misfit import CLEAR, TIE
from piperig.analysis.diagnosis.tap_findings import slope_words
from piperig.analysis.diagnosis.wording import consequence, figure, named, percent, sentences, typical
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.roughness import fit_roughness, fitted_f
from piperig.analysis.results import Flag, Floats
from piperig.language import N_, _
from piperig.rig import Rig

_A_SLIP = 0.4  # of f
_CODES = {"slope": "slope-error"} | dict.fromkeys(("head", "flow", "depth"), "head-offset")
_CODES |= dict.fromkeys(SCALES, "scale-error") | dict.fromkeys(("wall", "zero", "spell"), "drift")
_SUBJECTS = {"flow": "flowmeter", "meter": "flowmeter", "slope": "pipe.slope", "bore": "pipe.diameter"}

_A_DRIFT = N_("A drift with time would look the same, since the test cannot tell time from flow.")
_A_SCALE = N_("A wrong bore, length or gain of the meter would look the same.")
_RIVALS = {
    "head": N_("An offset between the taps would look the same."),
    "flow": N_("An offset in the meter would look the same."),
    "slope": N_("A wrong pipe.slope would look the same."),
    "depth": N_("An offset in all the depths would look the same."),
    **dict.fromkeys(SCALES, _A_SCALE),
    **dict.fromkeys(("wall", "zero"), _A_DRIFT),
}


def law_finding(fault: LawFault, law: Law, evidence: Evidence, rig: Rig, reach: str, poor: bool) -> Finding:
    """``reach`` is the name of the evidence's."""
    assert fault.verdict
    code, own = _CODES[fault.kind], fault.effect(law)
    departure = _everywhere(own, law, evidence)
    effect, size = departure, typical(own)
    if code == "scale-error":
        seen, advice = _scale_words(fault, law, rig)
        # A wrong flow or bore moves Re as well, and so hides some of what it does to f.
        effect = _everywhere(fault.amount * np.ones_like(own), law, evidence) * (fault.kind != "viscosity")
        size = typical(effect)
    elif code == "drift":
        seen, advice = _drift_words(fault, own, departure)
        size = size if fault.kind == "spell" else float(own[np.abs(fault.shape * law.loss).argmax()])
    else:
        seen, advice = _offset_words(fault, rig, reach)
    rivals = [
        _RIVALS[each.kind] for each in fault.rivals if each.kind in _RIVALS and _CODES[each.kind] != code
    ]
    rivals += [_RIVALS[each.kind] for each in fault.rivals if _CODES.get(each.kind) == code == "head-offset"]
    other_wall = bool(law.sound.any_wall_cost < min(fault.cost + CLEAR, law.sound.cost))
    message = sentences(
        seen,
        *map(_, dict.fromkeys(rivals)),
        consequence(evidence, effect, departure),
        _("That is why the fit of ks is poor.") * poor,
        advice,
        _("If all is in order, the wall is not as pipe.roughness says: correct that.") * other_wall,
    )
    subject = _SUBJECTS.get(fault.kind, None if code != "head-offset" else reach)
    return Finding(code, subject, tuple(np.flatnonzero(departure).tolist()), size, message)


def _everywhere(values: Floats, law: Law, evidence: Evidence) -> Floats:
    """From the points of the law to all the usable ones."""
    return np.interp(np.arange(len(evidence.results)), law.places, values) * evidence.usable


def _offset_words(fault: LawFault, rig: Rig, reach: str) -> tuple[str, str]:
    if fault.kind == "slope":
        seen, advice = slope_words(rig, fault.amount)
        return sentences(seen, _("A wrong level at an end tap would look the same.")), advice
    if fault.kind == "depth":
        seen = _("The runs agree only if every depth is changed by {mm:+.1f} mm.", mm=-1000 * fault.amount)
        return seen, _("Check that the depths are measured from the invert, and zero the gauges.")
    if fault.kind == "flow":
        seen = _(
            "The loss does not go to zero with the flow: the points follow their law only if the meter reads "
            "{flow:.2g} L/s at rest.",
            flow=1000 * fault.amount,
        )
        return seen, _(
            "Read the meter with the pipe full and still, and look for a leak between it and the taps."
        )
    seen = _(
        "The loss does not go to zero with the flow: the points follow their law only with {mm:.1f} mm left "
        "over {reach} at rest.",
        mm=1000 * fault.amount,
        reach=reach,
    )
    return seen, _still_water_advice()


def _still_water_advice() -> str:
    return _("Bleed the lines, check the taps' levels and pipe.slope, and take a zero in still water.")


def _scale_words(fault: LawFault, law: Law, rig: Rig) -> tuple[str, str]:
    assert fault.verdict
    shares, high = fault.effect(law), fault.amount > 0
    if law.laminar.any():
        share = typical(shares[law.laminar])
        seen = N_("Laminar f is {share} above 64/Re.") if high else N_("Laminar f is {share} below 64/Re.")
    else:
        share = typical(shares)
        if high:
            seen = N_("At every flow, f is {share} above Colebrook-White for a ks of {ks} mm.")
        elif law.ks == 0:
            seen = N_("The points lie {share} below the smooth-pipe law, which no pipe can.")
        else:
            seen = N_("At every flow, f is {share} less than Colebrook-White for a ks of {ks} mm.")
    by_reynolds = float(np.median(law.by_reynolds()[law.laminar | ~law.laminar.any()]))
    bore, meter = ((1 + share) ** (-1 / (power + by_reynolds)) - 1 for power in (5, 2))
    if high:
        causes = N_(
            "A bore {bore} smaller than pipe.diameter would explain it, or a meter that reads {meter} low, "
            "or taps that are further apart than the rig file says."
        )
    else:
        causes = N_(
            "A bore {bore} larger than pipe.diameter would explain it, or a meter that reads {meter} high, "
            "or taps that are closer together than the rig file says."
        )
    kinds = {each.kind for each in (fault, *fault.rivals)}
    return sentences(
        _(seen, share=percent(share), ks=figure(1000 * fault.verdict.ks)),
        _(causes, bore=percent(bore), meter=percent(meter)),
        _("So would a wrong temperature.") * ("viscosity" in kinds),
        _("So would a wrong pipe.slope.") * (rig.free_surface and "slope" not in kinds),
    ), _("Measure the bore and the taps' positions, and check the meter against a timed volume.")


def _drift_words(fault: LawFault, own: Floats, departure: Floats) -> tuple[str, str]:
    change = float(own[np.abs(own).argmax()])
    if fault.kind == "spell":
        seen = _(
            "At {points}, f stands apart from the law that the others follow, as if something had changed.",
            points=named(departure != 0),
        )
        return seen, _("Look for air in a line or a change to the rig, and repeat an earlier flow.")
    if change > 0:
        seen = N_("Against the fitted law, f rose by {share} from the first point to the last.")
    else:
        seen = N_("Against the fitted law, f fell by {share} from the first point to the last.")
    causes = _("The wall may be changing, or a cell drifting.")
    if not any(rival.kind in ("wall", "zero") for rival in fault.rivals):
        causes = (
            _("It did so alike at all flows, as when the wall or the meter changes.")
            if fault.kind == "wall"
            else _("It did so most at low flows, as when a cell's zero drifts.")
        )
    advice = _("The fits average over that time. Check the zero, and analyse the start and the end apart.")
    return sentences(_(seen, share=percent(change)), causes), advice


def hidden_drift_finding(evidence: Evidence) -> Finding:
    message = _(
        "The flow rose or fell with time over days, so the test cannot tell time from flow: fouling or a "
        "drifting cell would pass for roughness. Repeat the first flow."
    )
    return Finding("drift", None, tuple(np.flatnonzero(evidence.usable).tolist()), None, message)


def misreading_finding(evidence: Evidence, rig: Rig) -> Finding | None:
    """A point as far off as a slipped digit puts it."""
    if not (ks := fit_roughness(evidence)) or not ks.outliers:
        return None
    ratios = evidence["f"] / fitted_f(evidence, ks, rig)
    shares = ratios[list(ks.outliers)] / np.nanmedian(ratios[evidence.usable]) - 1
    if np.abs(shares).max() < _A_SLIP:
        return None
    return Finding("misreading", None, ks.outliers, typical(shares), about_outliers(ks.outliers))


def finding_at_rest(law: Law, evidence: Evidence, rig: Rig, reach: str) -> Finding | None:
    """A loss with no flow is an offset, unless the other points deny it: then the meter has a cut-off."""
    loss, length = evidence["head_loss_m"], evidence["reach_m"]
    still = evidence.flagged(Flag.BELOW_CUTOFF) & ~evidence.omitted & np.isfinite(loss)
    if not still.any():
        return None
    offset = float(np.median(loss[still]))
    if not (loss[law.places] > offset).all():
        return None
    own = offset / (loss[law.places] - offset)
    if law.without(own).sound.cost > law.sound.cost + TIE:
        return None
    effect = _everywhere(own, law, evidence)
    seen = _(
        "The loss does not go to zero with the flow: it is {mm:.1f} mm at {points}, where the water is at "
        "rest.",
        mm=1000 * offset,
        points=named(still),
    )
    code, advice = "head-offset", _still_water_advice()
    if rig.free_surface:
        code, (slope, advice) = "slope-error", slope_words(rig, offset / float(np.median(length[still])))
        seen = sentences(seen, slope, _("A wrong level at an end tap would look the same."))
    message = sentences(seen, consequence(evidence, effect), advice)
    return Finding(code, reach, tuple(np.flatnonzero(effect).tolist()), typical(own), message)
