"""The linear, polynomial and custom families."""

import numpy as np
import pytest
from reference import LINEAR, WELL_CUSTOM

import hle_fast as hle


def test_linear_is_the_least_squares_autoregression():
    x = 3 + hle.simulate(LINEAR, 20_000, 0.1, rng=0)
    rows = np.column_stack([np.ones(len(x) - 2), x[1:-1], x[:-2]])
    (_, *weights), (squares,), *_ = np.linalg.lstsq(rows, x[2:])
    fast, slow = np.sort(0.1 / (1 - np.roots([1, *-np.array(weights)])))
    fit = hle.fit(x, 0.1, "linear", scheme="euler")
    assert fit.names == ("rate", "mean", "diffusion", "theta")
    assert (fit.theta, 1 / fit.params["rate"]) == pytest.approx((fast, slow), rel=1e-8)
    expected = -len(rows) / 2 * (np.log(2 * np.pi * squares / len(rows)) + 1)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-6)


def test_linear_reproduces_statsmodels(records):
    series = hle.read(records / "TOA5_6843.ts_Above_2012_06_07_1245.dat", "Uz")
    fit = hle.fit(series, family="linear", scheme="euler")
    assert fit.n == 17_998
    assert fit.log_likelihood == pytest.approx(5498.607788467, abs=1e-6)
    assert (fit.theta, fit.alternatives[0].theta) == pytest.approx(
        (0.05020065, 0.91005775), rel=1e-6
    )


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        (hle.Polynomial(3, 2), [0, 1, 0, -1, 0.9, 0, 0.2, 0.5]),
        (hle.Polynomial((1, 3), (0, 2)), [1, -1, 0.9, 0.2, 0.5]),
        (hle.Polynomial(7, 4), [0, 1, 0, -1, 0, 0, 0, 0, 0.9, 0, 0.2, 0, 0, 0.5]),
        (WELL_CUSTOM, [1, 1, 0.9, 0.2, 0.5]),
    ],
)
def test_recovers_coefficients_with_the_kernels_likelihood(well, family, truth):
    fit = hle.fit(well, 0.1, family)
    assert not fit.warnings
    assert np.abs((fit.params - truth) / fit.stderr).max() < 3.5
    assert hle.log_likelihood(fit.model, well, 0.1) == pytest.approx(fit.log_likelihood, abs=0.01)


def test_the_origin_moves_to_a_distant_record_unless_powers_are_left_out(well):
    assert hle.fit(well + 50, 0.1, "polynomial").details["origin"] == pytest.approx(50, abs=0.1)
    assert hle.fit(well + 50, 0.1, hle.Polynomial((0, 1, 3))).details["origin"] == 0
    fit = hle.fit(well + 50, 0.1, hle.Polynomial((1, 3), (0, 2), origin=50))
    np.testing.assert_allclose(fit.params, [1, -1, 0.9, 0.2, 0.5], atol=0.06)
    assert "(x - 50)" in str(fit)


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_custom_functions_may_be_nonlinear_in_their_parameters(unit):
    from scipy.interpolate import CubicSpline

    grid = np.linspace(-15, 15, 600)
    model = hle.Model(CubicSpline(grid, -2 * np.tanh((grid - 0.5) / 0.7)), 1.5, hle.OU(0.2))
    family = hle.Custom(
        drift=lambda x, force, centre, width, **_: -force * np.tanh((x - centre) / width),
        diffusion=lambda x, log_level: np.exp(log_level),
        start={"force": unit, "centre": 0, "width": 2 * unit, "log_level": np.log(unit**2)},
    )
    fit = hle.fit(unit * hle.simulate(model, 200_000, 0.05, rng=0), 0.05, family)
    truth = [2 * unit, 0.5 * unit, 0.7 * unit, np.log(1.5 * unit**2), 0.2]
    assert np.abs((fit.params - truth) / fit.stderr).max() < 3.5
    assert not fit.warnings


@pytest.mark.parametrize(("length", "time"), [(1e-9, 1), (1e9, 1), (1, 1e-9), (1, 1e9)])
def test_a_start_in_the_wrong_units_still_finds_both_twins(length, time):
    x = hle.simulate(LINEAR, 100_000, 0.1, rng=0)
    family = hle.Custom(lambda x, a, b: a - b * x, lambda x, c: c, {"a": 0, "b": 1, "c": 1})
    fit, linear = hle.fit(length * x, 0.1 * time, family), hle.fit(x, 0.1, "linear")
    assert fit.theta / time == pytest.approx(linear.theta, rel=1e-6)
    assert fit.alternatives[0].theta / time == pytest.approx(linear.alternatives[0].theta, rel=1e-6)


def test_a_redundant_parameter_is_named(well):
    family = hle.Custom(
        lambda x, a, b, c: a * b * x - c * x**3, lambda x, d: d, dict.fromkeys("abcd", 1)
    )
    with pytest.warns(hle.IdentifiabilityWarning, match="determine a, b, or"):
        fit = hle.fit(well, 0.1, family)
    assert np.ptp(fit.band("drift", 0.5)) < 0.1


def test_a_jump_in_a_custom_function_is_reported():
    family = hle.Custom(lambda x, a: -a * np.sign(x), lambda x, d: d, {"a": 1, "d": 1})
    with pytest.warns(hle.BiasWarning, match="too sharply"):
        hle.fit(hle.simulate(LINEAR, 20_000, 0.1, rng=0), 0.1, family)


@pytest.mark.parametrize(
    ("drift", "diffusion", "message"),
    [
        (lambda x, b: x, lambda x: 1, "missing a required argument: 'b'"),
        (lambda x, a: x[:3], lambda x: 1, "one for each value"),
        (lambda x, a: None, lambda x: 1, "one for each value"),
        (lambda x, a: -x, lambda x, a: a * x, "positive diffusion"),
        (lambda x, a: np.log(x), lambda x: 1, "finite drift"),
        (lambda x, a: float(x), lambda x: 1, "x is an array"),
        (lambda x, theta: -theta * x, lambda x: 1, "rename"),
    ],
)
def test_bad_custom_functions_are_explained(well, drift, diffusion, message):
    with pytest.raises(hle.ModelError, match=message):
        hle.fit(well, 0.1, hle.Custom(drift, diffusion, {"a": 1}))
