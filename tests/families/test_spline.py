"""The default estimator against the truth that made its data."""

import numpy as np
import pytest
from reference import DOUBLE_WELL, LINEAR, OU_MODELS, RECORDS, diffusion_error, drift_error

import hle_fast as hle


@pytest.mark.parametrize("name", OU_MODELS)
def test_recovers_the_reference_models(name):
    model, dt = OU_MODELS[name]
    x = hle.simulate(model, 3_000_000, dt, rng=0)
    fit = hle.fit(x, dt)
    assert (fit.family, fit.scheme, fit.warnings) == ("spline", "euler", ())
    assert fit.theta == pytest.approx(model.noise.theta, rel=0.015)
    assert drift_error(fit.model, model, x) < 0.025
    assert diffusion_error(fit.model, model, x) < 0.015
    assert hle.log_likelihood(fit.model, x, dt) == pytest.approx(fit.log_likelihood, abs=0.01)
    assert fit.n == len(x) - 2


def test_a_rare_second_well_is_not_smoothed_away():
    model = hle.Model(-0.275 * np.polynomial.Polynomial.fromroots([0, 2.2, 3.4]), 1, hle.OU(0.3))
    x = hle.simulate(model, 3_000_000, 0.05, rng=0)
    assert 0 < np.mean(x > 2.2) < 0.005
    drift = hle.fit(x, 0.05).model.drift
    assert drift(1.4) < 0 < drift(2.9)
    assert drift(3.9) < 0


@pytest.mark.parametrize("dt", [5e-4, 5e-5])
def test_holds_up_when_theta_is_many_steps(dt):
    fit = hle.fit(hle.simulate(DOUBLE_WELL, 3_000_000, dt, rng=1), dt)
    assert abs(fit.theta - 0.5) < 3 * fit.stderr["theta"] < 0.5


def test_a_short_series_gets_wide_intervals(well, well_fit):
    fit = hle.fit(well[:2000], 0.1)
    low, high = fit.interval("theta", 0.99)
    assert low < 0.5 < high < 1
    assert fit.stderr["theta"] > 4 * well_fit.stderr["theta"]


def test_intervals_cover_the_truth():
    x, hits = np.array([-1, 0, 0.7]), []
    for path in hle.simulate(DOUBLE_WELL, 10_000, 0.1, paths=100, rng=0):
        fit = hle.fit(path, 0.1, scheme="euler")
        ends = np.column_stack(
            [fit.interval("theta"), fit.band("drift", x), fit.band("diffusion", x)]
        )
        truth = [0.5, *DOUBLE_WELL.drift(x), *DOUBLE_WELL.diffusion(x)]
        hits.append((ends[0] < truth) & (truth < ends[1]))
    assert 0.92 < np.mean(hits) < 0.98
    assert np.mean(hits, axis=0).min() > 0.87


def test_given_cells_and_range_are_even_and_lose_no_term(well):
    fit = hle.fit(well, 0.1, hle.Spline(cells=5, range=(-1, 1.5)))
    np.testing.assert_allclose(fit.details["knots"], np.linspace(-1, 1.5, 6))
    assert fit.n == len(well) - 2
    assert hle.log_likelihood(fit.model, well, 0.1) == pytest.approx(fit.log_likelihood, abs=0.01)


def test_rough_functions_get_more_cells():
    from scipy.interpolate import CubicSpline

    grid = np.linspace(-6, 6, 400)
    model = hle.Model([0, -1], CubicSpline(grid, 1.5 + np.sin(12 * grid)), hle.OU(0.2))
    x, smooth = (hle.simulate(one, 300_000, 0.02, rng=0) for one in (model, LINEAR))
    fit = hle.fit(x, 0.02)
    assert len(fit.names) > 1.5 * len(hle.fit(smooth, 0.02).names)
    assert diffusion_error(fit.model, model, x) < 0.05


@pytest.mark.parametrize("name", RECORDS)
def test_a_real_record_simulates_like_itself_or_warns(records, name):
    series = hle.read(records / name, **RECORDS[name])
    fit, values = hle.fit(series), series.values
    ratio = hle.simulate(fit.model, 10**6, fit.dt, np.nanmean(values), rng=1).std() / np.nanstd(
        values
    )
    warned = any(isinstance(warning, hle.StabilityWarning) for warning in fit.warnings)
    assert 1 / 1.5 < ratio < 1.5 or warned
