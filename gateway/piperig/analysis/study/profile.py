"""Manning n from the shape of a free surface: the n whose gradually varied profile fits the depths."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from piperig import hydraulics
from piperig.analysis.results import Flag, Floats, PartFullReach, Readings, Results, Workings, workings
from piperig.analysis.steady import Progress
from piperig.errors import UserError
from piperig.rig import Rig, Setup

CONTROLS = ("tap", "outfall")
_STEPS = 12  # from one tap to the next
_BLOCK_ROWS = 2000
_NOT_FITTED = np.uint32(Flag.SURCHARGED | Flag.HYDRAULIC_JUMP | Flag.UNSTEADY)


@dataclass(frozen=True)
class ProfileFits:
    """By point; NaN where no profile fits."""

    n: Floats
    rms: Floats  # of the depths about the profile, in m
    section_bias: Floats  # the share by which the mean section would overstate n on that very profile
    curves: dict[int, tuple[Floats, Floats]]  # positions, rising, and depths


def fit_profiles(
    found: Workings, rig: Rig, control: str = "tap", progress: Progress | None = None
) -> ProfileFits:
    """For the points of a free-surface rig whose flow is on one side of critical all along the reach."""
    if control not in CONTROLS:
        raise UserError(f'"{control}" is not a control; use {" or ".join(CONTROLS)}.')
    if control == "outfall" and rig.pipe.length is None:
        raise UserError("Outfall control needs to know where the pipe ends. Add pipe.length to the rig file.")
    results, reach = found.results, found.reach
    n, rms, bias = np.full((3, len(results)), np.nan)
    fits = ProfileFits(n, rms, bias, {})
    done = 0
    for rows, taps, subcritical in _alike(found, control):
        order = taps[::-1] if subcritical else taps  # away from the control
        stations = reach.positions[order, 0]
        depths = np.array([results.numbers[f"head_{reach.taps[tap].name}_m"][rows] for tap in order])
        if control == "outfall":
            stations = np.append(rig.pipe.length or 0.0, stations)
            depths = np.vstack([results.numbers["critical_depth_m"][rows], depths])
        channel = _Channel(rig, _mesh(stations), results.numbers["flow_m3s"][rows], subcritical)
        with np.errstate(all="ignore"):
            n[rows], rms[rows], curves = _least_squares(channel, depths, results.numbers["n"][rows])
            bias[rows] = channel.section_bias(curves, n[rows], len(order))
        rising = slice(None, None, -1 if subcritical else 1)
        for row, curve in zip(rows.tolist(), curves.T, strict=True):
            if np.isfinite(n[row]):
                fits.curves[row] = channel.mesh[rising], curve[rising]
        if progress:
            progress((done := done + len(rows)) / len(results))
    return fits


def with_n_profile(points: Readings, setup: Setup) -> Results:
    """The points' results, and ``n_profile`` with tap control, which is null in a pressurised rig."""
    found, rig = workings(points, setup), setup.rig
    n = fit_profiles(found, rig).n if rig.free_surface else np.full(len(points), np.nan)
    return replace(found.results, numbers={**found.results.numbers, "n_profile": n})


def _alike(found: Workings, control: str) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], bool]]:
    """Rows that have the same healthy taps and the same side of critical."""
    reach, results = found.reach, found.results
    assert isinstance(reach, PartFullReach)
    fit = np.isfinite(results.numbers["n"]) & (results.flags & _NOT_FITTED == 0)
    sides = [(True, reach.froudes < 1)]
    if control == "tap":  # an outfall has no say in supercritical flow
        sides.append((False, reach.froudes > 1))
    for subcritical, on_side in sides:
        rows = np.flatnonzero(fit & (on_side | ~reach.healthy).all(axis=0))
        patterns, kinds = np.unique(reach.healthy[:, rows], axis=1, return_inverse=True)
        for kind, healthy in enumerate(patterns.T):
            same = rows[kinds.ravel() == kind]
            for start in range(0, len(same), _BLOCK_ROWS):
                yield same[start : start + _BLOCK_ROWS], np.flatnonzero(healthy), subcritical


