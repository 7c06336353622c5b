"""The first-order uncertainties, against simulated errors pushed through separately written formulas."""

import numpy as np
import pytest
from pytest import approx

from piperig.analysis.results import budget, compute
from piperig.rig import Correction, Setup, load_rig, rig_from_document
from tests.support.made_readings import readings_of, setup_of

G, RHO = 9.80665, 998.207
POSITIONS = np.array([1.0, 3.0, 7.0, 11.0])
SLOPE, K = 0.001, 0.4
LIMITS = {
    "bore": 3e-4,
    "slope": 2e-5,
    "position": 0.05,
    "level": 3e-4,
    "head": 4e-4,
    "meter": 0.01,
    "k": 0.05,
}
SCATTER = 2e-4


def simulate(free_surface, section, flow, heads, limits, scatter, draws=40_000):
    random = np.random.default_rng(3)

    def error(name, count=1):
        return random.uniform(-1, 1, (count, draws)) * limits.get(name, 0)

    bore, x = 0.1 + error("bore"), POSITIONS[:, None] + error("position", 4)
    y = np.array(heads)[:, None] + error("head", 4) + random.normal(0, scatter, (4, draws))
    angle = 2 * np.arccos(1 - 2 * y / bore) if free_surface else np.full_like(y, 2 * np.pi)
    area = bore**2 * (angle - np.sin(angle)) / 8
    v, radius, length = flow * (1 + error("meter")) / area, area / (angle * bore / 2), x[-1] - x[0]
    energy = y + error("level", 4) - (SLOPE + error("slope")) * x + v**2 / (2 * G)
    loss = energy[0] - energy[-1] - (K + error("k")[0]) * np.trapezoid(v**2 / (2 * G), x, axis=0) / length

    def integral(values):
        return values[0] * length if section == "upstream" else np.trapezoid(values, x, axis=0)

    f, n = 8 * G * loss / integral(v**2 / radius), np.sqrt(loss / integral(v**2 / radius ** (4 / 3)))
    return {"f": f, "n": n, "head_loss": loss}


def rig_with(free_surface, limits):
    size = dict.fromkeys(LIMITS, 0) | limits
    return setup_of(
        POSITIONS,
        mode="free-surface" if free_surface else "pressurised",
        pipe={"slope": SLOPE, "diameter_tolerance": f"{size['bore']} m", "slope_tolerance": size["slope"]},
        tap={
            "position_tolerance": f"{size['position']} m",
            "elevation_tolerance": f"{size['level']} m",
            "accuracy": f"{size['head']} m",
        },
        flowmeter={"accuracy": f"{size['meter'] * 100} %"},
        fitting=[{"name": "joint", "position": "5 m", "k": K, "k_tolerance": size["k"]}],
    )


@pytest.mark.parametrize("source", [*LIMITS, "scatter", "all"])
@pytest.mark.parametrize(
    ("free_surface", "section", "flow", "heads"),
    [
        (False, "mean", 0.005, [1.06, 1.05, 1.02, 1.0]),
        (True, "mean", 0.002, [0.075, 0.07, 0.06, 0.048]),
        (True, "upstream", 0.002, [0.075, 0.07, 0.06, 0.048]),
    ],
)
def test_each_input_and_all_together(source, free_surface, section, flow, heads):
    limits = {name: limit for name, limit in LIMITS.items() if source in (name, "all")}
    scatter = SCATTER if source in ("scatter", "all") else 0
    readings = readings_of(
        flow=flow, errors=dict.fromkeys("abcd", scatter), **dict(zip("abcd", heads, strict=True))
    )
    result = compute(readings, rig_with(free_surface, limits), section=section).rows()[0]
    simulated = simulate(free_surface, section, flow, heads, limits, scatter)
    for name in ("f", "n"):
        assert result[name] == approx(simulated[name].mean(), rel=2e-3)
        assert result[f"{name}_u95"] == approx(1.96 * simulated[name].std(), rel=0.02)
    if source == "all":
        assert result["head_loss_u95_m"] == approx(1.96 * simulated["head_loss"].std(), rel=0.02)


@pytest.mark.parametrize(
    ("stated", "drift"), [({}, 10 / RHO / G), ({"drift": "0 mm"}, 0), ({"drift": "0.05 % FS"}, 50 / RHO / G)]
)
def test_a_zero_leaves_the_gain_error_on_the_change_and_the_drift(stated, drift):
    rig, rest = rig_from_document(load_rig("pvc-6in").document | {"zero": stated}), 2.0 * RHO * G
    readings = readings_of("pressure", flow=0.01, temperature=20, p1=2.555 * RHO * G, p4=2.5 * RHO * G)
    before = compute(readings, Setup(rig)).rows()[0]
    zeroed = {tap.name: Correction(zeroed_at=rest, zero_error=0.5) for tap in rig.taps}
    after = compute(readings, Setup(rig, zeroed)).rows()[0]
    assert before["f_u95"] > 0.25 * before["f"]
    limits = np.array([0.555e-3, 0.5e-3, drift, drift])
    expected = np.linalg.norm([*limits / 3**0.5, 0.5 / RHO / G, 0.5 / RHO / G])
    assert after["head_loss_u95_m"] == approx(1.96 * expected, rel=1e-3)
    half = compute(readings, Setup(rig, {"p1": zeroed["p1"]})).rows()[0]
    expected = np.hypot(before["head_loss_u95_m"], 1.96 * drift / 3**0.5)
    assert half["head_loss_u95_m"] == approx(expected, rel=0.01)


def test_the_thermometer_and_the_weir_carry_through():
    weir = {"crest_width": "1 m", "channel_width": "1 m", "crest_height": "1 m", "accuracy": "0.5 mm"}
    setup = setup_of(
        weir=weir, thermometer={"sensor": {"node": "node", "driver": "ds18b20", "accuracy": "1 K"}}
    )
    values = {"weir_head": 0.05, "temperature": 15.0, "head_loss": 0.7}
    found = {(c.group, c.name): c for c in budget(readings_of(**values), setup)}
    for key, channel, limit in [
        (("flowmeter", "weir_head"), "weir_head", 5e-4),
        (("temperature", "thermometer"), "temperature", 1),
    ]:
        moved = values[channel] + np.array([-0.5, 0.5]) * limit / 3**0.5
        low, high = compute(readings_of(**values | {channel: moved}), setup).numbers["reynolds"]
        assert found[key].on("reynolds")[0] == approx(np.log(high / low), rel=1e-3)


def test_the_budget_adds_up_and_names_what_is_missing():
    setup = setup_of(tap={"accuracy": "1 mm"}, flowmeter={"accuracy": "1 %"})
    readings = readings_of(flow=0.01, a=1.2, c=1, errors={"a": 1e-3})
    parts, numbers = budget(readings, setup), compute(readings, setup).numbers
    assert 1.96 * np.sqrt(sum(part.on("f") ** 2 for part in parts)) == approx(numbers["f_u95"] / numbers["f"])
    assert {part.group for part in parts if not part.given} == {"bore", "length", "levels", "temperature"}
    assert [part.name for part in parts if not part.common and np.any(part.on("f"))] == ["a"]
