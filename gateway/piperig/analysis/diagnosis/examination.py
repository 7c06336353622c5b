"""Runs the checks in the order in which their faults explain one another, so that a cause is named once.

A fault of timing or of a tap also puts the points off their law. So the law is asked last, and only about a
reach that no such fault touches.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.diagnosis import entrance, law_findings, whole_reach
from piperig.analysis.diagnosis.findings import Finding, gravest_first
from piperig.analysis.diagnosis.grade_line import GradeLines
from piperig.analysis.diagnosis.law import Law
from piperig.analysis.diagnosis.law_faults import hidden_drift, worst_law_fault
from piperig.analysis.diagnosis.meter import MeterTiming
from piperig.analysis.diagnosis.misfit import CLEAR
from piperig.analysis.diagnosis.tap_findings import FittedReach, tap_finding
from piperig.analysis.diagnosis.taps import TapFault, TapSearch
from piperig.analysis.fits.estimates import ReachSummary
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.reaches import Ends, neighbours_of
from piperig.analysis.fits.roughness import fit_roughness
from piperig.analysis.results import Floats
from piperig.analysis.steady import Stretch
from piperig.hydraulics import COVERAGE_95
from piperig.rig import Rig, Tap

_MOST_FAULTS = 3  # of the taps


@dataclass(frozen=True)
class TapResiduals:
    """How far each tap reads above the grade line of the sound ones. Points by taps, in m; NaN if unread."""

    taps: tuple[str, ...]
    places: NDArray[np.intp]  # of these points among all
    above: Floats
    u95: Floats  # what the stated tolerances allow
    off_line: tuple[str, ...]  # the taps that the line does without


@dataclass(frozen=True)
class Diagnosis:
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    tap_residuals: TapResiduals | None = None
    doubtful_reaches: frozenset[str] = frozenset()  # by name, as "p1:p2"


@dataclass(frozen=True)
class Examination:
    stretches: Sequence[Stretch]
    taps: Sequence[Tap]  # those with any reading
    evidence_of: Callable[[Ends | None], Evidence]
    chosen: Ends | None  # the reach that the user named
    reaches: Sequence[ReachSummary]
    section_bias: Floats  # by point; NaN where no profile is fitted

    @property
    def rig(self) -> Rig:
        return self.stretches[-1].setup.rig

    @functools.cached_property
    def evidence(self) -> Evidence:
        return self.evidence_of(self.chosen)

    @functools.cached_property
    def ends(self) -> tuple[Tap, Tap]:
        taps = [tap for tap in self.rig.taps if tap.name in self.chosen] if self.chosen else self.taps
        taps = taps if len(taps) > 1 else self.rig.taps
        return taps[0], taps[-1]

    @property
    def reach_name(self) -> str:
        return ":".join(tap.name for tap in self.ends)

    def diagnosis(self, known: Sequence[Finding] = ()) -> Diagnosis:
        """A ``known`` finding that spoils the results is taken to explain all else that is amiss."""
        if any(not finding.harmless for finding in known):
            return Diagnosis(gravest_first(known))
        evidence, timing = self.evidence, MeterTiming.of(self.stretches, self.evidence, self.rig)
        legs = (
            {ends: self.evidence_of(ends) for ends in neighbours_of(self.taps)}
            if self.rig.free_surface
            else {}
        )
        late = timing.finding()
        findings = [*known, late, whole_reach.jump_finding(evidence, legs, self.reach_name)]
        findings.append(whole_reach.curve_finding(evidence, self.section_bias, self.reach_name))

        search, faults = self._search(), list[TapFault]()
        sound_reach: Evidence | None = evidence
        sound_name, residuals, doubtful = self.reach_name, None, frozenset[str]()
        if search and (reach := self._fitted_reach(search.lines)):
            faults = self._tap_faults(search, reach, by_law=late is None)
            suspects = [each for fault in faults for each in (fault, *fault.rivals)]
            cure = reach.avoiding(suspects)
            findings += [tap_finding(fault, reach, cure, self.reaches, evidence) for fault in faults]
            residuals, doubtful = _residuals(search.lines, faults), _touched(reach, suspects)
            if any(map(reach.touched_by, suspects)):
                sound_reach = cure and self.evidence_of((self.taps[cure[0]].name, self.taps[cure[1]].name))
                sound_name = reach.name(*cure or ())
        if sound_reach is evidence and (rising := whole_reach.rising_finding(evidence, self.reach_name)):
            findings.append(rising)
        elif sound_reach is not None:
            first, last = (next(t for t in self.rig.taps if t.name == name) for name in sound_name.split(":"))
            developing = entrance.expected_effect(self.rig, sound_reach, (first.position, last.position))
            matters = sound_reach is evidence and entrance.matters(evidence, developing)
            if matters and not (search and search.entrance_ruled_out()):
                findings.append(entrance.entrance_finding(self.rig, evidence, first.name, developing))
            if late is None:
                groups = sound_reach, sound_reach.full_group
                findings += [
                    self._law_finding(group, sound_name, 2 * (developing + np.nan_to_num(self.section_bias)))
                    for group in groups
                    if group
                ]
        notes = () if late else tuple(timing.notes())
        return Diagnosis(gravest_first(filter(None, findings)), notes, residuals, doubtful)

    def _search(self) -> TapSearch | None:
        if not (lines := GradeLines.of(self.taps, self.evidence, self.evidence_of, self.rig)):
            return None
        time = self.evidence.results.time[lines.places]
        time = time if np.ptp(time) > 0 else lines.places.astype(np.float64)  # a sheet's rows are in order
        developing = entrance.still_to_lose(self.rig, self.evidence, lines.positions[0], lines.positions)
        froude = np.nan_to_num(self.evidence["froude"][lines.places])
        share = (time - time.min()) / (np.ptp(time) or 1.0)
        return TapSearch(lines, self.rig, share, developing[lines.places] * lines.read, froude)

    def _fitted_reach(self, lines: GradeLines) -> FittedReach | None:
        if not set(self.ends) <= set(self.taps):  # one channel gives the loss over more than the taps do
            return None
        first, last = self.ends
        whole = self.evidence_of((first.name, last.name))
        return FittedReach(lines, (self.taps.index(first), self.taps.index(last)), whole, self.rig)

    def _tap_faults(self, search: TapSearch, reach: FittedReach, by_law: bool) -> list[TapFault]:
        """The worst, then the worst among the other taps."""
        faults: list[TapFault] = []
        without: set[int] = set()
        while len(faults) < _MOST_FAULTS and (fault := search.worst(without)):
            faults.append(
                self._by_the_law(fault, reach) if fault.rivals and by_law and not without else fault
            )
            if faults[-1].rivals or fault.kind in ("joint", "slope", "entrance"):
                break
            without |= set(faults[-1].taps)
        return faults

    def _by_the_law(self, fault: TapFault, reach: FittedReach) -> TapFault:
        """Faults that bend the grade line alike do different things to f, which must follow its law."""
        if not (law := Law.of(reach.evidence, self.rig)):
            return fault
        suspects = [replace(fault, rivals=()), *fault.rivals]
        costs = [law.without(reach.effect(suspect)[law.places]).sound.cost for suspect in suspects]
        # Of those that are left, one that touches the fits is named first, since it matters more.
        left = [each for each, cost in zip(suspects, costs, strict=True) if cost < min(costs) + CLEAR]
        left.sort(key=lambda each: (not reach.touched_by(each), each.kind != "entrance"))
        return replace(left[0], rivals=tuple(left[1:]))

    def _law_finding(self, evidence: Evidence, reach: str, unsure: Floats) -> Finding | None:
        if not (law := Law.of(evidence, self.rig, unsure)):
            return None
        if at_rest := law_findings.finding_at_rest(law, evidence, self.rig, reach):
            return at_rest
        if fault := worst_law_fault(law, evidence, self.rig):
            poor = bool((ks := fit_roughness(evidence)) and ks.poor)
            return law_findings.law_finding(fault, law, evidence, self.rig, reach, poor)
        if hidden_drift(law, evidence):
            return law_findings.hidden_drift_finding(evidence)
        return None if self.rig.free_surface else law_findings.misreading_finding(evidence, self.rig)


def _touched(reach: FittedReach, faults: Sequence[TapFault]) -> frozenset[str]:
    count = len(reach.lines.taps)
    pairs = [(first, last) for first in range(count) for last in range(first + 1, count)] if faults else []
    return frozenset(
        reach.name(*ends) for ends in pairs if any(map(replace(reach, ends=ends).touched_by, faults))
    )


def _residuals(lines: GradeLines, faults: Sequence[TapFault]) -> TapResiduals:
    off_line = {tap for fault in faults if fault.kind != "joint" for tap in fault.taps}
    if len(lines.taps) - len(off_line) < 2:
        off_line = set()
    matrix = lines.departures(off_line)

    def seen(values: Floats) -> Floats:
        return np.asarray((matrix @ values[..., None])[..., 0])

    variance = sum((seen(error) ** 2 for error in lines.errors.values()), np.zeros(lines.read.shape))
    return TapResiduals(
        tuple(tap.name for tap in lines.taps),
        lines.places,
        np.where(lines.read, seen(lines.energy), np.nan),
        COVERAGE_95 * np.sqrt(variance),
        tuple(lines.taps[tap].name for tap in sorted(off_line)),
    )
