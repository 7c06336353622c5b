from math import inf, nan, pi
from pathlib import Path

import fluids
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from piperig.analysis.results import compute
from piperig.analysis.results.readings import Flag
from piperig.errors import UserError
from piperig.rig import Setup, examples, load_rig
from tests.support.made_readings import readings_of, setup_of

ROOT = Path(__file__).parents[3]
G, RHO, NU = 9.80665, 998.207, 1.0034e-6
Q = 0.015
V = Q / (pi * 0.05**2)
F = fluids.friction_factor(V * 0.1 / NU, 1e-3)  # ks = 0.1 mm
LOSS = F * 10 / 0.1 * V**2 / (2 * G)
GOOD = {"flow": Q, "a": 1 + LOSS, "b": 1 + LOSS / 2, "c": 1.0}
WEIR = {
    "crest_width": "1.3 m",
    "channel_width": "1.52 m",
    "crest_height": "1.2 m",
    "width_correction": "4 mm",
}
PLAIN, CHANNEL = setup_of(), setup_of(mode="free-surface")


def row(setup=PLAIN, reach=None, **values):
    return compute(readings_of(**values), setup, reach=reach).rows()[0]


def imta(sheet, **options):
    flow, *depths = np.loadtxt(ROOT / sheet, delimiter=",", skiprows=1).T
    readings = readings_of(flow=flow, **{f"y{i + 1}": depth for i, depth in enumerate(depths)})
    return compute(readings, Setup(load_rig("imta-channel")), **options)


@pytest.mark.parametrize(
    ("sheet", "rows"),
    [("tests/data/imta/piezometers.csv", slice(11)), ("examples/imta-transducers.csv", slice(11, 22))],
)
def test_imta_matches_an_independent_computation(sheet, rows):
    expected = np.genfromtxt(ROOT / "tests/data/imta/recomputed.csv", delimiter=",", names=True)[rows]
    results = imta(sheet)
    assert_allclose([results.numbers["n"], results.numbers["f"]], [expected["n"], expected["f"]], rtol=1e-3)
    assert {(r["surface"], r["regime"], *r["flags"]) for r in results.rows()} == {
        ("subcritical", "turbulent")
    }


@pytest.mark.parametrize("reach", [("y3", "y4"), ("y1", "y7"), ("y1", "y6"), ("y2", "y6")])
def test_the_upstream_section_gives_imtas_published_n(reach):
    published = np.genfromtxt(ROOT / "tests/data/imta/published.csv", delimiter=",", names=True)
    results = imta("tests/data/imta/piezometers.csv", reach=reach, section="upstream")
    assert_allclose(results.numbers["n"], published["_".join(("n", *reach))], atol=1e-4, rtol=0)


def test_a_full_pipe():
    result = row(**GOOD)
    assert result["f"] == approx(F, rel=1e-6)
    assert result["ks_m"] == approx(1e-4, rel=1e-3)
    assert result["n"] == approx((F / 8 / G) ** 0.5 * 0.025 ** (1 / 6), rel=1e-6)
    assert result["pressure_drop_pa"] == approx(LOSS * RHO * G, rel=1e-4)
    assert 10.67 * 10 * (Q / result["hw_c"]) ** 1.852 / 0.1**4.87 == approx(LOSS, rel=1e-5)
    assert [result[k] for k in ("regime", "wall", "surface", "flags")] == [
        "turbulent",
        "transitional",
        None,
        [],
    ]


@pytest.mark.parametrize(
    ("rig", "values"),
    [
        ({}, {"kind": "pressure", "a": LOSS * RHO * G, "c": 0}),
        ({}, {"head_loss": LOSS}),
        ({"pipe": {"slope": 0.01}}, {"head_loss": LOSS}),
        ({"pipe": {"slope": 0.01}}, {"a": LOSS - 0.1, "c": 0}),
        ({"pipe": {"slope": 0.01}}, {"kind": "pressure", "pressure_drop": (LOSS - 0.1) * RHO * G}),
        ({"tap": [{"elevation": "-0.3 m"}, {}, {}]}, {"a": LOSS + 0.3, "c": 0}),
        (
            {"pipe": {"slope": 0.01}, "manometer": {"density": "13546 kg/m3"}},
            {"manometer": LOSS / (13546 / RHO - 1)},
        ),
        ({"manometer": {"density": "1.2 kg/m3"}}, {"manometer": LOSS / (1 - 1.2 / RHO)}),
        (
            {"water": {"density": "850 kg/m3", "viscosity": "2 cSt"}},
            {"kind": "pressure", "a": LOSS * 850 * G, "c": 0},
        ),
        ({"fitting": [{"name": "bend", "position": "7 m", "k": 0.5}]}, {"a": LOSS + V**2 / 4 / G, "c": 0}),
        ({"fitting": [{"name": "bend", "position": "7 m", "k": 0.5}]}, {"a": LOSS / 2, "b": 0}),
        ({"mode": "free-surface"}, {"a": 1 + LOSS, "c": 1}),
    ],
)
def test_every_way_to_give_the_loss_gives_the_same_f(rig, values):
    assert row(setup_of(**rig), flow=Q, **values)["f"] == approx(F, rel=1e-4)


