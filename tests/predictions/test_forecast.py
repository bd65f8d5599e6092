"""Forecasts against the Gaussian closed form, and their intervals against what came next."""

import instruments
import numpy as np
import pandas as pd
import pytest
import reference
from scipy import linalg
from scipy.interpolate import CubicSpline

import hle_fast as hle

ONE_SD, DT = 0.682689492137086, 0.1


def assert_gaussian(found, x, covariances, sensor, centre=0.0):
    n, seen = len(x), np.flatnonzero(~np.isnan(x))
    matrix = linalg.toeplitz(covariances) + sensor**2 * np.eye(len(covariances))
    weights = np.linalg.solve(matrix[np.ix_(seen, seen)], matrix[seen, n:])
    mean = centre + (x[seen] - centre) @ weights
    sd = np.sqrt(matrix[0, 0] - (matrix[seen, n:] * weights).sum(axis=0))
    assert np.abs((found.mean - mean) / sd).max() < 0.02
    scores = (np.array(found.interval(ONE_SD)) - mean) / sd
    np.testing.assert_allclose(scores[1], 1, atol=0.045)
    np.testing.assert_allclose(scores[0], -1, atol=0.045)


@pytest.mark.parametrize("sensor", [0, 0.2])
@pytest.mark.parametrize(
    ("noise", "parts"),
    [
        (1 * hle.White(), {"white": 1.0}),
        (1 * hle.OU(0.5), {"scales": [(0.5, 0.5)]}),
        (
            hle.OU(0.02) + hle.Oscillation(1.5, 3),
            {"scales": [(0.02, 0.5)], "oscillations": [(1.5, 3, 0.5)]},
        ),
    ],
)
def test_a_linear_model_has_its_closed_form(noise, parts, sensor):
    model = hle.Model([4, -0.8], [2], noise)
    x = hle.simulate(model, 200, DT, 5, rng=0) + np.random.default_rng(0).normal(0, sensor, 200)
    x[-4] = np.nan
    covariances = instruments.covariances(212, DT, *instruments.linear_system(0.8, 2.0, **parts))
    found = hle.forecast(model, x, 12, paths=30_000, dt=DT, sensor_noise=sensor)
    assert_gaussian(found, x, covariances, sensor, 5)
    x[-3:] = np.nan
    found = hle.forecast(model, x, 12, paths=30_000, dt=DT, sensor_noise=sensor)
    assert_gaussian(found, x, covariances, sensor, 5)
    np.testing.assert_allclose(found.grid, DT * np.arange(200, 212))


@pytest.mark.parametrize(("stride", "exposure"), [(1, 1.0), (1, 0.4), (3, 0)])
def test_a_long_fit_with_an_exposure_or_a_stride_has_its_closed_form(stride, exposure):
    x = instruments.process(60_000, 0.4, (2, -1), (1,), white=1, exposure=exposure)
    fit = hle.fit(x, 0.4, "linear", "continuous", noise="white", exposure=exposure, stride=stride)
    rate = float(fit.model.drift(0) - fit.model.drift(1))
    system = instruments.linear_system(rate, float(fit.model.diffusion(0)), white=1)
    end = int(np.argmax(x[1000:])) + 1001  # far out, where the drift matters
    found = hle.forecast(fit, x[:end], 4, paths=30_000)
    past = x[:end][::-stride][:50][::-1]
    covariances = instruments.covariances(54, fit.step, *system, exposure)
    assert_gaussian(found, past, covariances, 0, fit.model.drift(0) / rate)
    np.testing.assert_allclose(found.grid, 0.4 * (end - 1) + fit.step * np.arange(1, 5))


def scores(source, x, steps=10, origins=120, **options):
    """What came next, in standard deviations of its forecast."""
    found = []
    for end in np.linspace(2000, len(x) - steps, origins).astype(int):
        paths = hle.forecast(source, x[:end], steps, int(end), paths=256, **options).paths
        found.append((x[end : end + steps] - paths.mean(axis=0)) / paths.std(axis=0))
    return np.array(found)[:, [0, -1]]


def assert_calibrated(found):
    assert np.abs(found.mean(axis=0)).max() < 0.3
    np.testing.assert_allclose(found.std(axis=0), 1, atol=0.22)


def test_a_double_well_behind_a_noisy_sensor():
    true = instruments.process(40_000, DT, instruments.WELL, instruments.GROWING, [(0.5, 0.5)])
    x = instruments.sensed(true, 0.05)[0]
    fit = hle.fit(x[:20_000], DT, "polynomial", "continuous", sensor_noise=True)
    assert_calibrated(scores(fit, x[20_000:]))


