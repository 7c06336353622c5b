"""From a pulse rate or a meter's differential to the flow, its flags and its share of the budget."""

import math

import fluids
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from piperig import hydraulics
from piperig.analysis.results import Channel, Flag, Readings, budget, compute, mark_unsteady, missing_keys
from piperig.analysis.steady import steady_readings
from piperig.errors import UserError
from piperig.rig import Correction
from tests.support.made_readings import setup_of

DENSITY, VISCOSITY, G = 998.207, 1.0016e-3, 9.80665  # IAPWS at 20 °C
VENTURI = {"throat": "50 mm", "discharge_coefficient": 0.98}
CELL = {"node": "node", "driver": "keller", "address": 1, "range": "500 mbar", "accuracy": "0.1 % FS"}
TABLE = [["100 Hz", "10 L/s"], ["0 Hz", "0 L/s"], ["18 Hz", "2 L/s"], ["204 Hz", "20 L/s"]]


def made(name, kind, values, seconds=math.nan):
    values = np.atleast_1d(np.asarray(values, float))
    rows = np.ones(len(values))
    channels = {name: Channel.of(kind, values), "head_loss": Channel.of("length", 0.5 * rows)}
    return Readings(
        np.arange(len(values)) * seconds, seconds * rows, channels, np.zeros(len(rows), np.uint32)
    )


def by_pulses(rates, seconds=math.nan, meter=None, **keys):
    setup = setup_of(flowmeter={"pulse": keys, **(meter or {})})
    return compute(made("pulse_rate", "frequency", rates, seconds), setup).rows()


def by_head(values, kind="pressure", meter=None, corrections=None, **keys):
    setup = setup_of(flowmeter={"differential": keys, **(meter or {})}, corrections=corrections)
    return compute(made("meter_head", kind, values), setup).rows()


def litres(rows):
    return [row["flow_m3s"] and 1000 * row["flow_m3s"] for row in rows]


def flagged(rows):
    return ["meter-range" in row["flags"] for row in rows]


@pytest.mark.parametrize(
    ("kind", "taps"),
    [("machined convergent venturi tube", None), ("ISO 5167 orifice", "corner"), ("ISA 1932 nozzle", None)],
)
@pytest.mark.parametrize(("throat", "drop"), [(0.04, 30e3), (0.06, 8e3), (0.07, 2e3)])
def test_against_fluids(kind, taps, throat, drop):
    meter = {"D": 0.1, "D2": throat, "P1": 2e5, "P2": 2e5 - drop, "rho": DENSITY, "mu": VISCOSITY, "k": 1e20}
    meter |= {"meter_type": kind, "taps": taps, "epsilon_specified": 1.0}
    mass = fluids.differential_pressure_meter_solver(**meter)
    coefficient, _ = fluids.differential_pressure_meter_C_epsilon(m=mass, **meter)
    keys = {"throat": f"{throat} m", "discharge_coefficient": coefficient}
    flow = pytest.approx([1000 * mass / DENSITY], rel=2e-5)
    assert litres(by_head(drop, **keys)) == flow
    assert litres(by_head(drop / DENSITY / G, "length", **keys)) == flow
    for density in (13546, 1.2):  # mercury, and an inverted U under air
        deflection = drop / abs(density - DENSITY) / G
        assert litres(by_head(deflection, "length", manometer_density=f"{density} kg/m3", **keys)) == flow


def test_a_valve_against_fluids():
    loss = fluids.Kv_to_K(40, 0.1) * DENSITY * (0.005 / (math.pi * 0.05**2)) ** 2 / 2
    assert litres(by_head(loss, kv="40 m3/h")) == pytest.approx([5], rel=1e-3)


def test_a_meter_in_a_pipe_of_its_own_bore():
    mass = fluids.flow_meter_discharge(0.065, 0.05, 2e5, 1.9e5, DENSITY, 0.98)
    assert litres(by_head(1e4, inlet="65 mm", **VENTURI)) == pytest.approx([1000 * mass / DENSITY], rel=2e-5)


@pytest.mark.parametrize(
    "k",
    [
        "12 pulses/L",
        "12 /l",
        "12,0 pulsos/litro",
        "12000 imp/m3",
        "83.3333333 mL/pulse",
        "0.2 Hz/(L/min)",
        "45.4249414 pulses/gal",
    ],
)
def test_a_k_factor_as_data_sheets_write_it(k):
    assert litres(by_pulses(120, k_factor=k)) == pytest.approx([10])


