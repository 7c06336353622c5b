"""A slow change of f, and with it of n, as fouling gives.

f is compared with what it was at about the same flow, where the instruments' errors are the same. The law
of the regime carries that baseline to today's Re, so that a change of temperature is no drift.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from piperig import hydraulics
from piperig.alerts import wording
from piperig.alerts.conditions import Conditions
from piperig.alerts.law import LAMINAR, TURBULENT
from piperig.alerts.rows import Rows
from piperig.analysis.results import Flag, Floats
from piperig.journal import Event
from piperig.rig import Rig

_SAME_FLOW = math.log(1.15)
_MOST_BASELINES = 64
_WINDOWS = 2  # in a row, so that one bad hour is no drift
_SHARE_OF_U95 = 0.25  # most of f's uncertainty is the same then and now, but a cell's zero can move
_UNFIT = Flag.UNSTEADY | Flag.UNRESOLVED | Flag.TEMPERATURE_ASSUMED

Means = tuple[float, float, float, float, float]  # f, n, Re, the hydraulic diameter, and f_u95/f


@dataclass
class Baseline:
    flow: float
    regime: int
    reach_m: float
    first: Means | None = None  # over the first window
    taken_ms: int = 0
    sums: Means = (0, 0, 0, 0, 0)  # of logarithms, over the window that is filling
    count: int = 0
    drifted: bool = False
    windows: int = 0  # in a row, that speak against ``drifted``

    def fill(self, logs: Floats, own: NDArray[np.intp], window: int) -> Iterator[tuple[int, Means]]:
        """Add some columns of ``logs``. Gives the last row and the means of each window that is full."""
        while len(own):
            part, own = np.split(own, [max(window - self.count, 1)])
            self.sums = tuple((self.sums + logs[:, part].sum(axis=1)).tolist())
            self.count += len(part)
            if self.count >= window:
                yield int(part[-1]), tuple(np.exp(np.array(self.sums) / self.count).tolist())
                self.sums, self.count = (0, 0, 0, 0, 0), 0

    def expected_f(self, now: Means) -> float:
        assert self.first is not None
        (f, _, reynolds, diameter, _), (_, _, new_reynolds, new_diameter, _) = self.first, now
        if self.regime == LAMINAR:
            return f * reynolds / new_reynolds
        ks = min(float(np.nan_to_num(hydraulics.sand_roughness(f, reynolds, diameter))), diameter / 4)
        law = hydraulics.colebrook_f
        return float(f * law(new_reynolds, ks / new_diameter) / law(reynolds, ks / diameter))


def _geometry(rig: Rig) -> str:
    """What moves f without any change in the pipe. A new zero is not part of it: that restores f."""
    taps = [(tap.name, tap.position, tap.elevation) for tap in rig.taps]
    fittings = [(fitting.position, fitting.k) for fitting in rig.fittings]
    liquid = rig.water.density, rig.water.viscosity
    return repr((rig.general.mode, rig.pipe.diameter, rig.pipe.slope, taps, fittings, liquid))


@dataclass
class DriftRule:
    geometry: str = ""
    baselines: list[Baseline] = field(default_factory=list)  # the oldest first

    def take(self, rows: Rows, conditions: Conditions) -> list[Event]:
        events = self._follow_geometry(rows, conditions)
        numbers, regime = rows.results.numbers, rows.results.classes["regime"]
        with np.errstate(all="ignore"):
            doubt = np.maximum(numbers["f_u95"] / numbers["f"], 1e-6)
            columns = [numbers["f"], numbers["n"], numbers["reynolds"], rows.hydraulic_diameter(), doubt]
            logs, log_flow = np.log(columns), np.log(numbers["flow_m3s"])
        left = np.isfinite(logs.sum(axis=0) + log_flow) & ~rows.flagged(_UNFIT)
        left &= (regime == LAMINAR) | (regime == TURBULENT)
        place, full, window = 0, [], rows.count_in(rows.rig.alerts.drift_window)
        while left.any():
            if place == len(self.baselines):
                row = left.argmax()
                flow, reach_m = (float(numbers[name][row]) for name in ("flow_m3s", "reach_m"))
                self.baselines.append(Baseline(flow, int(regime[row]), reach_m))
            baseline, place = self.baselines[place], place + 1
            own = left & (np.abs(log_flow - math.log(baseline.flow)) <= _SAME_FLOW)
            own &= (regime == baseline.regime) & (numbers["reach_m"] == baseline.reach_m)
            left &= ~own
            full += [(*each, baseline) for each in baseline.fill(logs, np.flatnonzero(own), window)]
        for last, means, baseline in sorted(full):
            events += self._compare(baseline, means, rows.rig, rows.time_ms(last), conditions)
        while len(self.baselines) > _MOST_BASELINES:
            self.baselines.remove(min(self.baselines, key=lambda each: (each.first is not None, each.count)))
        return events

    def _follow_geometry(self, rows: Rows, conditions: Conditions) -> list[Event]:
        if (geometry := _geometry(rows.rig)) == self.geometry:
            return []
        self.geometry, self.baselines = geometry, []
        if not conditions.is_active("drift", "f"):
            return []
        words = "The rig's geometry changed, so the drift of f is measured from a new baseline.", None, None
        return [conditions.turn("drift", "f", rows.time_ms(0), words)]

    def _compare(
        self, baseline: Baseline, now: Means, rig: Rig, time_ms: int, conditions: Conditions
    ) -> list[Event]:
        if baseline.first is None:
            baseline.first, baseline.taken_ms = now, time_ms
            return []
        (f, n, _, _, doubt), expected = now, baseline.expected_f(now)
        change, allowed = f / expected - 1, max(rig.alerts.drift, _SHARE_OF_U95 * doubt)
        turning = abs(change) < allowed / 2 if baseline.drifted else abs(change) > allowed
        baseline.windows = baseline.windows + 1 if turning else 0
        if baseline.windows < _WINDOWS:
            return []
        baseline.drifted, baseline.windows = not baseline.drifted, 0
        if baseline.drifted == conditions.is_active("drift", "f"):
            return []
        if baseline.drifted:
            message = (
                f"f has drifted {change * 100:+.1f} % since {wording.moment(baseline.taken_ms)}, from "
                f"{expected:.5f} to {f:.5f} at about {wording.flow(baseline.flow)}, allowing for "
                f"temperature; n from {n / math.sqrt(1 + change):.5f} to {n:.5f}. "
                "Look for fouling or air, and zero the cells."
            )
        else:
            message = f"f is back within {abs(change) * 100:.1f} % of its baseline."
            for each in self.baselines:
                each.drifted, each.windows = False, 0
        return [
            conditions.turn("drift", "f", time_ms, (message, wording.stored(expected), wording.stored(f)))
        ]
