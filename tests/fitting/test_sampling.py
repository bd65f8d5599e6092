"""The sampler and the bootstrap."""

import itertools

import emcee
import numpy as np
import pytest
from reference import DOUBLE_WELL, LINEAR, PAPER

import hle_fast as hle
from hle_fast.likelihoods.chart import Chart
from hle_fast.uncertainty.ensemble import Ensemble
from hle_fast.uncertainty.mixing import autocorrelation_time


def test_a_long_series_has_the_gaussian_posterior(well, family):
    fit = hle.fit(well, 0.1, family)
    posterior = hle.sample(fit, ess=1000, rng=0)
    assert posterior.converged
    assert 1000 <= posterior.ess <= len(posterior.samples)
    assert posterior.names == fit.names
    assert np.abs((posterior.mean - fit.params) / fit.stderr).max() < 0.35
    np.testing.assert_allclose(posterior.stderr, fit.stderr, rtol=0.12)
    lower, upper = fit.band("drift", [-1, 0.3, 9])
    assert (
        np.abs(
            (posterior.band("drift", [-1, 0.3, 9]) - np.array([lower, upper])) / (upper - lower)
        ).max()
        < 0.15
    )


@pytest.mark.parametrize(
    ("model", "n", "family"),
    [(PAPER, 400, hle.General((1, 3), 0, (3,), (2,))), (DOUBLE_WELL, 600, hle.Polynomial((1, 3)))],
)
def test_a_short_series_agrees_with_plain_emcee(model, n, family):
    fit = hle.fit(hle.simulate(model, n, 0.1, rng=3), 0.1, family, prior={"drift_3": (-3, 0)})
    start = np.random.default_rng(0).multivariate_normal(fit.params, fit.cov / 100, 64)
    plain = emcee.EnsembleSampler(64, len(fit.names), fit.log_posterior, vectorize=True)
    plain.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), 3000)
    draws, posterior = plain.get_chain(discard=500, flat=True), hle.sample(fit, ess=5000, rng=0)
    lower, upper = np.transpose([posterior.interval(name) for name in fit.names])
    beyond = [(draws < lower).mean(axis=0), (draws > upper).mean(axis=0)]
    np.testing.assert_allclose(beyond, 0.025, atol=0.012)


def test_the_growing_volume_does_not_push_theta_up():
    hits = []
    for x in hle.simulate(DOUBLE_WELL, 1000, 0.1, paths=20, rng=0):
        fit = hle.fit(x, 0.1, hle.Polynomial(5, 2), scheme="euler")
        hits.append(np.mean(hle.sample(fit, 100, rng=0).samples[:, -1] > fit.theta))
    assert 0.4 < np.median(hits) < 0.7


def test_ctrl_c_inside_the_posterior_prints_nothing(well_fit, monkeypatch, capsys):
    density, count = Ensemble.log_density, itertools.count()

    def interrupted(*arguments):
        if next(count) == 40:
            raise KeyboardInterrupt
        return density(*arguments)

    monkeypatch.setattr(Ensemble, "log_density", interrupted)
    assert not hle.sample(well_fit, rng=0).converged
    assert capsys.readouterr() == ("", "")


