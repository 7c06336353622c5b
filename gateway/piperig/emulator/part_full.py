"""The gradually varied profile of a part-full pipe with a free outfall, by the standard step method."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from fluids import numerics
from fluids.geometry import A_partial_circle

from piperig.emulator.friction import darcy_f, roughness
from piperig.rig import Rig

STEPS = 120
_root: Callable[..., float] = numerics.brenth


@dataclass(frozen=True)
class Station:
    """A cross-section. Where the pipe surcharges, ``depth`` is the head above the invert."""

    depth: float
    velocity: float
    radius: float  # hydraulic
    energy: float  # above the invert
    friction_slope: float


def _station(rig: Rig, flow: float, viscosity: float, fouling: float, depth: float) -> Station:
    bore, g = rig.pipe.diameter, rig.general.gravity
    wet = min(depth, bore)
    area = A_partial_circle(bore, wet)
    radius = area / (bore * math.acos(1 - 2 * wet / bore))
    velocity = flow / area
    f = fouling * darcy_f(4 * radius * velocity / viscosity, roughness(rig) / (4 * radius))
    head = velocity**2 / (2 * g)
    return Station(depth, velocity, radius, depth + head, f * head / (4 * radius))


def critical_depth(rig: Rig, flow: float) -> float:
    bore = rig.pipe.diameter

    def excess(depth: float) -> float:
        width = 2 * math.sqrt(depth * (bore - depth))
        return float(rig.general.gravity * A_partial_circle(bore, depth) ** 3 - flow**2 * width)

    shallowest = bore * 1e-4
    return shallowest if excess(shallowest) >= 0 else _root(excess, shallowest, bore)


def sequent_depth(rig: Rig, flow: float, depth: float) -> float:
    """The depth with the same momentum on the other side of a hydraulic jump."""
    bore, critical = rig.pipe.diameter, critical_depth(rig, flow)

    def momentum(head: float) -> float:
        angle, area = math.acos(1 - 2 * min(head / bore, 1)), A_partial_circle(bore, min(head, bore))
        thrust = bore**3 / 24 * (3 * math.sin(angle) - math.sin(angle) ** 3 - 3 * angle * math.cos(angle))
        return float(flow**2 / (rig.general.gravity * area) + thrust + area * max(head - bore, 0))

    far, wanted = critical, momentum(depth)
    while momentum(far) < wanted:
        far *= 0.8 if depth > critical else 1.25
    return far if far == critical else _root(lambda head: momentum(head) - wanted, critical, far)


def profile(rig: Rig, flow: float, viscosity: float, fouling: float = 1.0) -> dict[float, Station]:
    """Stations by position, with one at each tap.

    The depth is critical at the outfall of a mild pipe, and at the inlet of a steep one.
    """
    length = rig.pipe.length or rig.taps[-1].position + 10 * rig.pipe.diameter
    at_depth = functools.partial(_station, rig, flow, viscosity, fouling)
    control = at_depth(critical_depth(rig, flow))
    steep = control.friction_slope < rig.pipe.slope
    # The surface curves most near the control, so the steps are shortest there.
    shares = [(step / STEPS) ** 2 for step in range(STEPS + 1)]
    grid = {length * (share if steep else 1 - share) for share in shares}
    positions = sorted(grid | {tap.position for tap in rig.taps}, reverse=not steep)
    stations = {positions[0]: control}
    for here, there in itertools.pairwise(positions):
        k = sum(fit.k or 0.0 for fit in rig.fittings if min(here, there) <= fit.position < max(here, there))
        stations[there] = _step(rig, at_depth, control, stations[here], there - here, k)
    return dict(sorted(stations.items()))


def _step(
    rig: Rig, at_depth: Callable[[float], Station], control: Station, known: Station, run: float, k: float
) -> Station:
    """The station ``run`` metres downstream of a known one, or upstream if that is negative."""
    local_loss = math.copysign(k * known.velocity**2 / (2 * rig.general.gravity), run)

    def surplus(depth: float) -> float:
        station = at_depth(depth)
        friction = (known.friction_slope + station.friction_slope) / 2 * run
        return station.energy - (known.energy + rig.pipe.slope * run - friction - local_loss)

    if surplus(control.depth) >= 0:
        return control  # the flow chokes
    far = known.depth
    while surplus(far) < 0:
        far *= 0.8 if run > 0 else 1.25
    return at_depth(_root(surplus, control.depth, far, xtol=1e-10))
