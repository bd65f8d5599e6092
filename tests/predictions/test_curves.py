"""Density, potential, autocorrelation and spectrum against closed forms and long plain runs."""

import pickle
import warnings

import numpy as np
import pytest
from reference import DOUBLE_WELL, LINEAR, PAPER
from scipy import signal, special, stats
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

import hle_fast as hle
from hle_fast import OU, Oscillation, White

GRID, LAGS, F = np.linspace(-1.5, 1.5, 7), np.array([0, 0.1, 0.5, 2]), np.array([0, 0.1, 1, 5])
ANGLES = np.linspace(-np.pi, np.pi, 65)
PREDICTIONS = {
    hle.stationary_density: GRID,
    hle.potential: GRID,
    hle.autocorrelation: LAGS,
    hle.spectrum: F,
}


def assert_holds(prediction, truth, slack=0.0):
    lower, upper = prediction.interval(0.9999)
    assert (lower - slack <= truth).all(), (lower, truth)
    assert (truth <= upper + slack).all(), (upper, truth)


def ring(tilt, noise):
    return hle.Model(CubicSpline(ANGLES, tilt - np.sin(ANGLES)), [1], noise, period=2 * np.pi)


def test_the_linear_model_has_its_closed_forms():
    model = hle.Model([2, -1], [3], OU(0.5))
    np.testing.assert_allclose(
        hle.stationary_density(model, GRID).mean, stats.norm.pdf(GRID, 2, 0.5**0.5)
    )
    np.testing.assert_allclose(hle.potential(model, GRID).mean, (GRID - 2) ** 2 / 2)
    expected = 2 * np.exp(-LAGS) - np.exp(-2 * LAGS)
    np.testing.assert_allclose(hle.autocorrelation(model, -LAGS).mean, expected)
    squares = (2 * np.pi * F) ** 2
    np.testing.assert_allclose(hle.spectrum(model, F).mean, 3 / (1 + squares) / (1 + squares / 4))


def test_equal_time_scales_are_no_special_case():
    found = hle.autocorrelation(hle.Model([0, -1], [1], OU(1)), [*LAGS, 1e300]).mean
    np.testing.assert_allclose(found, [*(1 + LAGS) * np.exp(-LAGS), 0], atol=1e-12)


@pytest.mark.parametrize(
    "noise", [White(), OU(0.07), 1 * OU(0.001), White() + Oscillation(0.13, 2)], ids=repr
)
def test_a_sampled_spectrum_is_the_transform_of_its_autocovariance(noise):
    model, lags = hle.Model([0, -1], [2], noise), np.arange(-600, 601) * 0.1
    variance = 1 / (2 * np.pi * hle.stationary_density(model, 0.0, dt=0.1).mean ** 2)
    covariance = variance * hle.autocorrelation(model, lags, dt=0.1).mean
    expected = 0.2 * np.cos(2 * np.pi * np.outer(F, lags)) @ covariance
    np.testing.assert_allclose(hle.spectrum(model, F, dt=0.1).mean, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("noise", "dt"),
    [(OU(0.5), 0.1), (OU(0.5), None), (White(), 0.1), (OU(2) + Oscillation(1, 5), 0.1)],
    ids=repr,
)
def test_simulation_agrees_with_the_closed_forms(noise, dt):
    linear, nearly = hle.Model([0, -1], [1], noise), hle.Model([0, -1, 0, -1e-12], [1], noise)
    for predict in hle.stationary_density, hle.autocorrelation, hle.spectrum:
        grid = PREDICTIONS[predict]
        exact, found = predict(linear, grid, dt=dt), predict(nearly, grid, dt=dt)
        assert "closed form" in exact.notes[-1]
        assert "simulating" in found.notes[-1]
        assert_holds(found, exact.mean)
        np.testing.assert_allclose(found.mean, exact.mean, rtol=0.1, atol=1e-3 * (grid is GRID))


def test_white_noise_has_the_density_of_quadrature():
    def weight(x):
        return np.exp(quad(lambda u: 2 * (u - u**3) / (0.9 + 0.2 * u * u), 0, x)[0]) / (
            0.9 + 0.2 * x * x
        )

    expected = np.array([weight(x) for x in GRID]) / quad(weight, -8, 8)[0]
    found = hle.stationary_density(hle.Model([0, 1, 0, -1], [0.9, 0, 0.2]), GRID)
    assert_holds(found, expected)
    np.testing.assert_allclose(found.interval(), [expected, expected], rtol=1e-4)
    simulated = hle.Model([0, 1, 0, -1], [0.9, 0, 0.2], White() + 1e-9 * OU(1))
    assert_holds(hle.stationary_density(simulated, GRID), expected)


