"""What `check` takes for chance is what independent records of the same length show."""

import numpy as np
import pytest
from scipy.signal import lfilter

import hle_fast as hle


def chain(paths, n, rate, theta, seed):
    """The linear Euler chain at dt = 1, in its steady state."""
    kicks = np.random.default_rng(seed).standard_normal((paths, n + 2000)) / np.sqrt(theta)
    return lfilter([1], np.convolve([1, rate - 1], [1, 1 / theta - 1]), kicks)[:, 2000:]


def correlations(rows, lags):
    z = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    return np.array([(z[:, lag:] * z[:, :-lag]).mean(axis=1) for lag in range(1, lags + 1)]).T


@pytest.mark.parametrize("n", [2000, 60_000], ids=["whole copies", "scaled copies"])
def test_the_chance_levels_are_those_of_the_fitted_model(n):
    (x,) = chain(1, n, 0.1, 3, 0)
    fit = hle.fit(x, 1, "linear", "euler")
    check = hle.check(fit, x, rng=0)
    others = chain(150, n, fit.params["rate"], fit.theta, 1) * np.sqrt(fit.params["diffusion"])
    acfs = correlations(others, len(check.acf.x) - 1)
    distances = np.sqrt(np.mean((acfs - acfs.mean(axis=0)) ** 2, axis=1))
    assert check.acf_chance == pytest.approx(np.quantile(distances, 0.9), rel=0.25)
    sizes = others.std(axis=1)
    assert check.std_ratio == pytest.approx(sizes.mean() / x.std(), abs=0.02)
    expected = np.ptp(np.quantile(sizes.mean() / sizes, [0.05, 0.95]))
    assert np.ptp(check.std_chance) == pytest.approx(expected, rel=0.3)


def test_short_records_of_a_slow_process_pass_and_those_of_another_fail():
    fit = hle.fit(chain(1, 200_000, 0.01, 3, 0)[0], 1, "linear", "euler")
    checks = [hle.check(fit, x, rng=0) for x in chain(8, 1500, 0.01, 3, 1)]
    assert max(check.acf_error for check in checks) > 0.2
    assert sum(check.ok for check in checks) >= 7
    assert not hle.check(fit, chain(1, 1500, 0.1, 3, 2)[0], rng=0).ok