def _mesh(stations: Floats) -> Floats:
    """Every `_STEPS`-th node is a station. Steps start short: the surface is steepest at its control."""
    shares = np.tile(np.arange(1, _STEPS + 1) / _STEPS, (len(stations) - 1, 1))
    shares[0] **= 2.5
    return np.append(stations[0], stations[:-1, None] + np.diff(stations)[:, None] * shares)


class _Channel:
    """The standard step method on dE/dx = S0 − Sf, which unlike dy/dx stays finite at critical depth."""

    def __init__(self, rig: Rig, mesh: Floats, flow: Floats, subcritical: bool) -> None:
        self.mesh, self._rig, self._flow = mesh, rig, flow
        critical = hydraulics.critical_depth(flow, rig.pipe.diameter, rig.general.gravity)
        self._limits = (critical, np.inf) if subcritical else (1e-4 * rig.pipe.diameter, critical)
        self._k = np.zeros(len(mesh) - 1)
        for fitting in rig.fittings:
            self._k += (fitting.k or 0.0) * np.diff((mesh > fitting.position) * 1.0)

    def _state(self, depth: Floats, n: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The velocity head and the friction slope, and their changes with depth."""
        diameter = self._rig.pipe.diameter
        wet = hydraulics.wetted_section(depth, diameter)
        squared, widening = (self._flow / wet.area) ** 2, wet.top_width / wet.area
        head, friction = (
            squared / (2 * self._rig.general.gravity),
            n**2 * squared / wet.hydraulic_radius ** (4 / 3),
        )
        growth = 8 / 3 * diameter / (wet.top_width * wet.perimeter) - 10 / 3 * widening
        return head, friction, -2 * head * widening, friction * np.minimum(growth, 0)

    def profile(self, start: Floats, n: Floats) -> Floats:
        """The depth at each node. Where the energy is too little to pass the flow, it stays critical."""
        depths = [depth := np.broadcast_to(start, n.shape)]
        state = self._state(depth, n)
        for step, k in zip(np.diff(self.mesh).tolist(), self._k.tolist(), strict=True):
            energy = depth + state[0] * (1 - k) + step * (self._rig.pipe.slope - state[1] / 2)
            for _ in range(40 if step else 0):
                head, friction, head_change, friction_change = state
                excess = depth + head + step * friction / 2 - energy
                newton = depth - excess / (1 + head_change + step * friction_change / 2)
                depth, before = np.clip(np.maximum(newton, depth / 2), *self._limits), depth
                state = self._state(depth, n)
                if not (np.abs(depth - before) > 1e-6 * depth).any():
                    break
            depths.append(depth)
        return np.array(depths)

    def section_bias(self, curves: Floats, n: Floats, taps: int) -> Floats:
        """The error in n of integrating friction over the taps alone, which are the last stations."""
        nodes = (taps - 1) * _STEPS + 1
        mesh, friction = self.mesh[-nodes:], self._state(curves[-nodes:], n)[1]
        fine, coarse = (np.trapezoid(friction[::step], mesh[::step], axis=0) for step in (1, _STEPS))
        return np.asarray(np.sqrt(fine / coarse) - 1)


def _least_squares(channel: _Channel, depths: Floats, n: Floats) -> tuple[Floats, Floats, Floats]:
    """By Gauss and Newton on ln n, from the energy slope's n. The first line of ``depths`` is the control."""
    nudge, longest, last = 1e-3, np.full_like(n, 0.5), np.zeros_like(n)
    for _ in range(30):
        curves = channel.profile(depths[0], n * np.exp([[0.0], [nudge]]))
        at_taps = curves[_STEPS::_STEPS]
        residuals, slopes = depths[1:] - at_taps[:, 0], (at_taps[:, 1] - at_taps[:, 0]) / nudge
        step = (slopes * residuals).sum(axis=0) / (slopes**2).sum(axis=0)
        longest = np.where(step * last < 0, np.abs(last) / 2, longest)  # so that it cannot swing for ever
        last = np.clip(np.nan_to_num(step), -longest, longest)
        n = n * np.exp(last)
        if (np.abs(last) < 1e-4).all():
            break
    settled = np.isfinite(step) & (np.abs(last) < 1e-3)
    rms = np.sqrt(np.mean(residuals**2, axis=0))
    return np.where(settled, n, np.nan), np.where(settled, rms, np.nan), curves[:, 0]