def test_the_general_family_goes_on_from_its_hidden_noise():
    model = hle.Model([0, 1, 0, -1], [0.9, 0, 0.2], hle.Noise([0, -1, 0, -1], [0.5, 0, 0.3]))
    x = hle.simulate(model, 40_000, DT, rng=0)
    fit = hle.fit(x[:20_000], DT, "general")
    assert_calibrated(scores(fit, x[20_000:]))
    with pytest.raises(hle.DataError, match="two successive"):
        hle.forecast(fit, [0.1, 0.2, np.nan, 0.3], 5)


@pytest.mark.parametrize("family", ["binned", "markov", "spline"])
def test_the_families_of_sums(well, family):
    fit = hle.fit(well, DT, family)
    found = hle.forecast(fit, well[:5000], 1000, paths=1000)
    lower, upper = found.interval(0.999)
    assert lower[0] < well[5000] < upper[0]
    assert upper[0] - lower[0] < 0.6
    steady = hle.simulate(fit.model, 200_000, DT, rng=0)
    assert found.paths[:, -1].std() == pytest.approx(steady.std(), rel=0.15)


def test_an_angle_goes_on_across_the_seam():
    knots = np.linspace(0, 360, 17)
    drift = CubicSpline(knots, 60 - 40 * np.sin(np.radians(knots % 360)), bc_type="periodic")
    x = hle.simulate(hle.Model(drift, [2000], 1 * hle.OU(0.5), period=360), 20_000, DT, rng=0)
    fit = hle.fit(x % 360, DT, scheme="continuous", period=360)
    assert_calibrated(scores(fit, x))
    end = 5000 + int(np.argmax(x[5000:] % 360)) + 1
    wrapped, unwrapped = (hle.forecast(fit, past[:end], 20).mean for past in (x % 360, x))
    assert wrapped[-1] > 400
    np.testing.assert_allclose(unwrapped - wrapped, x[end - 1] // 360 * 360, atol=1e-4)


def test_a_short_fit_is_less_sure_than_its_model():
    x = hle.simulate(hle.Model([0, -0.3], [1]), 150, DT, rng=3)
    fit = hle.fit(x, DT, "linear", "euler", noise="white")
    bare, whole = hle.forecast(fit.model, x, 100, dt=DT), hle.forecast(fit, x, 100)
    assert np.ptp(whole.interval(), axis=0)[-1] > 1.1 * np.ptp(bare.interval(), axis=0)[-1]


def test_parameters_that_run_away_do_not_spoil_the_mean():
    x = hle.simulate(hle.Model([0, -0.02], [1]), 150, DT, rng=3)
    found = hle.forecast(hle.fit(x, DT, "linear", "euler", noise="white"), x, 2000, paths=1024)
    assert np.abs(found.mean).max() < 10 * np.ptp(x)


def test_draws_give_what_their_fit_gives(well, well_fit):
    draws = hle.sample(well_fit, 100, 0)
    first, second = (hle.forecast(source, well, 5).interval(0.8) for source in (draws, well_fit))
    np.testing.assert_allclose(first, second, atol=0.03)
    assert hle.surrogate(draws, well).std() == pytest.approx(well.std(), rel=0.05)
    np.testing.assert_array_equal(hle.smooth(draws, well[:99]).mean, well[:99])


def test_a_model_without_a_steady_state_goes_on_from_one_value():
    found = hle.forecast(hle.Model([2], [4]), [7.0], 25, dt=1)
    np.testing.assert_allclose(found.mean, 7 + 2 * np.arange(1, 26))
    assert found.paths[:, -1].std() == pytest.approx(10, rel=0.05)


def test_dates_go_on_and_the_last_trajectory_counts():
    model = hle.Model([0, -1e-6], [1e-6])
    x = pd.Series(hle.simulate(model, 500, 86400, rng=0), pd.date_range("2020-01-01", periods=500))
    found = hle.forecast(model, [x * 0.5, x], 3)
    np.testing.assert_array_equal(found.dates, pd.date_range("2021-05-15", periods=3))
    assert "2021-05-17" in str(found)
    assert found.mean[0] == pytest.approx(x.iloc[-1] * (1 - 0.0864))
    assert hle.forecast(model, x.to_numpy(), 3, dt=86400).dates is None


def test_a_seed_decides_all(well, well_fit):
    first, other, again = (hle.forecast(well_fit, well, 5, seed).paths for seed in (0, 1, 0))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("x", "steps", "cause"),
    [
        ([0.1, 0.2], 0, "steps"),
        ([0.1, 0.2], 2.5, "steps"),
        ([], 5, "no value"),
        ([np.nan] * 5, 5, "no value"),
        ([0.1, np.inf], 5, "infinite"),
        (hle.Series(np.arange(5.0), 7.0), 5, "dt"),
    ],
)
def test_refusals(well_fit, x, steps, cause):
    for source, options in ((well_fit, {}), (reference.DOUBLE_WELL, {"dt": DT})):
        if cause != "dt" or not options:
            with pytest.raises(hle.HLEError, match=cause):
                hle.forecast(source, x, steps, **options)
