"""Whether two pipes differ beyond the uncertainty. docs/guides/compare.md has the method."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.least_squares import Errors, Input, Spread, spread_of
from piperig.analysis.fits.roughness import LawPoints, law_points, law_rows, residual_errors
from piperig.analysis.results import Floats, Mask
from piperig.analysis.study.model import Study
from piperig.rig import Rig

_MARGIN = 1.15  # points this far beyond the other test's range of Re still count as within it
_DRIFT = 0.1  # the share of an instrument's error that may change from one test to the next
_WIRING = {"port", "timeout", "pause"}  # a meter is the same meter on another port


@dataclass(frozen=True)
class Difference:
    """How far the second pipe's f lies above the first's, at one Re and one hydraulic diameter."""

    first: str
    second: str
    share: float | None = None  # None: one of the two has no ks
    lower: float | None = None  # the 95 % interval; None where nothing says how good the points are
    upper: float | None = None
    reynolds: float | None = None
    diameter: float | None = None
    overlap: bool = False  # the tests share a range of Re, so that the answer hardly rests on a law
    shared: tuple[str, ...] = ()  # the instruments whose errors cancel: "flowmeter", "sensor", "temperature"
    in_doubt: tuple[str, ...] = ()  # the codes of either test's findings

    @property
    def different(self) -> bool | None:
        return None if self.lower is None or self.upper is None else self.lower > 0 or self.upper < 0


@dataclass(frozen=True)
class Comparison:
    studies: Mapping[str, Study]  # by name
    differences: tuple[Difference, ...]  # of each pair
    materials: Mapping[str, str] = field(default_factory=dict)  # by name, where it is known


def compare_studies(studies: Mapping[str, Study], separate_instruments: bool = False) -> Comparison:
    """Instruments that two rig files describe alike are the same ones, unless ``separate_instruments``."""
    pairs = itertools.combinations(studies, 2)
    return Comparison(studies, tuple(_difference(a, b, studies, separate_instruments) for a, b in pairs))


@dataclass(frozen=True)
class _Wall:
    """Some of a test's points, about its own fitted law."""

    ks: float
    points: LawPoints
    residuals: Floats
    errors: Errors
    influence: Floats  # of each point's ln f on ks
    spread: Spread

    @staticmethod
    def of(evidence: Evidence, ks: float, chosen: Mask) -> "_Wall":
        rows = law_rows(evidence)
        points = law_points(evidence, rows)
        law, slope, _ = points.law(ks)
        residuals, errors = points.log_f - law, residual_errors(evidence, rows, points, ks)
        weights = points.weights * chosen[rows]
        spread = spread_of(residuals, slope[None], errors, points.weights)
        return _Wall(ks, points, residuals, errors, weights * slope / (weights @ slope**2), spread)

    def centre(self) -> Floats:
        """The logarithms of the Re and the diameter at which it knows f best."""
        logarithms = np.log([self.points.reynolds, self.points.diameter])
        return np.asarray(np.average(logarithms, axis=1, weights=self.influence))

    def log_f(self, at: LawPoints) -> tuple[float, Floats]:
        """With the influence of each point. Unlike ks, it may follow the points below a smooth wall."""
        law, slope, _ = at.law(self.ks)
        influence = slope[0] * self.influence
        return float(law[0] + influence @ self.residuals), influence


def _difference(first: str, second: str, studies: Mapping[str, Study], separate: bool) -> Difference:
    one, other = studies[first], studies[second]
    doubts = tuple(dict.fromkeys((*one.in_doubt, *other.in_doubt)))
    if not (one.fit.ks and other.fit.ks and one.evidence and other.evidence):
        return Difference(first, second, in_doubt=doubts)
    rows = _within(one.evidence, other.evidence), _within(other.evidence, one.evidence)
    if not (overlap := all(mask.any() for mask in rows)):
        rows = law_rows(one.evidence), law_rows(other.evidence)
    a, b = (
        _Wall.of(one.evidence, one.fit.ks.best, rows[0]),
        _Wall.of(other.evidence, other.fit.ks.best, rows[1]),
    )
    reynolds, diameter = np.exp((a.centre() + b.centre()) / 2)
    at = LawPoints(np.zeros(1), np.array([reynolds]), np.array([diameter]), np.ones(1))
    (log_a, by_a), (log_b, by_b) = a.log_f(at), b.log_f(at)
    shared = set() if separate else _shared_inputs(a.errors, b.errors, one, other)
    u95, gap = _joined(a, b, shared).u95(np.concatenate([-by_a, by_b])), log_b - log_a
    lower, upper = (None if u95 is None else math.expm1(min(gap + side * u95, 50)) for side in (-1, 1))
    groups = tuple(sorted({group for group, _ in shared}))
    where = float(reynolds), float(diameter)
    return Difference(first, second, math.expm1(gap), lower, upper, *where, overlap, groups, doubts)


def _within(evidence: Evidence, other: Evidence) -> Mask:
    span, reynolds = other["reynolds"][law_rows(other)], evidence["reynolds"]
    return np.asarray(
        law_rows(evidence) & (reynolds >= span.min() / _MARGIN) & (reynolds <= span.max() * _MARGIN)
    )


def _joined(a: _Wall, b: _Wall, shared: set[Input]) -> Spread:
    """The errors of both tests' points, one after the other."""
    lines = [np.concatenate([a.errors.parts[key], b.errors.parts[key]]) for key in sorted(shared)]
    for wall, before, after in (a, 0, b.errors.points), (b, a.errors.points, 0):
        own = {key: part * (_DRIFT if key in shared else 1) for key, part in wall.errors.parts.items()}
        lines += [np.pad(line, (before, after)) for line in Errors(own, wall.errors.points).common]
    stated, extra = (
        np.concatenate(pair)
        for pair in zip(*((w.spread.stated, w.spread.extra) for w in (a, b)), strict=True)
    )
    freedom = min((wall.spread.freedom for wall in (a, b) if wall.spread.extra.any()), default=1)
    return Spread(np.array(lines).reshape(len(lines), len(stated)), stated, extra, freedom)


def _shared_inputs(a: Errors, b: Errors, one: Study, other: Study) -> set[Input]:
    rigs = [setup.rig for study in (one, other) for _, setup in study.setups]
    shared = set()
    for key in a.parts.keys() & b.parts.keys():
        first, *rest = (_instrument(rig, *key) for rig in rigs)
        if first and all(each == first for each in rest) and a.parts[key].any():
            shared.add(key)
    return shared


def _instrument(rig: Rig, group: str, name: str) -> object:
    """What the rig file says of the instrument behind an input. None for what a new pipe brings anew."""
    if group == "flowmeter":
        return {key: value for key, value in rig.flowmeter or () if key not in _WIRING}, rig.weir
    if group == "sensor":
        return rig.instruments.get(name)
    return rig.thermometer if (group, name) == ("temperature", "thermometer") else None