def test_is_reproducible_and_leaves_the_global_generator_alone(well_fit):
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    first, again, other = (hle.sample(well_fit, 200, seed).samples for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert first[0, 0] != other[0, 0]
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002


def test_stays_within_its_twin():
    fast = hle.fit(hle.simulate(LINEAR, 20_000, 0.1, rng=0), 0.1, "linear")
    slow = hle.fit(hle.simulate(LINEAR, 20_000, 0.1, rng=0), 0.1, "linear", branch="slow")
    assert (
        hle.sample(fast, rng=0).samples[:, -1].max() < hle.sample(slow, rng=0).samples[:, -1].min()
    )


def test_a_spent_budget_is_not_called_converged(well_fit):
    with pytest.warns(hle.ConvergenceWarning, match="resume"):
        posterior = hle.sample(well_fit, ess=10**6, rng=0, max_time=1e-9)
    assert not posterior.converged
    assert "has not converged" in str(posterior)


@pytest.mark.parametrize("steps", [5, 50])
def test_an_interrupted_run_keeps_its_draws_and_continues(well_fit, monkeypatch, steps):
    walk, count = Ensemble.walk, itertools.count()

    def interrupted(*arguments):
        for state in walk(*arguments):
            if next(count) == steps:
                raise KeyboardInterrupt
            yield state

    with monkeypatch.context() as patch:
        patch.setattr(Ensemble, "walk", interrupted)
        part = hle.sample(well_fit, 5000, rng=0)
    whole = hle.sample(well_fit, 5000, rng=0, resume=part)
    assert len(part.samples) > 100
    assert (part.converged, whole.converged) == (False, True)
    if part._warm:
        np.testing.assert_allclose(whole.samples[: len(part.samples)], part.samples)
    np.testing.assert_allclose(whole.stderr, well_fit.stderr, rtol=0.1)


def test_the_autocorrelation_time_is_right_and_sees_a_stuck_walker():
    from scipy.signal import lfilter

    chain = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4000, 32, 2)), axis=0)
    assert autocorrelation_time(chain) == pytest.approx(9, rel=0.2)
    chain[:, 0] = 5
    assert autocorrelation_time(chain) > 200
    assert autocorrelation_time(np.ones((9, 4, 2))) == np.inf


@pytest.mark.parametrize("inverted", [True, False])
def test_the_chart_has_the_volume_of_its_jacobian(inverted):
    chart, point = (
        Chart.by_theta([0.5, -1, -1], [False, False, True], inverted),
        np.r_[-2, 3, 4, 0.7],
    )
    jacobian = (chart.forward(point + 1e-7 * np.eye(4)) - chart.forward(point)).T / 1e-7
    np.testing.assert_allclose(chart.jacobian(point), jacobian, atol=1e-5)
    np.testing.assert_allclose(chart.backward(chart.forward(point)), point)
    assert chart.log_volume(point) == pytest.approx(-np.linalg.slogdet(jacobian)[1], abs=1e-5)


def test_converts_to_arviz(well_fit):
    posterior = hle.sample(well_fit, rng=0)
    theta = posterior.to_arviz().posterior["theta"]
    assert theta.dims == ("chain", "draw")
    assert theta.size == len(posterior.samples)
    assert float(theta.mean()) == pytest.approx(posterior.mean["theta"])


@pytest.mark.parametrize("family", ["spline", hle.Polynomial(3, 2), "general"])
def test_the_bootstrap_agrees_with_the_posterior_on_gaussian_noise(well, family):
    fit = hle.fit(well, 0.1, family)
    np.testing.assert_allclose(hle.bootstrap(fit, well, rng=0).stderr, fit.stderr, rtol=0.25)


def test_the_bootstrap_covers_where_tails_are_heavy():
    hits = []
    for seed in range(60):
        normals = np.random.default_rng(seed).standard_t(5, 19_999) * np.sqrt(0.6)
        x = hle.simulate(hle.Model([0, -0.1], [1], hle.OU(0.84)), 20_000, 1, normals=normals)
        fit = hle.fit(x, family="linear", scheme="euler")
        intervals = (one.interval("diffusion") for one in (fit, hle.bootstrap(fit, x, seed)))
        hits.append([low < 1 < high for low, high in intervals])
    gaussian, resampled = np.mean(hits, axis=0)
    assert gaussian < 0.88 < resampled


def test_the_bootstrap_passes_over_gaps_and_refuses_another_series(well, family):
    x = well.copy()
    x[30_000:50_000] = np.nan
    fit = hle.fit(x, 0.1, family)
    assert np.isfinite(hle.bootstrap(fit, x, rng=0, blocks=30).samples).all()
    for other in (x[:20_000], 1.2 * x):
        with pytest.raises(hle.DataError, match="not the series"):
            hle.bootstrap(fit, other, rng=0)


def test_the_bootstrap_takes_a_theta_longer_than_its_blocks():
    x = hle.simulate(DOUBLE_WELL, 10**6, 5e-5, rng=1)
    fit = hle.fit(x, 5e-5)
    fastest, slowest = 1 / np.array(
        hle.bootstrap(fit, x, rng=0, blocks=2000).interval("theta", 0.68)
    )
    assert (fastest - slowest) / 2 == pytest.approx(fit.stderr["theta"] / fit.theta**2, rel=0.25)
