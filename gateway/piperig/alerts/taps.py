"""A tap that leaves the grade line of the others."""

from collections.abc import Iterator

import numpy as np

from piperig.alerts import wording
from piperig.alerts.conditions import Conditions, Verdict, Words
from piperig.alerts.law import LAMINAR
from piperig.alerts.rows import Rows
from piperig.analysis.results import Flag, Floats, Mask, workings
from piperig.language import _

KIND = "tap-error"
ALL_TAPS = "grade line"  # the subject where no one tap can be named


def tap_errors(rows: Rows, noise_m: Floats, conditions: Conditions) -> Iterator[Verdict]:
    """Follow each verdict before taking the next. A miss within ``noise_m`` is no error."""
    names, broken = [tap.name for tap in rows.rig.taps], rows.flagged(Flag.OFF_GRADE_LINE)
    if not broken.any() and not any(conditions.in_question(KIND, name) for name in (*names, ALL_TAPS)):
        return
    line = workings(rows.readings, rows.setup).line if broken.any() else None
    misses = line.misses if line else np.zeros((len(names), len(rows)))
    culprit = line.culprit if line else np.zeros(misses.shape, bool)
    plain = np.abs(misses) > noise_m
    read = np.isfinite([rows.results.numbers[f"head_{name}_m"] for name in names])
    known = (
        (rows.results.classes["regime"] >= LAMINAR) & ~rows.flagged(Flag.UNSTEADY) & (read.sum(axis=0) > 2)
    )
    unnamed, count = broken & ~culprit.any(axis=0), rows.count_in(rows.rig.alerts.law_hold)
    for index, name in enumerate(names):
        bad = culprit[index] & plain[index]
        yield _one_tap(name, known & read[index] & ~unnamed, bad, misses[index], count)
    if conditions.is_active(KIND, ALL_TAPS) or not any(conditions.is_active(KIND, name) for name in names):
        off_line = np.asarray(plain.any(axis=0))
        yield _all_taps(names, known, unnamed & off_line, ~off_line, misses, count)


def _one_tap(tap: str, known: Mask, bad: Mask, misses: Floats, count: int) -> Verdict:
    def begun(row: int) -> Words:
        message = _(
            "Tap {tap} reads {mm:+.1f} mm from the grade line of the others, and the reach goes on without "
            "it. Purge its line of air; else look for a blockage or a burr, or zero the cells.",
            tap=tap,
            mm=1000 * misses[row],
        )
        return message, 0.0, wording.stored(misses[row])

    cleared = _("Tap {tap} is on the grade line again.", tap=tap), None, 0.0
    return Verdict(KIND, tap, known, bad, ~bad, count, count, begun, lambda row: cleared)


def _all_taps(names: list[str], known: Mask, bad: Mask, good: Mask, misses: Floats, count: int) -> Verdict:
    def begun(row: int) -> Words:
        judged = np.isfinite(misses[:, row])
        worst = float(np.abs(misses[judged, row][1:-1]).max())
        message = _(
            "The taps {taps} miss one grade line by {mm:.1f} mm, so f is in doubt. The readings cannot tell "
            "which is wrong. Purge every line of air, see that no two are swapped, and zero the cells.",
            taps=", ".join(np.array(names)[judged]),
            mm=1000 * worst,
        )
        return message, 0.0, wording.stored(worst)

    cleared = _("The taps lie on one grade line again."), None, 0.0
    return Verdict(KIND, ALL_TAPS, known, bad, good, count, count, begun, lambda row: cleared)
