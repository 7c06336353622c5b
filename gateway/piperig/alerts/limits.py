"""Results beyond the user's own limits, and a flow that stops."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from piperig.alerts import wording
from piperig.alerts.conditions import Verdict, Words
from piperig.alerts.law import LAMINAR
from piperig.alerts.rows import Rows
from piperig.analysis.results import Flag
from piperig.rig import Rig
from piperig.rig.alerts import Limit

_HYSTERESIS = 0.02  # of the limit
# While the flow changes, the meter lags the cells, and these mean little.
_NEED_STEADY_FLOW = ("f", "n", "f_u95", "n_u95", "ks_m", "ks_upper_m", "hw_c")


def sides(rig: Rig) -> dict[str, tuple[Limit, str, float]]:
    """Each limit's sides, by the subject of their events."""
    return {
        f"{limit.result} {side} {level:.7g}": (limit, side, level)
        for limit in rig.alerts.limits
        for side, level in (("above", limit.above), ("below", limit.below))
        if level is not None
    }


def limits(rows: Rows) -> Iterator[Verdict]:
    for subject, side in sides(rows.rig).items():
        yield _limit(rows, subject, *side)


def _limit(rows: Rows, subject: str, limit: Limit, side: str, level: float) -> Verdict:
    values = rows.results.numbers[limit.result]
    beyond = values - level if side == "above" else level - values
    known, count = np.isfinite(values), rows.count_in(limit.hold)
    if limit.result in _NEED_STEADY_FLOW:
        known &= ~rows.flagged(Flag.UNSTEADY | Flag.UNRESOLVED)

    def words(row: int, verb: str) -> Words:
        message = f"{limit.result} is {values[row]:.5g}, {verb} your limit of {level:.5g}."
        return message, wording.stored(level), wording.stored(values[row])

    good = beyond <= -_HYSTERESIS * abs(level)
    return Verdict(
        "limit",
        subject,
        known,
        beyond > 0,
        good,
        count,
        count,
        lambda row: words(row, side),
        lambda row: words(row, "back within"),
    )


@dataclass
class StopRule:
    """A rig that starts in still water has not stopped."""

    flowed: int = 0  # rows with flow, counted until there are enough to believe
    last_flow: float | None = None

    def verdict(self, rows: Rows) -> Verdict:
        flow, count = rows.results.numbers["flow_m3s"], rows.count_in(rows.rig.alerts.hold)
        flowing = rows.results.classes["regime"] >= LAMINAR
        still = rows.flagged(Flag.NO_FLOW | Flag.BELOW_CUTOFF)
        flowed, earlier = self.flowed + np.cumsum(flowing), self.last_flow
        steady = flowing & ~rows.flagged(Flag.UNSTEADY)
        self.flowed = min(int(flowed[-1]), count)
        if steady.any():
            self.last_flow = wording.stored(flow[steady][-1])

        def begun(row: int) -> Words:
            before = wording.stored(flow[:row][steady[:row]][-1]) if steady[:row].any() else earlier
            message = "The flow has stopped" + (f"; it was {wording.flow(before)}." if before else ".")
            if rows.flagged(Flag.BELOW_CUTOFF)[row]:
                message += " The heads still differ, so water may be moving below the meter's cut-off."
            return message, before, 0.0

        def cleared(row: int) -> Words:
            return f"Water flows again, at {wording.flow(flow[row])}.", 0.0, wording.stored(flow[row])

        known = (flowing | still) & (flowed >= count)
        return Verdict("flow-stopped", "flow", known, still, flowing, count, count, begun, cleared)
