"""Weighs how much better a suspected fault explains some residuals than the tolerances and the scatter do.

Each stated tolerance is an error that all points share, and may take up what it can of the residuals. The
scatter is not known beforehand, so it is found afresh for each suspect. What is compared is a *cost*, −2 ln
of the likelihood: a suspect that stands z standard deviations clear of the errors lowers it by z².
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from piperig.analysis.results import Floats

CLEAR = 10.0  # the fall in cost that names a fault; chance gives it about once in 600 tries
TIE = 4.0  # suspects whose costs differ by less cannot be told apart
_TRUST = 3.0  # the usual scatter counts as much as this many residuals that show it
_ROUNDS = 8


@dataclass(frozen=True)
class Explanation:
    amounts: Floats  # of each shape
    errors: Floats  # their standard uncertainties
    cost: float
    scatter: Floats  # the variance of each kind of noise, in multiples of its usual one


@dataclass(frozen=True)
class Misfit:
    """Residuals and shapes are points by readings, after the leading axes."""

    residuals: Floats
    common: Floats  # what one standard uncertainty of each shared error adds to them
    least: Floats  # by point: the variance of a reading that is known beforehand
    noises: Floats  # kinds by points: the variances of the usual scatter, of which any multiple may be there
    freedom: Floats  # by point: how many of its residuals are independent
    habits: Floats | None = None  # like ``common``: what some sound rigs do, and others not at all

    def less(self, shape: Floats) -> "Misfit":
        return replace(self, residuals=self.residuals - shape)

    def variance(self, scatter: Floats) -> Floats:
        return np.asarray(self.least + scatter @ self.noises)

    def explain(self, *shapes: Floats, scatter: Floats | None = None) -> Explanation:
        """With any amount of each shape. ``scatter`` is a first guess."""
        plain = self._explain(shapes, self.common, scatter)
        if self.habits is None:
            return plain
        other = self._explain(shapes, np.concatenate([self.common, self.habits]), scatter)
        return other if other.cost < plain.cost else plain

    def _explain(self, shapes: tuple[Floats, ...], common: Floats, scatter: Floats | None) -> Explanation:
        shared, (points, readings) = len(common), self.residuals.shape
        lines = np.concatenate([common, np.reshape(shapes, (-1, points, readings))])
        lines = lines.reshape(len(lines), points * readings)
        sizes = np.append(np.ones(shared), np.linalg.norm(lines[shared:], axis=1) + 1e-300)
        lines /= sizes[:, None]
        priors = np.diag(np.append(np.ones(shared), np.full(len(shapes), 1e-9)))
        scatter = np.ones(len(self.noises)) if scatter is None else np.maximum(scatter, 0.1)
        for rounds_left in reversed(range(_ROUNDS)):
            weights = 1 / self.variance(scatter)
            weighed = lines * np.repeat(weights, readings)
            normal = weighed @ lines.T + priors
            inverse = np.linalg.pinv(normal, 1e-15, hermitian=True)
            amounts = inverse @ (weighed @ self.residuals.ravel())
            squares = ((self.residuals - (amounts @ lines).reshape(points, readings)) ** 2).sum(axis=1)
            taken = ((inverse @ weighed) * lines).reshape(-1, points, readings).sum(axis=(0, 2))
            # Restricted maximum likelihood: each noise grows until it gives the squares that are seen.
            trust = _TRUST / (1 + scatter)
            expected = self.noises @ (weights * np.maximum(self.freedom - taken, 0.0)) + trust
            better = scatter * (self.noises @ (weights**2 * squares)) / expected
            if not rounds_left or np.abs(self.variance(better) * weights - 1).max() < 0.05:
                break
            scatter = better
        cost = weights @ squares + amounts[:shared] @ amounts[:shared] - self.freedom @ np.log(weights)
        cost += np.linalg.slogdet(normal[:shared, :shared])[1] + _TRUST * np.log1p(scatter).sum()
        errors = np.sqrt(np.abs(np.diag(inverse)))
        return Explanation((amounts / sizes)[shared:], (errors / sizes)[shared:], float(cost), scatter)


@dataclass(frozen=True)
class Screen:
    """A quick look at many suspects, with the scatter taken as known."""

    misfit: Misfit
    scatter: Floats
    free: tuple[Floats, ...] = ()  # shapes of which any amount is in order

    @functools.cached_property
    def _weights(self) -> Floats:
        return np.asarray(self.misfit.variance(self.scatter)[:, None] ** -0.5)

    @functools.cached_property
    def _absorbed(self) -> Floats:
        """Lines whose squared products with a weighed shape are what the shared errors can take of it."""
        misfit = self.misfit
        lines = np.concatenate([misfit.common, np.reshape(self.free, (-1, *misfit.residuals.shape))])
        lines = (lines * self._weights).reshape(len(lines), misfit.residuals.size)
        basis = np.linalg.qr(np.hstack([lines, np.eye(len(lines), len(misfit.common))]).T)[0]
        return basis[: misfit.residuals.size].T.reshape(len(lines), *misfit.residuals.shape)

    @functools.cached_property
    def _left(self) -> Floats:
        residuals = self.misfit.residuals * self._weights
        return np.asarray(
            residuals - np.tensordot(np.tensordot(self._absorbed, residuals), self._absorbed, 1)
        )

    def gain(self, *shapes: Floats) -> float:
        """The fall in cost."""
        lines = np.array(shapes) * self._weights
        taken = np.tensordot(self._absorbed, lines, ([1, 2], [1, 2]))
        whole = np.tensordot(lines, lines, ([1, 2], [1, 2]))
        match = np.tensordot(lines, self._left)
        return float(match @ np.linalg.solve(whole - taken.T @ taken + _nil(whole), match))

    def spell(self, shape: Floats) -> tuple[Floats, float] | None:
        """The run of points over which a shape explains most, as 1 or 0 by point, and that search's cost."""
        if (count := len(shape)) < 3:
            return None
        shape = shape * self._weights
        by_point = (shape * self._left).sum(axis=1), (shape**2).sum(axis=1), *(self._absorbed * shape).sum(2)
        match, whole, *taken = np.pad(np.cumsum(by_point, axis=1), ((0, 0), (1, 0)))
        products = np.reshape(taken, (-1, count + 1)).T @ np.reshape(taken, (-1, count + 1))
        own = np.diag(products)
        # Each matrix has a line for each first point, and a column for each end.
        left = whole - whole[:, None] - (own + own[:, None] - 2 * products)
        gains = (match - match[:, None]) ** 2 / np.maximum(left, 1e-9 * whole[-1] + 1e-300)
        first, end = np.indices(gains.shape)
        edges = np.where(end - first == 1, 1, (first > 0) * 1 + (end < count))
        search = 2 * math.log(count) * edges + (end < count)
        best = np.where((end > first) & (edges > 0), gains - search, -np.inf).argmax()
        rows = np.zeros(count)
        rows[first.flat[best] : end.flat[best]] = 1
        return rows, float(search.flat[best])


def _nil(products: Floats) -> Floats:
    """Keeps shapes that are alike, or empty, from making a singular matrix."""
    return np.diag(1e-9 * np.diag(products) + 1e-300)


def thinned(places: np.ndarray, most: int) -> np.ndarray:
    """An even choice, since more points take time and show nothing more of a lasting fault."""
    return places[np.linspace(0, len(places) - 1, min(len(places), most)).round().astype(np.intp)]
