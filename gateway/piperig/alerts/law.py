"""A measured f that leaves the law of its regime."""

import numpy as np

from piperig import hydraulics
from piperig.alerts.conditions import Verdict, Words
from piperig.alerts.rows import Rows
from piperig.alerts.wording import stored
from piperig.analysis.results import Flag

LAMINAR, TURBULENT = (hydraulics.REGIMES.index(name) for name in ("laminar", "turbulent"))

_ROUGHEST = 0.05  # ks/D at the top of the Moody chart; it bounds a pipe of unknown roughness
_UNFIT = Flag.UNSTEADY | Flag.UNRESOLVED | Flag.UNKNOWN_FITTING | Flag.HYDRAULIC_JUMP
_LINES = "air in a line, a blocked tap or cells that need a zero"


def off_law(rows: Rows) -> Verdict:
    rig, numbers, regime = rows.rig, rows.results.numbers, rows.results.classes["regime"]
    f, reynolds, roughness = numbers["f"], numbers["reynolds"], rig.pipe.roughness
    with np.errstate(all="ignore"):
        if roughness is None:
            least, most = hydraulics.colebrook_f(reynolds, np.array([[0.0], [_ROUGHEST]]))
        else:
            least = most = hydraulics.colebrook_f(reynolds, roughness / rows.hydraulic_diameter())
        laminar = hydraulics.laminar_f(reynolds)
        # Transitional flow may be anywhere between the two laws.
        lowest = np.where(regime == TURBULENT, least, laminar)
        law = np.clip(f, lowest, np.where(regime == LAMINAR, laminar, most))
        law_u95 = law * numbers["reynolds_u95"] / reynolds * np.where(regime == TURBULENT, 0.25, 1.0)
        away = (np.abs(f - law) - numbers["f_u95"] - law_u95) / (law * rig.alerts.law_tolerance)
    uphill = rows.flagged(Flag.NEGATIVE_LOSS) & (regime >= LAMINAR)

    def begun(row: int) -> Words:
        if uphill[row]:
            return f"The head rises downstream, so there is no f. Look for {_LINES}.", None, None
        cause = f"Look for {_LINES}."
        if regime[row] == LAMINAR and f[row] > law[row]:
            cause = f"The flow may have turned turbulent early; else look for {_LINES}."
        elif regime[row] == TURBULENT and f[row] > law[row]:
            cause = f"The wall may be rougher than pipe.roughness says; else look for {_LINES}."
        elif regime[row] == TURBULENT and f[row] > laminar[row] / 2 and reynolds[row] < 20_000:
            cause = f"The flow may have stayed laminar; else look for {_LINES}."
        message = (
            f"f is {f[row]:.4f} ± {numbers['f_u95'][row]:.4f} at Re {reynolds[row]:.0f}, "
            f"{abs(f[row] / law[row] - 1) * 100:.0f} % {'above' if f[row] > law[row] else 'below'} the "
            f"{law[row]:.4f} of {hydraulics.REGIMES[regime[row]]} flow. {cause}"
        )
        return message, stored(law[row]), stored(f[row])

    def cleared(row: int) -> Words:
        message = f"f follows its law again: {f[row]:.4f} at Re {reynolds[row]:.0f}."
        return message, stored(law[row]), stored(f[row])

    known = (np.isfinite(away) | uphill) & ~rows.flagged(_UNFIT)
    count = rows.count_in(rig.alerts.law_hold)
    return Verdict("off-law", "f", known, (away > 1) | uphill, away < 0.5, count, count, begun, cleared)
