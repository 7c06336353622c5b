"""Which input limits f, and by how much."""

import numpy as np

from piperig.analysis.fits.estimates import Budget, BudgetLine
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.results import missing_keys
from piperig.hydraulics import COVERAGE_95

TITLES = {
    "bore": "the bore",
    "length": "the taps' positions",
    "levels": "the taps' levels",
    "sensor": "the head readings",
    "zero": "the zero",
    "flowmeter": "the flow measurement",
    "fittings": "the fittings' K",
    "temperature": "the temperature",
    "scatter": "the readings' scatter",
}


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
    summary = _limit(whole[flow.argmax()], at_high.title, at_high.at_highest_flow)
    if flow.max() > 1.2 * flow.min():
        lowest = _limit(whole[flow.argmin()], at_low.title, at_low.at_lowest_flow)
        summary = f"At the lowest flow {lowest} At the highest {summary}"
    return Budget(tuple(lines), missing, summary)


def _limit(whole: float, title: str, part: float) -> str:
    return f"f is known to ±{100 * whole:.1f} %, limited by {title} (±{100 * part:.1f} % alone)."
