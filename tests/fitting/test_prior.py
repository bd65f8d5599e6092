"""Priors by name and as a function."""

import numpy as np
import pytest
from scipy import optimize, stats

import hle_fast as hle

FAMILY = hle.Polynomial((1, 3), 0)


@pytest.fixture(scope="module")
def x(well):
    return well[:20_000]


def assert_is_the_top(fit):
    def loss(z):
        return -fit.log_posterior(fit.params + z * fit._scales)

    search = optimize.minimize(loss, np.zeros(len(fit.names)), method="Nelder-Mead")
    assert loss(0) - search.fun < 1e-3


@pytest.mark.parametrize("family", ["spline", "binned", FAMILY])
def test_a_bound_holds_and_is_reported(x, family):
    with pytest.warns(hle.IdentifiabilityWarning, match="theta lies at its bound 0.7"):
        fit = hle.fit(x, 0.1, family, prior={"theta": (0.7, 0.9)})
    assert fit.theta == 0.7
    assert hle.sample(fit, 100, rng=0).samples[:, -1].min() >= 0.7


def test_a_loose_bound_changes_nothing(x):
    free, bounded = (hle.fit(x, 0.1, FAMILY, prior=prior) for prior in (None, {"theta": (None, 9)}))
    np.testing.assert_allclose(bounded.params, free.params, rtol=1e-9)


@pytest.mark.parametrize("density", [stats.norm(0.6, 0.01), stats.Normal(mu=0.6, sigma=0.01)])
def test_a_distribution_multiplies_the_posterior(x, density):
    free, fit = (hle.fit(x, 0.1, FAMILY, prior=prior) for prior in (None, {"theta": density}))
    expected = free.log_posterior(fit.params) + density.logpdf(fit.theta)
    assert fit.log_posterior(fit.params) == pytest.approx(expected)
    assert free.theta < fit.theta < 0.6
    assert fit.stderr["theta"] < 0.01
    assert_is_the_top(fit)


@pytest.mark.parametrize("density", [stats.uniform(0.6, 0.2), stats.gamma(2, 0.6, 0.01)])
def test_a_distribution_may_exclude_the_free_estimate(x, density):
    fit = hle.fit(x, 0.1, FAMILY, prior={"theta": density})
    assert 0.6 <= fit.theta < 0.61
    assert_is_the_top(fit)


def test_a_function_gets_parameters_by_name_and_by_place(x):
    fit = hle.fit(x, 0.1, FAMILY, prior=lambda p: -0.5 * ((p["drift_1"] + p[1] - 0.2) / 1e-3) ** 2)
    assert fit.params[:2].sum() == pytest.approx(0.2, abs=0.01)
    assert_is_the_top(fit)


def test_a_function_with_walls_acts_as_bounds(x):
    walled = hle.fit(x, 0.1, FAMILY, prior=lambda p: 0 if 0.7 < p[-1] < 0.9 else -np.inf)
    bounded = hle.fit(x, 0.1, FAMILY, prior={"theta": (0.7, 0.9)})
    np.testing.assert_allclose(walled.params, bounded.params, rtol=1e-5)


def test_the_general_family_takes_a_prior(x):
    fit = hle.fit(x, 0.1, "general", prior={"noise_drift_3": stats.norm(-0.3, 1e-4)})
    assert fit.params["noise_drift_3"] == pytest.approx(-0.3, abs=1e-3)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"tau": (0, 1)}, "the names are drift_1, drift_3"),
        ({"theta": (2, 1)}, "the lower first"),
        ({"theta": 0.5}, "bounds"),
        ({"theta": stats.norm(0, -1)}, "valid parameters"),
        ({"theta": stats.poisson(3)}, "continuous"),
        ({"theta": (0, 0.01)}, "no room"),
        ([0, 1], "must be a dict"),
        (lambda p: -np.inf, "above zero"),
        (lambda p: np.nan, "above zero"),
        (lambda p: p, "one log-density"),
    ],
)
def test_bad_priors_are_explained(x, prior, message):
    with pytest.raises(hle.HLEError, match=message):
        hle.fit(x, 0.1, FAMILY, prior=prior)
