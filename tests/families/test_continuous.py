"""The scheme for sampled continuous processes."""

import numpy as np
import pytest
from reference import (
    DOUBLE_WELL,
    LINEAR,
    WELL_CUSTOM,
    diffusion_error,
    drift_error,
    kalman_log_likelihood,
    with_gaps,
)

import hle_fast as hle


@pytest.fixture(scope="module")
def sampled():
    return list(hle.simulate(DOUBLE_WELL, 125_000, 0.1, paths=8, substeps=200, rng=0))


@pytest.mark.parametrize("family", ["spline", hle.Polynomial(3, 2), WELL_CUSTOM])
def test_recovers_the_double_well(sampled, family):
    fit = hle.fit(sampled, 0.1, family)
    assert fit.scheme == "continuous"
    assert "Took the continuous scheme" in str(fit)
    assert fit.theta == pytest.approx(0.5, rel=0.03)
    assert drift_error(fit.model, DOUBLE_WELL, sampled[0]) < 0.03
    assert diffusion_error(fit.model, DOUBLE_WELL, sampled[0]) < 0.02


def test_the_euler_scheme_is_biased_there(sampled):
    assert hle.fit(sampled, 0.1, scheme="euler").theta > 0.7


@pytest.mark.parametrize(("theta", "rate"), [(0.1, 1), (2.5, 0.1)])
def test_recovers_theta_of_one_step_and_of_many(theta, rate):
    model = hle.Model([0, -rate], [1], hle.OU(theta))
    fit = hle.fit(list(hle.simulate(model, 50_000, 0.1, paths=8, substeps=200, rng=0)), 0.1)
    assert abs(fit.theta - theta) < max(0.03 * theta, 3 * fit.stderr["theta"])


def test_gaps_and_short_trajectories_bring_no_bias(sampled):
    for x in ([with_gaps(path, 6000) for path in sampled], list(np.reshape(sampled, (-1, 25)))):
        fit = hle.fit(x, 0.1, hle.Polynomial(3, 2), scheme="continuous")
        assert fit.theta == pytest.approx(0.5, rel=0.03)


def test_approaches_the_exact_likelihood_as_dt_shrinks():
    gaps = []
    for dt in (0.2, 0.02):
        x = hle.simulate(LINEAR, 20_000, dt, substeps=200, rng=0)
        fit = hle.fit(x, dt, "linear", scheme="continuous")
        points = fit.params + np.vstack([np.zeros(4), np.linalg.cholesky(fit.cov).T / 4])
        exact = np.array([kalman_log_likelihood(x, dt, *point) for point in points])
        apart = fit.log_posterior(points) - exact
        gaps.append((abs(apart[0]), np.abs(apart - apart[0]).max()))
    assert gaps[1][0] < 0.5
    assert gaps[1][1] < min(0.01, gaps[0][1])


def test_a_fit_simulates_faithfully_without_being_given_substeps(sampled):
    fit = hle.fit(sampled, 0.1)
    again = hle.fit(x := hle.simulate(fit.model, 10**6, 0.1, rng=1), 0.1)
    assert again.scheme == "continuous"
    assert again.theta == pytest.approx(fit.theta, rel=0.03)
    assert np.diff(x).std() == pytest.approx(np.diff(sampled).std(), rel=0.015)


def test_a_stride_keeps_theta_and_honest_errors():
    fine = list(hle.simulate(DOUBLE_WELL, 100_000, 0.02, paths=8, substeps=40, rng=0))
    strided, thinned = hle.fit(fine, 0.02, stride=5), hle.fit([x[::5] for x in fine], 0.1)
    assert (strided.dt, strided.step, strided.n) == (0.02, 0.1, 8 * (100_000 - 10))
    assert abs(strided.theta - 0.5) < 3 * strided.stderr["theta"]
    assert strided.stderr["theta"] == pytest.approx(thinned.stderr["theta"], rel=0.1)


@pytest.mark.parametrize(("substeps", "scheme"), [(1, "euler"), (100, "continuous")])
def test_auto_picks_the_right_scheme(substeps, scheme):
    paths = hle.simulate(LINEAR, 20_000, 0.1, paths=8, substeps=substeps, rng=0)
    assert {hle.fit(x, 0.1, "linear").scheme for x in paths} == {scheme}


def test_a_drift_that_relaxes_within_a_step_is_exact_if_linear_and_else_reported():
    x = hle.simulate(hle.Model([0, -15], [1], hle.OU(2)), 50_000, 0.1, substeps=100, rng=0)
    fit = hle.fit(x, 0.1, "linear", scheme="continuous", branch="slow")
    assert abs(fit.params["rate"] - 15) < 3 * fit.stderr["rate"]
    with pytest.warns(hle.BiasWarning, match="too fast for the continuous scheme"):
        hle.fit(x, 0.1, "polynomial", scheme="continuous", branch="slow")