def test_uniform_flow_in_a_sloping_pipe_from_cells_below_it():
    flow = fluids.V_Manning(0.025, 0.002, 0.011) * pi * 0.05**2 / 2
    setup = setup_of(mode="free-surface", pipe={"slope": 0.002}, tap={"elevation": "-0.2 m"})
    result = row(setup, kind="pressure", flow=flow, a=0.25 * RHO * G, b=0.24 * RHO * G, c=0.23 * RHO * G)
    assert (result["n"], result["head_c_m"]) == approx((0.011, 0.05), rel=1e-4)


def test_a_weir_gives_the_flow():
    results = compute(
        readings_of(weir_head=[0.05, 0.02, -0.01], a=1, c=[0, 0, 1]), setup_of(weir=WEIR)
    ).rows()
    assert results[0]["flow_m3s"] == approx(0.02658, rel=5e-4)
    assert [r["flags"] for r in results] == [[], ["weir-range"], ["unresolved", "no-flow"]]


@pytest.mark.parametrize(
    ("change", "flags", "regime"),
    [
        ({"flow": nan}, {"no-flow-reading", "sensor-fault"}, None),
        ({"flow": 1e30}, {"no-flow-reading", "sensor-fault"}, None),
        ({"flow": 0, "a": 1}, {"no-flow", "unresolved"}, "no-flow"),
        ({"flow": 0}, {"below-cutoff"}, None),
        ({"flow": -Q, "a": 0.5}, {"reverse-flow"}, "turbulent"),
        ({"flow": -Q}, {"reverse-flow"}, "turbulent"),
        ({"a": 0.5}, {"negative-loss"}, "turbulent"),
        ({"a": 1}, {"unresolved"}, "turbulent"),
        ({"a": nan, "b": inf}, {"sensor-fault"}, "turbulent"),
        ({"flags": Flag.NOT_JOINED}, {"not-joined"}, "turbulent"),
    ],
)
def test_trouble_gives_a_flag_and_no_coefficient(change, flags, regime):
    result = row(**GOOD | change)
    assert (set(result["flags"]), result["regime"]) == (flags, regime)
    assert {result[name] for name in ("f", "n", "f_u95", "ks_m", "hw_c", "sublayer_m", "wall")} == {None}


@pytest.mark.parametrize(
    ("depths", "flags", "surface"),
    [
        ((0.12, 0.09, 0.08), {"surcharged"}, "full"),
        ((0, -0.001, 0.0002), {"dry", "sensor-fault"}, None),
        ((0.015, 0.07, 0.065), {"hydraulic-jump"}, "supercritical"),
    ],
)
def test_a_disturbed_surface_gives_no_coefficient(depths, flags, surface):
    result = row(CHANNEL, flow=0.002, **dict(zip("abc", depths, strict=True)))
    assert (set(result["flags"]), result["surface"], result["f"], result["n"]) == (flags, surface, None, None)


def test_depths_are_not_combined_with_a_flow_of_another_moment():
    result = row(CHANNEL, flow=0.002, a=0.07, c=0.06, flags=Flag.NOT_JOINED)
    assert {result[name] for name in ("velocity_ms", "head_loss_m", "reynolds", "froude", "n")} == {None}
    assert (result["flow_m3s"], result["head_a_m"]) == (0.002, 0.07)


