"""A meter that is out of step with the cells, from what `steady.lag` measured in the log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from piperig.analysis.diagnosis.findings import Finding
from piperig.analysis.diagnosis.wording import consequence, figure, named, sentences, typical
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.least_squares import FLOOR
from piperig.analysis.results import Floats, Mask
from piperig.analysis.steady import DAMPING, DELAY, SHORTFALL, Stretch
from piperig.language import N_, _
from piperig.rig import Rig


@dataclass(frozen=True)
class MeterTiming:
    """By point; nil or NaN where the meter kept up, or the flow did not change."""

    delay: Floats
    damping: Floats
    effect: Floats  # on f, as a share
    evidence: Evidence
    rig: Rig

    @staticmethod
    def of(stretches: Sequence[Stretch], evidence: Evidence, rig: Rig) -> "MeterTiming":
        def column(name: str) -> Floats:
            each = [(s.readings.channels.get(name), len(s.readings)) for s in stretches]
            values = np.concatenate([c.value if c else np.full(count, np.nan) for c, count in each])
            return np.where(evidence.omitted, np.nan, values)

        effect = np.maximum(1 - np.nan_to_num(column(SHORTFALL)), 0.1) ** -2 - 1
        return MeterTiming(column(DELAY), column(DAMPING), effect, evidence, rig)

    @property
    def _spoilt(self) -> Mask:
        interval = self.evidence["f_u95"] / self.evidence["f"]
        return np.asarray(np.abs(self.effect) > np.maximum(2 * FLOOR, interval / 2))

    def finding(self) -> Finding | None:
        # A meter that averages over some seconds shows as a little delay beside its damping.
        shifted = np.abs(self.delay) >= np.maximum(self.rig.steady.duration / 2, self.damping)
        effect = self.effect * self._spoilt
        if shifted.any():
            delay = float(np.median(self.delay[shifted]))
            if delay > 0:
                seen = N_("The meter shows each change of flow {seconds} s after the cells do.")
            else:
                seen = N_("The meter shows each change of flow {seconds} s before the cells do.")
            message = sentences(
                _(seen, seconds=figure(delay)),
                _("If the steps are evenly spaced, that may be out by whole steps."),
                _("At {points}, a flow is paired with the loss of another step.", points=named(effect != 0))
                if effect.any()
                else "",
                consequence(self.evidence, effect),
                _(
                    "Check that the loggers' clocks agreed, and correct the times in the file of the one "
                    "that was wrong. With one logger, look for a delay in the meter's output or in the taps' "
                    "lines."
                ),
            )
            points = tuple(np.flatnonzero(shifted).tolist())
            return Finding("clock-offset", "flowmeter", points, typical(effect) or None, message)
        if not effect.any():
            return None
        settles = float(np.median((np.maximum(self.delay, 0) + self.damping)[effect != 0]))
        message = sentences(
            _(
                "The meter follows a change of flow with a lag of about {seconds} s, and was still settling "
                "at {points}. A flow at which it never settled gave no point.",
                seconds=figure(settles),
                points=named(effect != 0),
            ),
            consequence(self.evidence, effect),
            self._advice(settles),
        )
        return Finding(
            "meter-lag", "flowmeter", tuple(np.flatnonzero(effect).tolist()), typical(effect), message
        )

    def notes(self) -> Iterator[str]:
        """For a lag that has spoilt no point."""
        if (slow := self.damping > self.rig.steady.duration / 2).any():
            settles = float(np.median(self.damping[slow]))
            seen = _(
                "The meter follows a change of flow with a lag of about {seconds} s. The points were taken "
                "after it had settled, and a flow that was held too briefly gave none.",
                seconds=figure(settles),
            )
            yield sentences(seen, self._advice(settles))

    def _advice(self, lag: float) -> str:
        hold = 10 * round((5 * lag + 2 * self.rig.steady.duration) / 10)
        return _("Lower the meter's damping, or hold each flow for {seconds} s.", seconds=hold)