@pytest.mark.parametrize(
    ("drift", "diffusion", "law"),
    [
        ([3, -1], [0, 1], stats.gamma(6, scale=0.5)),
        ([0, -1], [3, 0, 1], stats.t(3)),
        ([0, 0, 0, -2e12], [1], stats.gennorm(4, scale=1e-3)),
    ],
)
def test_quadrature_takes_edges_heavy_tails_and_flat_wells(drift, diffusion, law):
    x = np.append(law.ppf([0.001, 0.3, 0.9, 0.9999]), -7)
    found = hle.stationary_density(hle.Model(drift, diffusion), x).mean
    np.testing.assert_allclose(found, law.pdf(x), rtol=1e-4)


@pytest.mark.parametrize("model", [DOUBLE_WELL, PAPER.transform_noise(1, 2)], ids=["OU", "any"])
def test_a_nonlinear_chain_agrees_with_a_long_run(model):
    x = hle.simulate(model, 100_000, 0.1, paths=32, rng=5)[:, 1000:]
    densities = [np.mean(np.abs(x - at) < 0.02, axis=1) / 0.04 for at in GRID]
    products = [np.mean(x[:, :-k] * x[:, k:], axis=1) / np.mean(x**2, axis=1) for k in (1, 20)]
    for found, by_path in (
        (hle.stationary_density(model, GRID, dt=0.1), densities),
        (hle.autocorrelation(model, [0.1, 2], dt=0.1), products),
    ):
        assert_holds(found, np.mean(by_path, axis=1), 3 * np.std(by_path, axis=1) / len(x) ** 0.5)
    f, power = signal.welch(x, 10, nperseg=4096, detrend=False)
    found = hle.spectrum(model, f[[40, 400, 2000]], dt=0.1)
    np.testing.assert_allclose(found.mean, power.mean(axis=0)[[40, 400, 2000]], rtol=0.08)


def test_correlated_noise_does_not_have_the_boltzmann_density():
    density = hle.stationary_density(DOUBLE_WELL, [0, 1]).mean
    white = hle.stationary_density(hle.Model([0, 1, 0, -1], [0.45, 0, 0.1]), [0, 1]).mean
    assert density[0] / density[1] < 0.5 * white[0] / white[1]
    np.testing.assert_allclose(
        hle.potential(DOUBLE_WELL, GRID).mean, (GRID**2 - 1) ** 2 / 4, atol=1e-12
    )


def test_an_angle_without_a_current_has_the_von_mises_density():
    x = np.linspace(-10, 10, 9)
    found = hle.stationary_density(ring(0, White()), x).mean
    np.testing.assert_allclose(
        found, np.exp(2 * np.cos(x)) / (2 * np.pi * special.i0(2)), rtol=1e-4
    )


def test_an_angle_with_a_current_has_one_density_by_both_methods_and_a_tilted_potential():
    exact = hle.stationary_density(ring(0.8, White()), ANGLES[::4])
    assert_holds(hle.stationary_density(ring(0.8, White() + 1e-9 * OU(1)), exact.grid), exact.mean)
    heights = hle.potential(ring(0.8, OU(1)), [np.arcsin(0.8), 0, 2 * np.pi]).mean
    np.testing.assert_allclose([heights[0], heights[1] - heights[2]], [0, 1.6 * np.pi], atol=1e-4)


def test_a_freely_turning_angle_has_the_correlation_of_its_unit_vector():
    model = hle.Model([90], [3600], period=360)
    rate, turn = (np.pi / 3) ** 2 / 2, np.pi / 2
    expected = np.exp(-rate * LAGS) * np.cos(turn * LAGS)
    assert_holds(hle.autocorrelation(model, LAGS), expected)
    lines = sum(2 * rate / (rate**2 + (2 * np.pi * F[:3] + s * turn) ** 2) for s in (1, -1))
    assert_holds(hle.spectrum(model, F[:3]), lines)


@pytest.mark.parametrize("predict", PREDICTIONS, ids=lambda predict: predict.__name__)
def test_a_fits_interval_holds_the_truth_and_narrows_with_the_record(predict):
    x, grid = hle.simulate(LINEAR, 400_000, 0.1, rng=2), PREDICTIONS[predict][1:]
    truth = predict(LINEAR, grid, **({} if predict is hle.potential else {"dt": 0.1})).mean
    short, long = (predict(hle.fit(part, 0.1, "linear"), grid) for part in (x[:25_000], x))
    assert_holds(short, truth, 1e-4)
    assert_holds(long, truth, 1e-4)
    widths = [np.diff(result.interval(), axis=0).sum() for result in (short, long)]
    assert 2.5 < widths[0] / widths[1] < 7


