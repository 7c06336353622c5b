"""Which input limits f, and by how much."""

import numpy as np

from piperig.analysis.fits.estimates import Budget, BudgetLine
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.results import missing_keys
from piperig.hydraulics import COVERAGE_95
from piperig.language import N_, _

TITLES = {
    "bore": N_("the bore"),
    "length": N_("the taps' positions"),
    "levels": N_("the taps' levels"),
    "sensor": N_("the head readings"),
    "zero": N_("the zero"),
    "flowmeter": N_("the flow measurement"),
    "fittings": N_("the fittings' K"),
    "temperature": N_("the temperature"),
    "scatter": N_("the readings' scatter"),
}
_AT_ONE_FLOW = N_("f is known to ±{whole:.1f} %, limited by {input} (±{part:.1f} % alone).")
_AT_LOWEST = N_("At the lowest flow f is known to ±{whole:.1f} %, limited by {input} (±{part:.1f} % alone).")
_AT_HIGHEST = N_("At the highest f is known to ±{whole:.1f} %, limited by {input} (±{part:.1f} % alone).")


def budget_of(evidence: Evidence) -> Budget:
    """Over the usable points; if there are none, over those with an f, since the budget may say why."""
    missing = {TITLES[group]: keys for group, keys in missing_keys(evidence.missing).items()}
    rows = evidence.usable if evidence.usable.any() else np.isfinite(evidence["f"])
    errors, flow = evidence.errors("f")[rows], evidence["flow_m3s"][rows]
    if not (total := errors.variance).any():
        return Budget((), missing, "")
    lines = []
    for group, title in TITLES.items():
        if (variance := errors.only(group).variance).any():
            u95 = COVERAGE_95 * np.sqrt(variance)
            low, high = (float(u95[index]) for index in (flow.argmin(), flow.argmax()))
            share = float(np.mean(variance[total > 0] / total[total > 0]))
            lines.append(BudgetLine(group, title, float(np.median(u95)), low, high, share))
    lines.sort(key=lambda line: -line.share)
    whole = COVERAGE_95 * np.sqrt(total)
    at_low = max(lines, key=lambda line: line.at_lowest_flow)
    at_high = max(lines, key=lambda line: line.at_highest_flow)
    summary = _limit(_AT_ONE_FLOW, whole[flow.argmax()], at_high.title, at_high.at_highest_flow)
    if flow.max() > 1.2 * flow.min():
        lowest = _limit(_AT_LOWEST, whole[flow.argmin()], at_low.title, at_low.at_lowest_flow)
        highest = _limit(_AT_HIGHEST, whole[flow.argmax()], at_high.title, at_high.at_highest_flow)
        summary = f"{lowest} {highest}"
    return Budget(tuple(lines), missing, summary)


def _limit(sentence: str, whole: float, title: str, part: float) -> str:
    return _(sentence, whole=100 * whole, input=_(title), part=100 * part)