def test_a_dead_cell_shortens_the_reach_unless_the_reach_is_named():
    result = row(**GOOD | {"a": nan})
    assert (result["reach_m"], result["f"], result["flags"]) == (5, approx(F, rel=1e-6), ["sensor-fault"])
    assert row(reach=("a", "c"), **GOOD | {"a": nan})["f"] is None
    assert row(reach=("b", "a"), **GOOD)["head_loss_m"] == approx(LOSS / 2)
    depths = {"flow": 0.002, "a": 0.07, "c": 0.06}
    assert (
        row(CHANNEL, b=nan, **depths)["n"]
        == row(setup_of((0, 10), mode="free-surface"), flow=0.002, a=0.07, b=0.06)["n"]
    )


def test_temperature_is_flagged_when_it_is_a_guess():
    failed = row(temperature=-127, **GOOD)
    assert (failed["temperature_c"], failed["flags"]) == (20, ["sensor-fault", "temperature-assumed"])
    unknown = row(setup_of(water={}), **GOOD)
    assert (unknown["temperature_c"], unknown["ks_m"], unknown["flags"]) == (
        None,
        None,
        ["temperature-assumed"],
    )
    assert unknown["f"] == approx(F, rel=1e-6)
    assert unknown["reynolds_u95"] > 0.3 * unknown["reynolds"]


def test_wall_figures_are_given_only_where_they_mean_something():
    too_smooth = row(flow=Q, head_loss=LOSS * 0.6)
    assert (too_smooth["ks_m"], too_smooth["wall"]) == (None, "smooth")
    laminar = row(flow=1e-4, head_loss=4e-5)
    assert [laminar[k] for k in ("regime", "ks_m", "hw_c", "wall")] == ["laminar", None, None, None]
    assert row(temperature=60, **GOOD)["hw_c"] is None
    vague = row(setup_of(tap={"accuracy": "80 mm"}), **GOOD)
    assert (vague["wall"], vague["flags"]) == (None, [])
    assert vague["ks_upper_m"] > 2 * vague["ks_m"]
    assert row(setup_of(pipe={"roughness": "2 mm"}), flow=Q)["wall"] == "rough"
    valve = row(setup_of(fitting=[{"name": "valve", "position": "2 m"}]), **GOOD)
    assert (valve["flags"], valve["ks_m"]) == (["unknown-fitting"], None)


@pytest.mark.parametrize(
    ("values", "cure"),
    [
        ({"manometer": 0.1}, r"Add \[manometer\]"),
        ({"weir_head": 0.1}, r"Add \[weir\]"),
        ({"reach": ("a", "z"), **GOOD}, "a, b, c"),
        ({"reach": ("a", "b"), "head_loss": 1}, "both its taps"),
    ],
)
def test_mistakes_name_their_cure(values, cure):
    with pytest.raises(UserError, match=cure):
        row(**values)


@pytest.mark.parametrize("example", examples())
def test_any_values_give_finite_rows_that_do_not_depend_on_each_other(example):
    setup, random = Setup(load_rig(example)), np.random.default_rng(2)
    values = [nan, inf, -inf, 0, 1e-300, 1e300, -0.01, 1e-5, 0.002, 0.02, 0.05, 0.1, 0.2, 0.3011, 20]
    names = ["flow", "temperature", "head_loss", *(tap.name for tap in setup.rig.taps)]
    readings = readings_of(**{name: random.choice(values, 5000) for name in names})
    results = compute(readings, setup)
    assert not any(np.isinf(column).any() for column in results.numbers.values())
    for name in ("f", "n", "ks_m", "hw_c"):
        assert not (results.numbers[name] < 0).any()
    assert np.isfinite(results.numbers["f"]).any()
    assert_array_equal(np.isnan(results.numbers["f"]), np.isnan(results.numbers["f_u95"]))
    for index in range(4080, 4120):
        assert compute(readings[index : index + 1], setup).rows() == results[index : index + 1].rows()
    assert list(compute(readings_of(flow=[]), setup).numbers) == list(results.numbers)


@pytest.mark.parametrize(("litres_a_minute", "regime"), [(0.3, "laminar"), (2.4, "turbulent")])
def test_the_small_tube_resolves_both_regimes(litres_a_minute, regime):
    flow = litres_a_minute / 60e3
    velocity = flow / (pi * 0.003**2)
    drop = fluids.friction_factor(velocity * 0.006 / NU, 2.5e-4) * 5 / 0.006 * RHO * velocity**2 / 2
    result = row(Setup(load_rig("small-tube")), kind="pressure", flow=flow, temperature=20, p1=drop, p3=0)
    assert result["regime"] == regime
    assert result["f_u95"] < 0.11 * result["f"]
