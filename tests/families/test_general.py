"""Polynomials for the noise too."""

import numpy as np
import pytest
from reference import DOUBLE_WELL, LINEAR, PAPER

import hle_fast as hle
from hle_fast.fitting.optimizers import OPTIMIZERS
from hle_fast.models.model import FUNCTION_NAMES

AS_IN_THE_PAPER = hle.General(drift=(1, 2, 3), noise_drift=(1, 2, 3))
GAUGED = [1, 0, -1, 0.18, 0, 0.04, 0, 0, -0.4, 0, 0.6]


@pytest.fixture(scope="module")
def example():
    return hle.simulate(PAPER, 10**6, 0.1, rng=0)


@pytest.mark.parametrize("seed", range(3))
def test_recovers_the_papers_example(seed):
    fit = hle.fit(hle.simulate(PAPER, 10**6, 0.1, rng=seed), 0.1, AS_IN_THE_PAPER)
    assert np.abs((fit.params - GAUGED) / fit.stderr).max() < 4
    assert not fit.warnings
    assert fit.model.noise.diffusion(0) == 1
    assert fit.model.noise.drift(0) == 0


def test_the_default_recovers_the_same_functions_with_noise_of_mean_zero(example):
    fit, truth = hle.fit(example, 0.1, "general"), PAPER.transform_noise(0, 0.2**-0.5)
    x = np.linspace(-1.3, 1.3, 5)
    functions = truth.drift, truth.diffusion, truth.noise.drift, truth.noise.diffusion
    for which, true in zip(FUNCTION_NAMES, functions, strict=True):
        lower, upper = fit.band(which, x, level=0.9999)
        assert (
            (lower <= true(x) + 1e-12) & (true(x) <= upper + 1e-12) & (upper - lower < 0.15)
        ).all()
    assert abs(hle.hidden_noise(fit.model, example, 0.1).mean()) < 1e-3
    assert hle.log_likelihood(fit.model, example, 0.1) == pytest.approx(fit.log_likelihood)


@pytest.mark.parametrize(
    "truth",
    [
        [-0.5, 0.4, -0.5, 1, 0.3, 0.2, -2, 0.5, -0.4, 0.3, 0.2],
        [-0.4, 0, -0.2, 0.5, 0, 0.1, 1, 0, -1, 0, 0.1],
    ],
    ids=["asymmetric", "bistable noise"],
)
def test_recovers_other_nonlinear_models(truth):
    model = hle.Model([0, *truth[:3]], truth[3:6], hle.Noise([0, *truth[6:9]], [1, *truth[9:]]))
    fit = hle.fit(hle.simulate(model, 500_000, 0.05, rng=0), 0.05, AS_IN_THE_PAPER)
    assert np.abs((fit.params - truth) / fit.stderr).max() < 4


def test_theta_is_that_of_ou_noise_and_the_twin_is_found():
    fit = hle.fit(hle.simulate(LINEAR, 300_000, 0.1, rng=0), 0.1, hle.General(1, 0, 1, 0))
    assert (fit.theta, fit.alternatives[0].theta) == pytest.approx((0.5, 1), rel=0.08)


def test_an_undetermined_direction_is_named(well):
    # With D2 = c x^2, a shift of the noise does just what the drift's first power does.
    family = hle.General(drift=(1, 2), diffusion=(2,), noise_drift=(0, 1), noise_diffusion=0)
    with pytest.warns(hle.IdentifiabilityWarning, match="drift_1, noise_drift_0"):
        hle.fit(np.exp(well[:20_000] / 4), 0.1, family)


@pytest.mark.parametrize("optimizer", OPTIMIZERS[1:])
def test_every_optimizer_reaches_the_same_top(optimizer):
    x, family = hle.simulate(DOUBLE_WELL, 2000, 0.1, rng=0), hle.General((1, 3), 0, 1, 0)
    top = hle.fit(x, 0.1, family).log_likelihood
    assert hle.fit(x, 0.1, family, optimizer=optimizer).log_likelihood == pytest.approx(
        top, abs=0.01
    )


def test_a_collapsing_diffusion_is_refused_by_name():
    with pytest.raises(hle.FitError, match="collapses"):
        hle.fit(hle.simulate(DOUBLE_WELL, 200, 0.1, rng=0), 0.1, "general")


def test_a_sampled_process_is_pointed_out():
    with pytest.warns(hle.BiasWarning, match="only the Euler scheme"):
        hle.fit(hle.simulate(DOUBLE_WELL, 20_000, 0.1, substeps=50, rng=0), 0.1, "general")


def test_sampling_refuses_a_series_that_has_changed(example):
    x = example[:5000].copy()
    fit = hle.fit(x, 0.1, AS_IN_THE_PAPER)
    x *= 1.1
    with pytest.raises(hle.DataError, match="not those that were fitted"):
        hle.sample(fit)


def test_diffusions_stay_positive_over_a_heavy_tailed_record(records):
    series = hle.read(records / "TOA5_6843.ts_Above_2012_06_07_1245.dat", "Uz")
    model = hle.fit(series, family="general").model
    assert model.diffusion(series.values).min() > 0
    assert model.noise.diffusion(hle.hidden_noise(model, series)).min() > 0
    assert np.isfinite(hle.simulate(model, 10**6, series.dt, rng=0)).all()