def test_a_pulse_table_is_followed_and_flagged_beyond_its_ends():
    rows = by_pulses([0, 9, 18, 59, 204, 255], calibration=TABLE)
    assert litres(rows) == pytest.approx([None, 1, 2, 6, 20, 25])
    assert flagged(rows) == [False, True, False, False, False, True]
    assert "below-cutoff" in rows[0]["flags"]  # a rotor that stands while the heads fall


def test_two_points_give_a_power_law_in_the_manometers_own_readings():
    def law(mm):
        return 0.9 * mm**0.47

    curve = [[f"{mm} mm", f"{law(mm)} L/s"] for mm in (10, 400)]
    mercury = {"calibration": curve, "manometer_density": "13546 kg/m3"}
    rows = by_head([0.005, 0.01, 0.123, 0.4, 0.5], "length", **mercury)
    assert litres(rows)[1:4] == pytest.approx([law(10), law(123), law(400)])
    assert flagged(rows) == [True, False, False, False, True]
    assert litres(by_head(0.123 * (13546 - DENSITY) * G, **mercury)) == pytest.approx([law(123)], rel=1e-5)


def test_a_range_a_low_reynolds_number_and_reverse_flow_are_flagged():
    rated = {"range": "2 to 20 L/s"}
    assert flagged(by_pulses([12, 120, 300], meter=rated, k_factor="12 /L")) == [True, False, True]
    assert flagged(by_head([100, 1e4, 6e4], meter=rated, **VENTURI)) == [True, False, True]
    slow, fast, back = by_head([15, 25, -1e4], **VENTURI)
    assert slow["reynolds"] < 5000 < fast["reynolds"] and "reverse-flow" in back["flags"]
    assert flagged([slow, fast, back]) == [True, False, True]


def test_a_low_count_shows_as_it_does_in_counted_pulses():
    rate, draw = 7.3, np.random.default_rng(0)
    for seconds in (1, 5, 40):
        rates = rate + draw.uniform(-0.5, 0.5, 20_000)
        counted = np.floor(draw.uniform(size=len(rates)) + rates * seconds) / seconds
        [row] = by_pulses(rate, seconds, k_factor="1 /L")
        assert row["f_u95"] / row["f"] == pytest.approx(1.96 * 2 * np.std(counted - rates) / rate, rel=0.02)


def test_each_share_of_the_budget_against_a_changed_input():
    keys = {**VENTURI, "throat_tolerance": "0.05 mm", "sensor": CELL}
    setup = setup_of(flowmeter={"accuracy": "1.5 %", "differential": keys})
    parts = {part.name: part for part in budget(made("meter_head", "pressure", 2e4), setup)}
    [usual] = by_head(2e4, **VENTURI)
    for name, (changed,) in {
        "flowmeter": by_head(2e4, **VENTURI | {"discharge_coefficient": 0.98 * (1 + 0.015 / 3**0.5)}),
        "throat": by_head(2e4, **VENTURI | {"throat": f"{50 + 0.05 / 3**0.5} mm"}),
        "meter_head cell": by_head(2e4 + 50 / 3**0.5, **VENTURI),
    }.items():
        assert parts[name].group == "flowmeter"
        assert parts[name].on("f") == pytest.approx(math.log(changed["f"] / usual["f"]), rel=0.01)


def test_missing_tolerances_are_asked_for_by_their_keys():
    parts = budget(made("meter_head", "length", 1), setup_of(flowmeter={"differential": VENTURI}))
    assert set(missing_keys([(part.group, part.name) for part in parts if not part.given])["flowmeter"]) == {
        "flowmeter.accuracy",
        "flowmeter.differential.head_accuracy",
        "flowmeter.differential.throat_tolerance",
    }


def test_a_cells_offset_is_no_flow_and_a_zero_sharpens_a_low_one():
    assert [row["f"] for row in by_head([-50, 0, 50], sensor=CELL, **VENTURI)] == [None] * 3
    [as_is] = by_head(500, sensor=CELL, **VENTURI)
    [zeroed] = by_head(500, sensor=CELL, corrections={"meter_head": Correction(zeroed_at=0.0)}, **VENTURI)
    assert as_is["f_u95"] / as_is["f"] == pytest.approx(1.96 * 50 / 3**0.5 / 500, rel=0.04)
    assert zeroed["f_u95"] < as_is["f_u95"] / 8


@pytest.mark.parametrize("swing", [0.1, 0.3])
def test_a_pulsating_differential_gives_the_mean_flow(swing):
    heads = (1 + swing * np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False))) ** 2
    plain, corrected = (
        head**0.5 - 1 for head in (heads.mean(), hydraulics.head_of_mean_flow(heads.mean(), heads.std()))
    )
    assert abs(corrected) < plain / 50


