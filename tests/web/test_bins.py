"""The history's f and n, where noise is as large as the loss."""

import numpy as np
import pytest
from pytest import approx

from piperig.web import bins
from tests.alerts.bench import PASCALS_A_METRE, TAPS, Bench
from tests.support.gateway import BORE, START, six_inch, true_f

F, N = (bins.QUANTITIES.index(name) for name in ("f", "n"))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Zeroed cells with 3 mm of noise: three hours at 1 L/s, which loses 1 mm, and one at 30 L/s."""
    bench = Bench(tmp_path_factory.mktemp("bins"), six_inch())
    bench.zero([0] * 4, None)
    values = bench.water(4 * 3600, np.repeat([0.001, 0.03], [3 * 3600, 3600]))
    bench.log(
        values | {t: values[t] + bench.random.normal(0, 0.003 * PASCALS_A_METRE, 4 * 3600) for t in TAPS}
    )
    return bench


@pytest.mark.parametrize("width_s", [5, 60, 3600])
def test_f_is_that_of_the_mean_loss(bench, width_s):
    found = bins.from_journal(bench.journal, START * 1000, bench.now_ms, 1000 * width_s)
    low, mean, high = bins.columns(found)
    slow, fast = found["start_ms"] < (START + 3 * 3600) * 1000, found["start_ms"] >= (START + 3 * 3600) * 1000
    resolved = found["total"][slow, F].sum() / found["count"][slow, F].sum()
    assert resolved > 2 * true_f(0.001)  # what the rows that have an f would give
    assert mean[slow, F] == approx(true_f(0.001), rel=0.2)
    assert np.nanmean(mean[fast, F]) == approx(true_f(0.03), rel=0.002)
    assert mean[slow, N] == approx(np.sqrt(mean[slow, F] / 8 / 9.80665) * (BORE / 4) ** (1 / 6))
    assert not ((mean < low) | (mean > high))[:, [F, N]].any()


def test_a_minute_of_that_noise_gives_no_f(bench):
    found = bins.from_journal(bench.journal, START * 1000, (START + 60) * 1000, 1000)
    assert np.isnan(bins.columns(found)[1][:, F]).all()
