"""The published binned estimator, and the direct estimate."""

import numpy as np
import pytest
import reference
from reference import LINEAR, WHITE
from scipy.interpolate import PPoly

import hle_fast as hle

EDGES = np.array([-12.0, -1.5, 0, 1, 12])
DRIFT, DIFFUSION = np.array([0.6, 0.1, -0.2, -0.5]), np.array([1.0, 2, 1.5, 0.7])


def stepwise(drift, diffusion, theta):
    return hle.Model(PPoly([drift], EDGES), PPoly([diffusion], EDGES), hle.OU(theta))


@pytest.fixture(scope="module")
def steps():
    return hle.simulate(stepwise(DRIFT, DIFFUSION, 0.3), 300_000, 0.1, rng=0)


def test_recovers_a_piecewise_constant_model(steps):
    fit = hle.fit(steps, 0.1, hle.Binned(EDGES))
    assert np.abs((fit.params - [*DRIFT, *DIFFUSION, 0.3]) / fit.stderr).max() < 3


def test_the_sorted_likelihood_is_the_unsorted_one_over_the_same_pairs(steps):
    fit = hle.fit(steps, 0.1, hle.Binned(EDGES))
    bins = np.digitize(steps, EDGES)
    same = (bins[:-2] == bins[1:-1]) & (bins[1:-1] > 0) & (bins[1:-1] < len(EDGES))
    expected = reference.terms(stepwise(DRIFT, DIFFUSION, 0.4), steps, 0.1)[same].sum()
    assert fit.log_posterior([*DRIFT, *DIFFUSION, 0.4]) == pytest.approx(float(expected), rel=1e-11)
    assert fit.n == same.sum()


def test_the_model_interpolates_between_centres_and_is_constant_outside(well):
    fit = hle.fit(well, 0.1, hle.Binned(4, range=(-1, 1)))
    x = np.linspace(-9, 9, 181)
    for function, values in zip(
        (fit.model.drift, fit.model.diffusion), np.split(fit.params[:-1], 2), strict=True
    ):
        np.testing.assert_allclose(function(x), np.interp(x, [-0.75, -0.25, 0.25, 0.75], values))
    assert fit.details["share_dropped"] == pytest.approx(np.mean(np.abs(well) > 1))
    assert f"{fit.details['share_dropped']:.2%} of the values" in str(fit)


def test_thin_and_empty_bins_are_left_out_and_reported(well):
    with pytest.warns(hle.DataWarning, match=r"2 thin or empty bins \(0, 3"):
        fit = hle.fit(well, 0.1, hle.Binned([-9, -5, 0, 5, 9]))
    assert fit.names == ("drift_1", "drift_2", "diffusion_1", "diffusion_2", "theta")


def test_the_bias_is_announced_only_where_it_matters(well):
    with pytest.warns(hle.BiasWarning, match="spline"):
        assert hle.fit(well, 0.1, "binned").theta == pytest.approx(0.31, abs=0.01)
    slow = hle.simulate(hle.Model([0, -0.02], [1], hle.OU(0.5)), 10**6, 0.1, rng=0)
    assert not hle.fit(slow, 0.1, "binned").warnings


def test_powell_then_nelder_mead_comes_close_to_the_exact_maximum(well):
    exact, searched = (
        hle.fit(well, 0.1, hle.Binned(5), optimizer=how) for how in ("newton", "powell")
    )
    assert 0 <= exact.log_likelihood - searched.log_likelihood < 0.01


def test_the_direct_estimate_is_the_increments_mean_and_variance():
    x = hle.simulate(WHITE, 200_000, 0.01, rng=0)
    fit = hle.fit(x, 0.01, hle.Markov([-1, -0.5, 0.7]))
    increments = np.diff(x)[(x[:-1] >= -1) & (x[:-1] < -0.5)]
    assert fit.params["drift_0"] == pytest.approx(increments.mean() / 0.01)
    assert fit.params["diffusion_0"] == pytest.approx(increments.var() / 0.01)
    spread = ((increments - increments.mean()) ** 2).std() / np.sqrt(len(increments))
    assert fit.stderr["diffusion_0"] == pytest.approx(spread / 0.01, rel=1e-6)
    assert (fit.theta, fit.model.noise) == (0, hle.White())


def test_extrapolation_over_lags_removes_the_error_of_a_finite_step():
    x = hle.simulate(hle.Model([0, -1], [1]), 10**6, 0.1, substeps=50, rng=0)
    plain, extrapolated = (hle.fit(x, 0.1, hle.Markov(20, lags=lags)) for lags in (1, 2))
    assert plain.model.diffusion(0) < 0.93
    assert extrapolated.model.diffusion(0) == pytest.approx(1, abs=0.025)
    assert extrapolated.model.drift(0.7) == pytest.approx(-0.7, abs=0.04)
    assert 1 < np.median(extrapolated.stderr / plain.stderr) < 3


@pytest.mark.parametrize("name", ["binned", "markov", "general"])
def test_a_family_with_one_scheme_says_so(name):
    with pytest.raises(hle.HLEError, match="only the Euler scheme"):
        hle.fit(hle.simulate(LINEAR, 100, 0.1, rng=0), family=name, scheme="continuous")
