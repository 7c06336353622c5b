"""Rigs drawn at random, sound or with one fault. Their water and friction come from `chemicals` and `fluids`.

A sound rig is off by one draw from each of its stated tolerances, and every reading has noise.
"""

import functools
from dataclasses import dataclass, field

import fluids
import numpy as np
from chemicals import iapws95_rho, mu_IAPWS
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.signal import lfilter

from piperig.analysis.results import Channel, Readings
from piperig.analysis.steady import Stretch, steady_readings
from piperig.analysis.study import study_of_points
from piperig.rig import Setup, rig_from_document

G, START = 9.80665, 1_800_000_000.0
WALLS = 1.5e-6, 1.5e-6, 1e-5, 4.5e-5, 1.5e-4, 5e-4


@functools.cache
def water(celsius):
    density = iapws95_rho(273.15 + celsius, 101325)
    return density, mu_IAPWS(273.15 + celsius, density) / density


@dataclass
class Made:
    """A rig file, what its instruments showed, and the truth. Arrays with two axes are rows by taps."""

    document: dict
    flow: np.ndarray
    heads: np.ndarray
    f: np.ndarray  # the true one, by row
    velocity_head: np.ndarray
    time: np.ndarray  # NaN in an undated sheet
    log: bool = False
    uniform: bool = False  # every run of a part-full pipe is at its normal depth
    laminar: bool = False  # some points are
    noise: dict = field(default_factory=dict)
    spoil: object = None  # changes the readings once they have their noise

    @property
    def taps(self):
        return self.document["tap"]

    @property
    def loss(self):
        return self.heads[:, 0] - self.heads[:, -1]

    def study(self, random, **method):
        flow = self.flow * random.normal(1, self.noise["flow"], len(self.flow))
        heads = self.heads + random.normal(0, self.noise["head"], self.heads.shape)
        if self.spoil:
            self.spoil(flow, heads)
        channels = {"flow": Channel.of("flow", flow)}
        channels |= {
            tap["name"]: Channel.of("length", head) for tap, head in zip(self.taps, heads.T, strict=True)
        }
        duration = np.full(len(flow), 1.0 if self.log else np.nan)
        readings = Readings(self.time, duration, channels, np.zeros(len(flow), np.uint32))
        rig = rig_from_document(self.document)
        readings = steady_readings([readings], rig) if self.log else readings
        return study_of_points([Stretch(Setup(rig), readings)], **method) if len(readings) else None

    def true_f(self, study):
        if not self.log:
            return self.f
        return np.interp(study.points.time + study.points.numbers["duration_s"] / 2, self.time, self.f)


def _document(random, bore, positions, accuracy, celsius, **pipe):
    """The rig file, and a draw of the true bore, the taps' positions, their offsets and the meter's gain."""
    bore_limit, meter = bore * random.uniform(0.001, 0.003), random.choice([0.005, 0.01, 0.01, 0.02])
    level = random.choice([0.0003, 0.0005, 0.001])
    tap = {"position_tolerance": "3 mm", "elevation_tolerance": f"{level} m", "accuracy": f"{accuracy} m"}
    document = {
        "rig": {"name": "made"},
        "pipe": {"diameter": f"{bore} m", "diameter_tolerance": f"{bore_limit} m", **pipe},
        "water": {"temperature": f"{celsius} °C", "temperature_tolerance": "0.5 K"},
        "flowmeter": {"accuracy": f"{100 * meter} %"},
        "tap": [{"name": f"p{k}", "position": f"{x} m", **tap} for k, x in enumerate(positions, 1)],
    }
    count = len(positions)
    offsets = random.uniform(-accuracy, accuracy, count) + random.uniform(-level, level, count)
    true_positions = positions + random.uniform(-0.003, 0.003, count)
    return (
        document,
        bore + random.uniform(-bore_limit, bore_limit),
        true_positions,
        offsets,
        1 + random.uniform(-meter, meter),
    )


def _positions(random, first, length, taps):
    count = taps or random.choice([2, 3, 3, 4, 4, 5, 6, 7])
    steps = np.append(0, random.uniform(0.7, 1.3, count - 1).cumsum())
    return first + length * steps / steps[-1]


def _in_some_order(random, values):
    return [values, values, values[::-1], random.permutation(values)][random.integers(4)]