def test_the_interval_is_that_of_the_delta_method_from_a_fit_and_from_its_draws():
    fit = hle.fit(hle.simulate(LINEAR, 100_000, 0.1, rng=3), 0.1, "linear")
    rate, mean, _, _ = fit.params
    slopes = np.array([(1.5 - mean) ** 2 / 2, -rate * (1.5 - mean), 0, 0])
    expected = 2 * 1.96 * np.sqrt(slopes @ fit.cov @ slopes)
    for source, tolerance in (fit, 0.05), (hle.sample(fit, 300, rng=0), 0.25):
        lower, upper = hle.potential(source, 1.5).interval()
        assert upper - lower == pytest.approx(expected, rel=tolerance)


def test_every_family_has_a_density_like_its_record(family, well):
    found = hle.stationary_density(hle.fit(well, 0.1, family), np.linspace(-5, 5, 201))
    assert np.trapezoid(found.mean, found.grid) == pytest.approx(1, abs=0.02)
    spread = np.trapezoid(found.mean * found.grid**2, found.grid)
    assert spread == pytest.approx(well.var(), rel=0.35)
    assert (np.diff(found.interval(), axis=0) > 0).all()


def test_a_result_keeps_its_shape_prints_pickles_and_depends_on_its_seed_alone():
    grid = GRID[:6].reshape(2, 3)
    found = hle.stationary_density(DOUBLE_WELL, grid, 1, dt=0.1, workers=1)
    again = pickle.loads(pickle.dumps(hle.stationary_density(DOUBLE_WELL, grid, 1, dt=0.1)))
    assert np.array_equal(found.interval(), again.interval())
    assert found.mean.shape == found.interval(0.5)[0].shape == (2, 3)
    assert "95% interval" in repr(found)


@pytest.mark.parametrize("predict", PREDICTIONS, ids=lambda predict: predict.__name__)
def test_a_grid_may_be_empty_or_left_out(predict):
    assert predict(LINEAR, []).interval()[0].shape == (0,)
    assert np.isfinite(predict(LINEAR).interval()).all()


def test_a_custom_fit_without_its_functions_says_what_its_interval_lacks(well, tmp_path):
    family = hle.Custom(lambda x, a: a * (x - x**3), lambda x, b: b + 0 * x, {"a": 1, "b": 1})
    hle.save(fit := hle.fit(well, 0.1, family), tmp_path / "fit.json")
    with pytest.warns(hle.ConvergenceWarning, match=r"leaves out.*family=Custom"):
        bare = hle.potential(hle.load(tmp_path / "fit.json"), GRID)
    with warnings.catch_warnings(action="error"):
        whole = hle.potential(hle.load(tmp_path / "fit.json", family=family), GRID)
    assert np.array_equal(bare.mean, whole.mean)
    assert np.array_equal(whole.interval(), hle.potential(fit, GRID).interval())


def test_wells_that_no_path_leaves_are_warned_of():
    with pytest.warns(hle.ConvergenceWarning, match="where they started"):
        hle.stationary_density(hle.Model([0, 1, 0, -1], [0.01], OU(0.5)), GRID, dt=0.1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: hle.stationary_density(hle.Model([0], [1])), "no steady state"),
        (lambda fit: hle.autocorrelation(hle.Model([0, 1], [1], OU(1)), LAGS), "no steady state"),
        (lambda fit: hle.stationary_density(hle.Model([0, -1, 0, 1], [1]), GRID), "steady state"),
        (lambda fit: hle.spectrum(LINEAR, 0.1, dt=1), "unstable"),
        (lambda fit: hle.spectrum(fit, 6), "half the sampling rate"),
        (lambda fit: hle.spectrum(fit, 1, dt=0.5), "its own step"),
        (lambda fit: hle.autocorrelation(fit, 1e9), "too long"),
        (lambda fit: hle.potential(fit, [np.nan]), "finite"),
        (lambda fit: hle.potential("fit.json"), "expected a Model"),
        (lambda fit: hle.potential(fit, 0).interval(95), "level"),
    ],
)
def test_what_cannot_be_predicted_is_refused(call, words, well_fit):
    with pytest.raises(hle.HLEError, match=words):
        call(well_fit)
