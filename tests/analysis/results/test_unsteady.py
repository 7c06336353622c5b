import numpy as np
import pytest

from piperig.analysis.results.readings import Flag
from piperig.analysis.results.unsteady import LOOKBACK_ROWS, mark_unsteady
from tests.analysis.logs import drop, log, make_rig, schedule

RIG = make_rig()


def marked(rows, rig=RIG):
    return mark_unsteady(rows, rig).flags & Flag.UNSTEADY != 0


@pytest.mark.parametrize("after", [0.01, 0.028, 0.032, 0.06])
@pytest.mark.parametrize("period", [0.5, 1, 5, 60])
def test_fires_on_the_first_row_of_a_step_and_through_the_lag(after, period):
    made = log(schedule([0.03, after], 300), period=period, noise=0.001)
    found = marked(made, make_rig(period))
    assert found[300]
    assert not found[:300].any()
    assert not found[302 + int(90 / period) :].any()
    assert made.channels["flow"].value[300:][~found[300:]] == pytest.approx(after, rel=0.015)


@pytest.mark.parametrize("noise", [0, 0.003, 0.05])
def test_hardly_ever_fires_on_steady_noise(noise):
    assert marked(log(np.full(50000, 0.005), lag=0, noise=noise, cell=20)).mean() < 0.002


def test_water_at_rest_is_steady():
    assert marked(log(np.zeros(2000))).mean() < 0.002


def test_a_tap_that_drops_out_is_no_step_and_hides_none():
    made = log(schedule([0.03, 0.04], 200))
    made.channels["p4"].value[100:] = made.channels["flow"].value[150:] = np.nan
    assert np.flatnonzero(marked(made))[0] == 200


def test_a_change_of_the_loss_alone_fires():
    made = log(np.full(200, 0.03))
    made.channels["p1"].value[100:] += 0.1 * drop(0.03)
    assert np.flatnonzero(marked(made))[0] == 100


def test_a_row_depends_only_on_its_lookback():
    made = log(schedule(np.tile([0.02, 0.021, 0.04], 40), 70), noise=0.01, cell=20, faults=0.01)
    whole = marked(made)
    assert 0.1 < whole.mean() < 0.9
    for row in [*range(300), *range(8150, 8300)]:
        assert marked(made[max(row - LOOKBACK_ROWS, 0) : row + 1])[-1] == whole[row]


def test_other_flags_are_kept_and_the_input_is_not_changed():
    made = log(schedule([0.02, 0.04], 50))
    made.flags[:] = Flag.AVERAGED
    assert mark_unsteady(made, RIG).flags[50] == Flag.AVERAGED | Flag.UNSTEADY
    assert (made.flags == Flag.AVERAGED).all()
    assert len(mark_unsteady(made[:0], RIG)) == 0
