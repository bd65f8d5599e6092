"""Whole jobs, from the array to the result."""

import emcee
import numpy as np
import pytest

import hle_fast as hle
from bench.speed import with_numpy
from bench.speed.cases import DT, FUNCTIONS, PAPER, PARALLEL, TENTH
from bench.speed.conftest import Stopwatch
from hle_fast.support.arguments import Floats

THETA = 0.5
EFFECTIVE = 1000
WINDOWS = 1000
EMCEE_STEPS_A_POINT = 3e-4
SHARES = TENTH, pytest.param("", marks=pytest.mark.one_lap)


@pytest.mark.parametrize(("scheme", "series"), [("euler", "well"), ("continuous", "sampled_well")])
def race_default_fit(
    stopwatch: Stopwatch, scheme: str, series: str, threads: int, request: pytest.FixtureRequest
) -> None:
    x = request.getfixturevalue(series)

    def estimate() -> tuple[hle.Fit, Floats]:
        fit = hle.fit(x, DT, workers=threads)
        return fit, fit.stderr

    fit, stderr = stopwatch(f"{scheme} fit", PARALLEL, estimate)
    assert (fit.scheme, fit.theta) == (scheme, pytest.approx(THETA, rel=0.03))
    assert np.isfinite(stderr).all()


def assert_centred(samples: Floats, fit: hle.Fit) -> None:
    """In theta, which unlike the outermost coefficients is always nearly Gaussian."""
    index = fit.names.index("theta")
    assert samples[:, index].mean() == pytest.approx(fit.theta, abs=fit.stderr[index] / 2)
    assert samples[:, index].std() == pytest.approx(fit.stderr[index], rel=0.3)


def race_sampling(stopwatch: Stopwatch, well_fit: hle.Fit) -> None:
    posterior = stopwatch(
        "sampling", PARALLEL, lambda: hle.sample(well_fit, EFFECTIVE, rng=0, progress=False)
    )
    stopwatch.divide_by(posterior.ess / EFFECTIVE)
    assert posterior.converged
    assert_centred(posterior.samples, well_fit)


@pytest.mark.one_lap
def race_emcee(stopwatch: Stopwatch, well_fit: hle.Fit, points: int) -> None:
    """Its defaults, with two favours: it needs no burn-in, and a chain this short makes the
    autocorrelation time seem shorter than it is."""
    size, rng = len(well_fit.names), np.random.default_rng(0)
    draws = rng.multivariate_normal(np.asarray(well_fit.params), well_fit.cov, 20 * size)
    start = draws[np.isfinite(well_fit.log_posterior(draws))][: 2 * size + 2]
    state = emcee.State(start, random_state=np.random.RandomState(0).get_state())
    sampler = emcee.EnsembleSampler(*start.shape, well_fit.log_posterior)
    steps = max(300, round(EMCEE_STEPS_A_POINT * points))
    stopwatch.once("sampling", "emcee", lambda: sampler.run_mcmc(state, steps))
    stopwatch.divide_by(steps * len(start) / sampler.get_autocorr_time(tol=0).max() / EFFECTIVE)
    assert_centred(sampler.get_chain(flat=True), well_fit)


@pytest.mark.yardstick
def race_numpy_on_a_tenth(stopwatch: Stopwatch, paper: Floats) -> None:
    x = paper[: len(paper) // 10]
    value = stopwatch(
        "likelihood" + TENTH, "NumPy", lambda: with_numpy.log_likelihood(FUNCTIONS, x, DT)
    )
    assert value == pytest.approx(hle.log_likelihood(PAPER, x, DT), rel=1e-11)


@pytest.mark.parametrize("share", SHARES)
def race_general_fit(stopwatch: Stopwatch, share: str, paper: Floats, threads: int) -> None:
    x = paper[: len(paper) // 10] if share else paper
    fit = stopwatch.once(
        "general fit" + share, PARALLEL, lambda: hle.fit(x, DT, "general", workers=threads)
    )
    assert 0 < fit.log_likelihood - hle.log_likelihood(PAPER, x, DT) < 2 * len(fit.names)


@pytest.mark.parametrize("share", SHARES)
def race_general_posterior(stopwatch: Stopwatch, share: str, paper: Floats, threads: int) -> None:
    fit = hle.fit(paper[: len(paper) // 10] if share else paper, DT, "general", workers=threads)
    posterior = stopwatch.once(
        "general posterior" + share,
        PARALLEL,
        lambda: hle.sample(fit, EFFECTIVE, rng=0, progress=False),
    )
    assert posterior.converged
    np.testing.assert_allclose(posterior.samples.std(axis=0), fit.stderr, rtol=0.2)


def race_scan(stopwatch: Stopwatch, well: Floats, threads: int) -> None:
    window = len(well) // WINDOWS

    def intervals() -> Floats:
        scan = hle.scan(well, DT, window, window, workers=threads, progress=False)
        return np.array(scan.interval("theta"))

    bounds = stopwatch.once("scan", PARALLEL, intervals)
    assert bounds.shape == (2, WINDOWS)
    assert np.nanmedian(bounds[0]) < THETA < np.nanmedian(bounds[1])


def race_check(stopwatch: Stopwatch, well_fit: hle.Fit, well: Floats, threads: int) -> None:
    check = stopwatch.once(
        "check", PARALLEL, lambda: hle.check(well_fit, well, rng=0, workers=threads)
    )
    assert check.ok
