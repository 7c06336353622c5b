"""What to read before publishing, in plain sentences that each name the cause and what to check."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from piperig.analysis.fits.estimates import Budget, Fit, ReachSummary
from piperig.analysis.fits.evidence import UNKNOWN_FITTING, Evidence
from piperig.analysis.fits.fittings import FROM_THE_LAW, unknown_within
from piperig.analysis.fits.least_squares import FLOOR
from piperig.analysis.results import Flag, Mask, Results
from piperig.rig import Rig

_MOST_RUNS = 8  # of point numbers in a sentence
_MOODY_LIMIT = 0.05  # ks/D
_LAMINAR_MISS, _LEAST_DRIFT, _N_VARIES = 0.05, 0.02, 0.10
_POOR_PROFILE = 0.03  # of the depth
_BIAS_MATTERS = 0.2  # of a 95 % interval, which would then cover under 93 %
_METHODS_DIFFER, _REACH_MATTERS = 0.05, 0.02  # of n, and of the loss
_EXPONENTS = (1.65, 2.1)  # turbulent friction gives 1.75 to 2


def named(points: Iterable[int] | Mask) -> str:
    """Places from 0, or a mask, as "point 3" or "points 1–4, 7"."""
    places = np.flatnonzero(points).tolist() if isinstance(points, np.ndarray) else list(points)
    runs = [[p + 1 for _, p in run] for _, run in itertools.groupby(enumerate(places), lambda x: x[1] - x[0])]
    shown = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs[:_MOST_RUNS])
    more = sum(map(len, runs[_MOST_RUNS:]))
    return f"point{'s' * (len(places) > 1)} {shown}" + (f" and {more} more" if more else "")


def _percent(share: float) -> str:
    return f"{100 * abs(share):.{1 if abs(share) < 0.1 else 0}f} %"


def about_points(evidence: Evidence) -> Iterator[str]:
    by_reason = defaultdict(list)
    for place, reason in enumerate(evidence.left_out):
        if reason:
            by_reason[reason].append(place)
    for reason, places in by_reason.items():
        yield f"The fits leave out {named(places)}: {reason}."
    usable = evidence.usable
    if not usable.any():
        yield "No point is usable, so the pipe's friction is not fitted."
        return
    if (rows := usable & evidence.flagged(Flag.WEIR_RANGE)).any():
        yield (
            f"The weir is outside the range of ISO 1438 at {named(rows)}, "
            "so the flow there may be further out than its stated uncertainty."
        )
    if (rows := usable & ~evidence.liquid_known).any():
        yield (
            f"The temperature is unknown at {named(rows)}, so Re is a guess there and gives no ks. "
            "Add a temperature column, or water.temperature to the rig file."
        )
    if (rows := usable & (evidence["reach_m"] < evidence["reach_m"][usable].max())).any():
        yield f"The reach is shorter at {named(rows)}, where an end tap has no usable reading."


def about_roughness(evidence: Evidence, fit: Fit) -> Iterator[str]:
    if (ks := fit.ks) is None:
        if (evidence.turbulent & evidence.liquid_known).any():
            yield (
                "The loss is more than any rough wall can give: ks would exceed the pipe's radius. "
                "Look for an obstruction, and check the bore and the units."
            )
        elif evidence.laminar.any() and not evidence.turbulent.any():
            yield "The flow is laminar, where the wall's roughness has no effect, so there is no ks, n or C."
        return
    if ks.poor:
        yield (
            f"The fit of ks is poor: the points lie {_percent(ks.rms)} (RMS) from Colebrook-White, more than "
            "the stated tolerances explain. No one ks describes them all. Look for a wrong reading, an "
            "offset between taps, or a wall that the law does not suit, such as uniform sand or corrugations."
        )
    if ks.outliers:
        yield (
            f"Check the readings of {named(ks.outliers)}, far from the law that the others follow. If they "
            f"are wrong, add --omit {','.join(str(place + 1) for place in ks.outliers)}."
        )
    if ks.below_smooth:
        yield (
            "The points lie below the smooth-pipe law by more than their uncertainty, which no pipe can. "
            "Check the bore, the meter and the taps; until then, do not trust the bound on ks."
        )
    if ks.best > _MOODY_LIMIT * evidence.hydraulic_diameter[evidence.turbulent].max():
        yield (
            "ks is over 5 % of the bore, beyond the range for which Colebrook-White was established. "
            "Check the units and the bore."
        )
    if ks.points < 3:
        yield f"ks rests on only {ks.points} point{'s' * (ks.points > 1)}, too few to show if the law holds."
    if (drift := fit.drift) and abs(drift.value) > max(drift.u95 or 0.0, _LEAST_DRIFT):
        yield (
            f"Against the fitted law, f {'rose' if drift.value > 0 else 'fell'} by "
            f"{_percent(drift.value)} from the first point to the last. The wall may be changing, "
            "or a cell drifting. The fits average over that time; analyse the start and the end apart."
        )


def about_coefficients(evidence: Evidence, fit: Fit) -> Iterator[str]:
    if (ratio := fit.laminar_ratio) and abs(ratio.value - 1) > max(ratio.u95 or 0.0, _LAMINAR_MISS):
        high, bore = ratio.value > 1, ratio.value**-0.25
        yield (
            f"Laminar f is {_percent(ratio.value - 1)} {'above' if high else 'below'} 64/Re. A bore "
            f"{_percent(bore - 1)} {'smaller' if high else 'larger'} than pipe.diameter would explain it, so "
            "measure the bore. Check also the temperature" + (", and losses at the ends." if high else ".")
        )
    if trend := fit.n_trend:
        exponent = trend.exponent
        first, last = (trend.coefficient * x**exponent.value for x in (trend.low, trend.high))
        if abs(exponent.value) > (exponent.u95 or 0.0) and abs(last / first - 1) > _N_VARIES:
            against = "depth" if trend.against == "depth_m" else "Re"
            yield (
                f"n is not constant: its trend goes from {first:.4f} to {last:.4f} as {against} rises. "
                "Quote the mean with its range of flows."
            )
    if (law := fit.loss_law) and law.high >= evidence["flow_m3s"][evidence.turbulent].min(initial=np.inf):
        m, margin = law.exponent.value, law.exponent.u95 or 0.0
        if not _EXPONENTS[0] - margin <= m <= _EXPONENTS[1] + margin:
            yield (
                f"The loss goes as Q^{m:.2f}, but turbulent friction gives 1.75 to 2. "
                "Look for an offset between the taps or in the meter."
            )


def about_profiles(evidence: Evidence, points: Results, control: str) -> Iterator[str]:
    numbers = points.numbers
    if (rows := evidence.usable & np.isnan(numbers["n_profile"])).any():
        yield f"No profile is fitted at {named(rows)}: " + (
            "an outfall controls only flow that is subcritical at every tap. Try --control tap."
            if control == "outfall"
            else "it needs flow on one side of critical at every tap. Try a shorter --reach."
        )
    if (rows := evidence.usable & (numbers["profile_rms_m"] > _POOR_PROFILE * numbers["depth_m"])).any():
        yield (
            f"The profile fits poorly at {named(rows)}: it misses the depths by up to "
            f"{1000 * numbers['profile_rms_m'][rows].max():.1f} mm (RMS). Check the levels and the slope"
            + (", and that the outfall is free." if control == "outfall" else ".")
        )


def about_methods(evidence: Evidence, points: Results, fit: Fit) -> Iterator[str]:
    """A free surface gives three values of n, and their intervals do not cover the error of a method."""
    biases = points.numbers["section_bias"][evidence.turbulent]
    if (n := fit.n_mean_section) and np.isfinite(biases).any():
        bias = float(np.nanmean(biases))
        if abs(bias) > max(_BIAS_MATTERS * (n.u95 or 0.0) / n.value, FLOOR):
            yield (
                f"The surface curves between the taps, so the mean section gives n about {_percent(bias)} "
                f"too {'high' if bias > 0 else 'low'}, which is not in its interval. "
                "The profile has no such error."
            )
    for name, method, advice in (
        (
            "n_upstream",
            "upstream section",
            "It ignores the change of depth along the reach, and that bias is not in its interval. "
            "Quote it only beside tables that use that method.",
        ),
        ("n_profile", "profile", "Check the depths and the control."),
    ):
        other, mean = points.numbers[name], points.numbers["n_mean_section"]
        rows = evidence.turbulent & np.isfinite(other + mean)
        if rows.any() and abs(excess := other[rows].sum() / mean[rows].sum() - 1) > _METHODS_DIFFER:
            side = "above" if excess > 0 else "below"
            yield f"On average the {method} gives n {_percent(excess)} {side} the mean section. {advice}"


def about_reaches(reaches: Sequence[ReachSummary], ends: tuple[str, str] | None) -> Iterator[str]:
    """``ends`` are those of the reach that the fits rest on; None is the longest."""
    compared = [reach for reach in reaches if reach.neighbours and reach.ratio]
    odd = [
        (reach.name, reach.ratio.value - 1, reach.length) for reach in compared if reach.odd and reach.ratio
    ]
    if odd and len(compared) == 2:
        yield (
            f"The reaches {compared[0].name} and {compared[1].name} disagree by {_percent(2 * odd[0][1])}. "
            "Look for air, a blockage or an offset at a tap, or a joint. Three taps cannot tell which."
        )
        return
    suspects = set()  # taps and reaches, by name
    while odd:
        name, excess, length = odd.pop(0)
        tap = name.split(":")[1]
        # A false head adds to the loss on one side of its tap what it takes from the other.
        beside = odd[0][1] * odd[0][2] if odd and odd[0][0].startswith(f"{tap}:") else 0.0
        if beside and -2 < excess * length / beside < -0.5:
            following, opposite, _ = odd.pop(0)
            suspects.add(tap)
            yield (
                f"Tap {tap} reads {'low' if excess > 0 else 'high'}: reach {name} loses {_more(excess)} than "
                f"the typical reach, and {following} {_more(opposite)}. Look for air in its line, a "
                "blockage, a burr or a wrong level."
            )
            continue
        suspects.add(name)
        if excess < -1:
            yield f"Reach {name} gains energy downstream. Look for swapped taps, air or a blockage."
        else:
            yield (
                f"Reach {name} loses {_more(excess)} than the typical reach. Look for a joint or a change of "
                "bore there, or for air, a blockage or an offset at its taps."
            )

    if suspects:
        yield from _about_the_fitted_reach(reaches, ends, suspects)


def _about_the_fitted_reach(
    reaches: Sequence[ReachSummary], ends: tuple[str, str] | None, suspects: set[str]
) -> Iterator[str]:
    short = [reach.name for reach in reaches if reach.neighbours]
    taps = [*(name.split(":")[0] for name in short), short[-1].split(":")[1]]

    def spoilt(reach: ReachSummary) -> bool:
        first, last = reach.name.split(":")
        return bool(suspects & {first, last, *short[taps.index(first) : taps.index(last)]})

    used = next((r for r in reaches if set(r.name.split(":")) == set(ends or (taps[0], taps[-1]))), None)
    if used and used.n and used.ratio and spoilt(used) and abs(used.ratio.value - 1) > _REACH_MATTERS:
        best = max((r for r in reaches if r.n and not spoilt(r)), key=lambda r: r.length, default=None)
        yield (
            f"This affects the fits: they rest on {used.name}, which loses {_more(used.ratio.value - 1)} "
            "than the typical reach." + (f" --reach {best.name} avoids it." if best else "")
        )


def _more(excess: float) -> str:
    return f"{_percent(excess)} {'more' if excess > 0 else 'less'}"


def about_fittings(evidence: Evidence, fit: Fit, reaches: Sequence[ReachSummary], rig: Rig) -> Iterator[str]:
    if UNKNOWN_FITTING in evidence.left_out:
        straight = [reach for reach in reaches if reach.n]
        longest = max(straight, key=lambda reach: reach.length, default=None)
        yield "To fit the pipe's own friction, give each fitting's k in the rig file" + (
            f", or use --reach {longest.name}." if longest else "."
        )
    measured = {name for loss in fit.fittings for name in loss.name.split(" + ")}
    for name in unknown_within(rig, (rig.taps[0].name, rig.taps[-1].name)):
        if name not in measured:
            yield (
                f"The K of {name} cannot be found. It takes turbulent points with a tap either side, and a "
                "straight reach or pipe.roughness for the friction."
            )
    for loss in fit.fittings:
        if loss.friction_from == FROM_THE_LAW:
            yield (
                f"No straight reach was measured, so the K of {loss.name} rests on pipe.roughness, "
                "whose error is not in its interval."
            )


def about_budget(budget: Budget) -> Iterator[str]:
    if budget.missing:
        inputs = "; ".join(f"{title} ({', '.join(names)})" for title, names in budget.missing.items())
        yield f"The intervals may be too narrow, because the rig file gives no tolerance for {inputs}."