def test_a_steady_point_of_a_pulsating_differential_is_its_mean_flow():
    setup = setup_of(flowmeter={"differential": VENTURI})
    log = made("meter_head", "pressure", 1e4 * np.resize([0.8, 1, 1.2], 600) ** 2, 1.0)
    assert steady_readings([log], setup.rig).channels["meter_head"].value == pytest.approx([1e4], rel=2e-3)


@pytest.mark.parametrize("rate", [1.3, 4.93, 7.5, 15.0, 15.04, 15.2, 15.48, 33.9, 48.03])
@pytest.mark.parametrize("jitter_ms", [0, 4])
def test_a_low_steady_count_is_one_steady_point_at_its_true_rate(rate, jitter_ms):
    draw, setup = np.random.default_rng(1), setup_of(flowmeter={"pulse": {"k_factor": "1 /L"}})
    ends = np.arange(301) + draw.integers(0, jitter_ms + 1, 301) / 1000
    turned = rate * ends + np.cumsum(draw.normal(0, 0.002 * rate, 301))
    log = made("pulse_rate", "frequency", np.diff(np.floor(turned + 0.5)) / np.diff(ends), 1.0)
    assert not (mark_unsteady(log, setup.rig).flags & Flag.UNSTEADY).any()
    points = steady_readings([log], setup.rig)
    [point] = compute(points, setup).rows()
    assert points.duration[0] > 270 and not point["flags"]
    assert abs(1000 * point["flow_m3s"] / rate - 1) < point["f_u95"] / point["f"] / 2


@pytest.mark.parametrize(
    ("meter", "said"),
    [
        ({"pulse": {"k_factor": 450}}, "450 pulses/L"),
        ({"pulse": {"k_factor": "450 L"}}, "450 pulses/L"),
        ({"pulse": {"k_factor": "-450 /L"}}, "450 pulses/L"),
        ({"pulse": {"node": "node"}}, "either k_factor"),
        ({"pulse": {"node": "other", "k_factor": "1 /L"}}, "add a ..node"),
        ({"pulse": {"calibration": [16, 2]}}, "write pairs"),
        ({"pulse": {"calibration": [["2 L/s", "16 Hz"], ["4 L/s", "32 Hz"]]}}, "not a unit of frequency"),
        ({"pulse": {"calibration": TABLE[:2]}}, "two points"),
        ({"pulse": {"calibration": [*TABLE, ["150 Hz", "1.5 L/s"]]}}, "from point 1 to point 5"),
        ({"pulse": {"calibration": TABLE * 60}}, "up to 200"),
        ({"pulse": {"k_factor": "1 /L"}, "driver": "tuf2000m", "port": "COM3"}, "one flowmeter"),
        ({"differential": {"throat": "50 mm"}}, "give one of"),
        ({"differential": {"discharge_coefficient": 0.6}}, "needs throat"),
        ({"differential": VENTURI | {"discharge_coefficient": 98}}, "less than or equal to 1.1"),
        ({"differential": VENTURI | {"throat": "50 cm"}}, "well under the bore"),
        ({"differential": VENTURI | {"manometer_density": "1000 kg/m3"}}, "second fluid"),
        ({"differential": {"calibration": [["1 mm", "1 L/s"], ["1 kPa", "9 L/s"]]}}, "all as pressures"),
    ],
)
def test_mistakes_in_the_rig_file(meter, said):
    with pytest.raises(UserError, match=said):
        setup_of(flowmeter=meter)


def test_a_signal_without_its_meter_or_its_liquid_is_refused():
    with pytest.raises(UserError, match="k_factor"):
        compute(made("pulse_rate", "frequency", 1), setup_of())
    with pytest.raises(UserError, match="discharge_coefficient"):
        compute(made("meter_head", "length", 1), setup_of())
    setup = setup_of(flowmeter={"differential": VENTURI}, manometer={"density": "13546 kg/m3"})
    with pytest.raises(UserError, match="manometer_density"):
        compute(made("meter_head", "length", 1), setup)


@settings(max_examples=25)
@given(st.lists(st.floats(width=32), min_size=1, max_size=8))
def test_any_signal_gives_a_finite_flow_or_none(values):
    for row in by_head(values, sensor=CELL, **VENTURI) + by_pulses(values, 1.0, calibration=TABLE):
        assert (row["f"] is None) == (row["f_u95"] is None)
        assert row["flow_m3s"] is None or abs(row["flow_m3s"]) < 0.8
