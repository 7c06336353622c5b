"""Puts a fault of the taps into words, with what it does to the reach that the fits rest on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from piperig.analysis.diagnosis.entrance import entrance_finding
from piperig.analysis.diagnosis.findings import Finding
from piperig.analysis.diagnosis.grade_line import GradeLines
from piperig.analysis.diagnosis.taps import TapFault
from piperig.analysis.diagnosis.wording import consequence, figure, named, percent, sentences, span, typical
from piperig.analysis.fits.estimates import ReachSummary
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.results import Flag, Floats, Mask
from piperig.language import N_, _
from piperig.rig import Rig

# By kind: how the tap leaves the line, and what to look for.
_SEEN = {
    "offset": N_("It is {mm} mm off the grade line of the others at every flow."),
    "velocity": N_("It is {mm} mm off the grade line of the others, in step with V²/2g."),
    "pressure": N_("It is {mm} mm off the grade line of the others, in step with its own reading."),
    "varying": N_("It is {mm} mm off the grade line of the others, by an amount that changes with the flow."),
    "ramp": N_("It drifts off the grade line of the others, by {most} mm at the last point."),
    "spell": N_("It is {mm} mm off the grade line of the others at {points}, and on it at the rest."),
}
_CURES = {
    "offset": N_("Bleed its line, check its level and zero it again."),
    "velocity": N_("Look for a burr at the tap or a joint beside it, and measure its position."),
    "pressure": N_("Calibrate its sensor, and check the unit of its readings."),
    "varying": N_("Look for a blockage, a leak or air in its line, and check its sensor."),
    "ramp": N_("Look for air that gathers in its line or a sensor that drifts, and zero it again."),
    "spell": N_("Look for air in its line, a knock to its sensor, or a misreading."),
}


@dataclass(frozen=True)
class FittedReach:
    """The reach that the fits rest on, with none of its taps left out."""

    lines: GradeLines
    ends: tuple[int, int]  # places among the taps of the lines
    evidence: Evidence
    rig: Rig

    def everywhere(self, values: Floats) -> Floats:
        """From the points of the lines to all the points. Those between take the nearest's value."""
        places = self.lines.places
        return values[np.searchsorted((places[:-1] + places[1:]) / 2, np.arange(len(self.evidence.results)))]

    def effect(self, fault: TapFault) -> Floats:
        """By point: the share by which the fault makes f too high."""
        (first, last), lines = self.ends, self.lines
        extra = fault.added[:, first] - fault.added[:, last]
        true = lines.energy[:, first] - lines.energy[:, last] - extra
        known = lines.read[:, first] & lines.read[:, last] & (true > 0)
        return (
            self.everywhere(np.where(known, extra / np.where(known, true, 1.0), 0.0)) * ~self.evidence.omitted
        )

    def touched_by(self, fault: TapFault) -> bool:
        if fault.kind == "joint":
            return self.ends[0] <= fault.taps[0] < self.ends[1]
        return fault.kind == "slope" or bool(set(fault.taps) & set(self.ends))

    def name(self, *taps: int) -> str:
        return ":".join(self.lines.taps[tap].name for tap in taps)

    def avoiding(self, faults: Sequence[TapFault]) -> tuple[int, int] | None:
        """The longest reach that none of these touches."""
        count, positions = len(self.lines.taps), self.lines.positions
        pairs = [(first, last) for first in range(count) for last in range(first + 1, count)]
        for ends in sorted(pairs, key=lambda ends: positions[ends[0]] - positions[ends[1]]):
            if not any(map(FittedReach(self.lines, ends, self.evidence, self.rig).touched_by, faults)):
                return ends
        return None