def full_pipe(random, taps=None, log=False, days=0.0, first_bores=None, tube=None, hold=None, lag=None):
    """A sheet, a log of steps at 1 Hz, or a sheet whose dates span some ``days``."""
    tube = random.random() < 0.12 and not (log or first_bores) if tube is None else tube
    bore = random.uniform(0.004, 0.01) if tube else np.exp(random.uniform(np.log(0.025), np.log(0.4)))
    wall, celsius = WALLS[0] if tube else random.choice(WALLS), int(random.integers(10, 30))
    first = bore * (first_bores or (150 if tube else random.uniform(40, 60)))
    positions = _positions(
        random, first, bore * (random.uniform(400, 900) if tube else random.uniform(70, 350)), taps
    )
    accuracy = random.choice([0.0005, 0.001, 0.002])
    stated = {"roughness": f"{wall} m"} if random.random() < 0.75 else {}
    document, true_bore, true_positions, offsets, gain = _document(
        random, bore, positions, accuracy, celsius, **stated
    )

    viscosity, count = water(celsius + round(random.uniform(-0.5, 0.5), 1))[1], int(random.integers(6, 15))
    if tube:
        reynolds = np.append(np.linspace(700, 1800, count // 2), np.linspace(5000, 10000, count - count // 2))
        velocity = reynolds * viscosity / bore
    else:
        velocity = random.uniform(1.8, 3.5) * np.linspace(1 / random.uniform(1.8, 3.5), 1, count)
    velocity, time = _in_some_order(random, velocity), np.full(count, np.nan)
    if days:
        velocity = np.resize(velocity[: random.choice([1, 3, 4, count])], count * 2)
        time = START + np.linspace(0, days * 86400, len(velocity))
    reynolds = velocity * true_bore / viscosity
    # A handbook's roughness is only roughly the wall's.
    relative = wall * 1.4 ** random.uniform(-1, 1) / true_bore
    f = np.array([fluids.friction_factor(each, relative) for each in reynolds])
    shown = flow = velocity * np.pi * true_bore**2 / 4
    if log:
        holds = (
            random.uniform(*hold or (90, 200)) * random.uniform(1, random.choice([1, 1.5]), count)
        ).astype(int)
        velocity, f, flow = (np.repeat(each, holds) for each in (velocity, f, flow))
        time = START + np.arange(len(flow))
        kept = np.exp(-1 / (lag or random.uniform(0.1, 6)))
        shown = flow[0] + lfilter([1 - kept], [1, -kept], flow - flow[0])
    velocity_head = velocity**2 / (2 * G)
    to_outlet = (true_positions[-1] + 20 * bore - true_positions) / true_bore
    heads = 0.5 + velocity_head[:, None] * (f[:, None] * to_outlet + random.uniform(1, 4)) + offsets
    noise = {"head": accuracy * random.uniform(0.1, 0.6), "flow": random.uniform(0.0005, 0.004)}
    if log:
        noise = {name: 3 * size for name, size in noise.items()}
    return Made(document, shown * gain, heads, f, velocity_head, time, log, laminar=tube, noise=noise)


def part_full(random, taps=None, slope_error=0.0, uniform=None):
    """Subcritical runs, at normal depth or backed up by a gate. The wall has either one n or one ks."""
    bore, celsius, slope = (
        random.uniform(0.15, 0.5),
        int(random.integers(10, 30)),
        random.uniform(0.001, 0.0025),
    )
    positions = _positions(random, 12 * bore, bore * random.uniform(60, 110), taps or random.integers(3, 8))
    accuracy, uniform = (
        random.choice([0.0003, 0.0005, 0.001]),
        random.random() < 0.25 if uniform is None else uniform,
    )
    pipe = {"slope": f"{slope * (1 + slope_error)} m/m", "slope_tolerance": "0.02 mm/m"}
    document, bore, positions, offsets, gain = _document(random, bore, positions, accuracy, celsius, **pipe)
    document["rig"]["mode"] = "free-surface"
    slope += random.uniform(-2e-5, 2e-5)
    n, ks, by_n = random.uniform(0.011, 0.015), random.uniform(2e-4, 2e-3), random.random() < 0.5

    def state(depth, flow):
        """f, the friction slope and Fr²."""
        angle = 2 * np.arccos(1 - 2 * depth / bore)
        area = bore**2 * (angle - np.sin(angle)) / 8
        radius, velocity = area / (angle * bore / 2), flow / area
        reynolds = 4 * velocity * radius / water(celsius)[1]
        f = 8 * G * n**2 / radius ** (1 / 3) if by_n else fluids.friction_factor(reynolds, ks / (4 * radius))
        return f, f * velocity**2 / (8 * G * radius), velocity**2 * bore * np.sin(angle / 2) / (G * area)

    def gradient(_, depth, flow):
        _, friction, froude_squared = state(depth[0], flow)
        return (slope - friction) / (1 - froude_squared)

    flows, depths, f = [], [], []
    for run, normal in enumerate(bore * np.linspace(0.3, 0.55, random.integers(6, 11))):
        flow = brentq(lambda flow, depth: state(depth, flow)[1] - slope, 1e-4, 1.0, args=(normal,))
        last = normal * (1 if uniform or run % 2 == 0 else random.uniform(1.1, 1.25))
        along = solve_ivp(
            gradient, positions[[-1, 0]], [last], t_eval=positions[::-1], args=(flow,), rtol=1e-6
        )
        each, friction, _ = np.transpose([state(depth, flow) for depth in along.y[0]])
        (
            flows.append(flow),
            depths.append(along.y[0][::-1]),
            f.append(friction.sum() / (friction / each).sum()),
        )
    noise = {"head": accuracy * random.uniform(0.1, 0.6), "flow": random.uniform(0.0005, 0.004)}
    undated, flows = np.full(len(f), np.nan), np.array(flows)
    return Made(
        document,
        flows * gain,
        depths + offsets,
        np.array(f),
        0 * flows,
        undated,
        uniform=uniform,
        noise=noise,
    )
