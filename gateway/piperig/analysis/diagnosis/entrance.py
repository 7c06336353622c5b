"""A first tap so near the inlet that the flow is still developing there, and losing more than it will.

The extra loss is about 0.09 velocity heads in turbulent flow and 1.25 in laminar flow. It is taken to die
away exponentially, to a fiftieth at the entrance length of 4.4 Re^(1/6) bores, or 0.06 Re.
"""

import numpy as np

from piperig.analysis.diagnosis.findings import Finding
from piperig.analysis.diagnosis.wording import consequence, sentences, typical
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.least_squares import FLOOR
from piperig.analysis.results import Floats
from piperig.language import _
from piperig.rig import Rig

_LEAST_K = 0.1  # of a fitting that makes the flow develop afresh


def _inlet(rig: Rig, position: float) -> float | None:
    """The inlet, or the last fitting upstream. A first tap at 0 says only that positions count from it."""
    fittings = [each.position for each in rig.fittings if each.k is None or each.k >= _LEAST_K]
    places = [*fittings, 0.0] if rig.taps[0].position > 0 else fittings
    return max((place for place in places if place < position), default=None)


def _entrance_bores(rig: Rig, reynolds: Floats) -> Floats:
    return np.where(reynolds < rig.regimes.laminar_below, 0.06 * reynolds, 4.4 * reynolds ** (1 / 6))


def still_to_lose(rig: Rig, evidence: Evidence, start: float, positions: Floats) -> Floats:
    """Points by positions from ``start`` on: the part of the extra loss that lies downstream, in m."""
    if rig.free_surface or (inlet := _inlet(rig, start)) is None:
        return np.zeros((len(evidence.results), len(positions)))
    reynolds = np.fmax(evidence["reynolds"], 1.0)
    extra = np.where(reynolds < rig.regimes.laminar_below, 1.25, 0.09)
    extra *= np.nan_to_num(evidence["velocity_ms"]) ** 2 / (2 * rig.general.gravity)
    bores = np.maximum(positions - inlet, 0) / rig.pipe.diameter
    return np.asarray(extra[:, None] * np.exp(-4 * bores / _entrance_bores(rig, reynolds)[:, None]))


def expected_effect(rig: Rig, evidence: Evidence, ends: tuple[float, float]) -> Floats:
    """By point, the share by which f between these positions is too high."""
    first, last = still_to_lose(rig, evidence, ends[0], np.array(ends)).T
    loss = evidence["head_loss_m"]
    return np.where(
        evidence.usable, (first - last) / np.fmax(loss - (first - last), np.abs(loss) / 2 + 1e-9), 0
    )


def matters(evidence: Evidence, effect: Floats) -> bool:
    if not evidence.usable.any():
        return False
    best_known = float(np.min((evidence["f_u95"] / evidence["f"])[evidence.usable]))
    return bool(effect.max() > max(2 * FLOOR, best_known / 2))


def entrance_finding(rig: Rig, evidence: Evidence, tap: str, effect: Floats, measured: str = "") -> Finding:
    """``measured`` says what the grade line shows, if there is one."""
    position = next(each.position for each in rig.taps if each.name == tap)
    inlet, bore = _inlet(rig, position) or 0.0, rig.pipe.diameter
    needed = float(_entrance_bores(rig, np.fmax(evidence["reynolds"], 1.0))[effect != 0].max(initial=0))
    message = sentences(
        _(
            "Tap {tap} is {bores:.1f} bores from the inlet or a fitting, where the flow is still developing "
            "and loses more; it takes about {needed:.0f}.",
            tap=tap,
            bores=(position - inlet) / bore,
            needed=needed,
        ),
        measured or _("The size of that is an estimate, since the readings cannot show it."),
        consequence(evidence, effect),
        _(
            "Start the reach at {position:.1f} m or beyond. If more straight pipe lies upstream, count the "
            "taps' positions from its inlet.",
            position=inlet + needed * bore,
        ),
    )
    return Finding("entrance-length", tap, tuple(np.flatnonzero(effect).tolist()), typical(effect), message)