def tap_finding(
    fault: TapFault,
    reach: FittedReach,
    cure: tuple[int, int] | None,
    reaches: Sequence[ReachSummary],
    used: Evidence,
) -> Finding:
    """``cure`` is a reach that avoids every fault. ``used`` is what the fits were given."""
    effect, subject = reach.effect(fault), reach.name(*fault.taps)
    shown = reach.everywhere(np.ptp(fault.added, axis=1) > 0).astype(bool) & ~used.omitted
    touches = any(map(reach.touched_by, (fault, *fault.rivals)))
    if fault.kind == "entrance" and touches:
        above = span(1000 * fault.added[:, fault.taps[0]])
        measured = _(
            "It lies {mm} mm above the grade line of the others, as a burr would put it too.", mm=above
        )
        return entrance_finding(reach.rig, reach.evidence, subject, effect, measured)
    if fault.kind == "slope":
        code, subject, seen, advice = "slope-error", "pipe.slope", *slope_words(reach.rig, fault.amounts[0])
    elif fault.kind == "swap":
        code, (seen, advice) = "taps-swapped", _swap_words(fault, reach)
        cure = None  # the swap is simply undone
    elif fault.kind == "joint":
        code, (seen, advice) = "local-loss", _joint_words(fault, subject, reaches)
    else:
        code, (seen, advice) = "tap-error", _tap_words(fault, reach, shown)
    outcome = _("The fits rest on {reach}, which it does not touch.", reach=reach.name(*reach.ends))
    if touches and reach.touched_by(fault):
        dropped = used.flagged(Flag.TAP_LEFT_OUT) & used.flagged(Flag.OFF_GRADE_LINE) & shown
        outcome = sentences(
            consequence(reach.evidence, effect),
            _("At {points} the results already do without the tap.", points=named(dropped))
            if code == "tap-error" and dropped.any()
            else "",
        )
    elif touches:
        outcome = _("If it is an end tap instead, the fits are affected.")
    avoid = _("--reach {reach} avoids it.", reach=reach.name(*cure)) if touches and cure else ""
    size = typical(effect) if effect.any() or not touches else None
    message = sentences(seen, _rivals(fault, reach), outcome, advice, avoid)
    return Finding(code, subject, tuple(np.flatnonzero(shown).tolist()), size, message, harmless=not touches)


def slope_words(rig: Rig, too_steep: float) -> tuple[str, str]:
    seen = _(
        "The runs agree only on a slope of {found:.3g} mm/m, and pipe.slope is {stated:.3g} mm/m.",
        found=1000 * (rig.pipe.slope - too_steep),
        stated=1000 * rig.pipe.slope,
    )
    return seen, _("Level the pipe at each tap, best by still water, and correct pipe.slope.")


def _swap_words(fault: TapFault, reach: FittedReach) -> tuple[str, str]:
    first, second = map(reach.name, fault.taps)
    return (
        _(
            "Taps {first} and {second} seem to be swapped: exchanging them straightens the grade line.",
            first=first,
            second=second,
        ),
        _("Trace their lines, addresses and columns, and use no reach that ends at either until then."),
    )


def _joint_words(fault: TapFault, name: str, reaches: Sequence[ReachSummary]) -> tuple[str, str]:
    ratio = next((reach.ratio for reach in reaches if reach.name == name), None)
    if fault.amounts[0] > 0:
        compared = N_("Reach {reach} loses {share} more than the typical reach.")
    else:
        compared = N_("Reach {reach} loses {share} less than the typical reach.")
    seen = sentences(
        _(compared, reach=name, share=percent(ratio.value - 1)) if ratio else "",
        _(
            "The grade line steps by {k} velocity heads within {reach}.",
            k=figure(fault.amounts[0]),
            reach=name,
        ),
    )
    return seen, _(
        "Look for a joint, an obstruction or a change of bore there, and list it as a [[fitting]]."
    )


def _tap_words(fault: TapFault, reach: FittedReach, shown: Mask) -> tuple[str, str]:
    added, kind = fault.added[:, fault.taps[0]], "velocity" if fault.kind == "entrance" else fault.kind
    mm = 1000 * added[added != 0]
    side = N_("Tap {tap} reads high.") if mm.mean() > 0 else N_("Tap {tap} reads low.")
    how = _(_SEEN[kind], mm=span(mm), most=figure(np.abs(mm).max()), points=named(shown))
    three = _(
        "By their line alone, three taps cannot tell which is at fault; the law of friction points to this "
        "one."
    )
    alone = int(reach.lines.read.sum(axis=1).max()) == 3 and not fault.rivals
    return sentences(_(side, tap=reach.name(*fault.taps)), how, three * alone), _(_CURES[kind])


def _rivals(fault: TapFault, reach: FittedReach) -> str:
    if not fault.rivals:
        return ""
    others = ", ".join(reach.name(*rival.taps) or "pipe.slope" for rival in fault.rivals)
    return _("A fault at {others} would look the same, and the readings cannot tell which.", others=others)
