import numpy as np
import pytest
from pytest import approx

from piperig.errors import UserError
from piperig.hydraulics import critical_depth
from tests.analysis.fits.made_tests import depths, said, study
from tests.support.made_readings import setup_of

POSITIONS, FLOW, N = [1.0, 3.0, 5.0, 7.0], 0.002, 0.011
CRITICAL = float(critical_depth(FLOW, 0.1))


def channel(slope=0.0, **tables):
    return setup_of(POSITIONS, mode="free-surface", pipe={"slope": slope, "length": "8 m"}, **tables)


def at_taps(values):
    return dict(zip("abcd", values, strict=True))


@pytest.mark.parametrize(
    ("slope", "start", "upstream"),
    [
        pytest.param(0.0, 0.055, True, id="level"),
        pytest.param(-0.001, 0.055, True, id="adverse"),
        pytest.param(0.002, 0.052, True, id="mild, drawdown"),
        pytest.param(0.002, 0.085, True, id="mild, backwater"),
        pytest.param(0.03, 0.042, False, id="steep, drawdown"),
        pytest.param(0.03, 0.02, False, id="steep, below normal"),
    ],
)
def test_every_slope_gives_the_n_that_made_its_profile(slope, start, upstream):
    order = slice(None, None, -1 if upstream else 1)
    true = depths(FLOW, N, slope, start, POSITIONS[order])[order]
    found = study(channel(slope), flow=FLOW, **at_taps(true))
    (row,), (profile,) = found.rows(), found.profiles
    assert row["n_profile"] == approx(N, rel=2e-3) and row["profile_rms_m"] < 5e-5
    assert row["surface"] == ("subcritical" if upstream else "supercritical")
    assert np.interp(POSITIONS, profile.fitted_positions, profile.fitted) == approx(true, abs=1e-4)
    if upstream:  # four taps follow a gentle profile well enough for the trapezoid rule
        assert row["n"] == approx(N, rel=0.02)


@pytest.mark.parametrize("slope", [0.0, 0.002, -0.001])
def test_outfall_control(slope):
    true = depths(FLOW, N, slope, CRITICAL * 1.001, [8.0, *POSITIONS[::-1]])[:0:-1]
    found = study(channel(slope), {"control": "outfall"}, flow=FLOW, **at_taps(true))
    assert found.fit.n_profile.value == approx(N, rel=3e-3)


def test_each_row_starts_from_its_own_last_healthy_tap():
    true = np.tile(depths(FLOW, N, 0, 0.055, POSITIONS[::-1])[::-1], (4, 1))
    true[1, 3], true[2, 1], true[3, 0] = np.nan, np.nan, 0
    numbers = study(channel(), flow=FLOW, **at_taps(true.T)).points.numbers
    assert numbers["n_profile"] == approx([N] * 4, rel=2e-3)


def test_a_known_fitting_is_taken_out_of_the_profile_as_out_of_the_energy_slope():
    true = at_taps(depths(FLOW, N, 0, 0.06, POSITIONS[::-1])[::-1])
    (row,) = study(
        channel(fitting=[{"name": "joint", "position": "4 m", "k": 0.3}]), flow=FLOW, **true
    ).rows()
    assert row["n"] < 0.95 * N and row["n_profile"] == approx(row["n"], rel=0.02)


@pytest.mark.parametrize(
    ("levels", "reason"),
    [
        ([0.02, 0.025, 0.07, 0.069], "jump"),
        ([0.11, 0.104, 0.095, 0.08], "surcharged"),
        ([0.14, 0.13, 0.12, 0.11], "surcharged"),
    ],
)
def test_a_jump_or_a_surcharge_is_flagged_and_not_fitted(levels, reason):
    found = study(channel(), flow=FLOW, **at_taps(levels))
    assert reason in found.left_out[0] and found.rows()[0]["n_profile"] is None
    assert (found.fit.n, found.fit.ks, len(found.profiles[0].fitted)) == (None, None, 0)


def test_a_control_that_does_not_hold_is_explained():
    fast = at_taps(depths(FLOW, N, 0.03, 0.04, POSITIONS))
    assert "Try --control tap" in said(study(channel(0.03), {"control": "outfall"}, flow=FLOW, **fast))
    drowned = at_taps(depths(FLOW, N, 0, 0.085, POSITIONS[::-1])[::-1])
    assert "outfall is free" in said(study(channel(), {"control": "outfall"}, flow=FLOW, **drowned))
    with pytest.raises(UserError, match=r"pipe\.length"):
        study(setup_of(POSITIONS, mode="free-surface"), {"control": "outfall"}, flow=FLOW, **drowned)


@pytest.mark.parametrize("control", ["tap", "outfall"])
def test_the_error_of_too_few_taps_is_stated(control):
    true = depths(FLOW, N, 0, CRITICAL * 1.001, [8.0, *POSITIONS[::-1]])[:0:-1]
    found = study(channel(), {"control": control}, flow=FLOW, a=true[0], d=true[3])
    (row,) = found.rows()
    assert row["n"] < 0.95 * N and row["section_bias"] == approx(row["n"] / N - 1, abs=2e-3)
    assert "too low, which is not in its interval" in said(found)
    gentle = at_taps(depths(FLOW, N, 0, 0.08, POSITIONS[::-1])[::-1])
    assert "curves between" not in said(study(channel(), flow=FLOW, **gentle))
