"""The Kalman filter, and the fits that rest on it."""

import numpy as np
import pytest

import hle_fast as hle
from bench import with_sfi
from bench.speed import with_filters
from bench.speed.cases import (
    DT,
    LINEAR_TWO_SCALES,
    PARALLEL,
    SCALES,
    SENSOR,
    SERIAL,
    TENTH,
    WELL_TWO_SCALES,
)
from bench.speed.conftest import Stopwatch
from hle_fast.support.arguments import Floats

EFFECTIVE = 1000


def measured(x: Floats) -> Floats:
    return x + SENSOR * np.random.default_rng(0).standard_normal(len(x))


@pytest.fixture(scope="session")
def linear(points: int) -> Floats:
    return measured(hle.simulate(LINEAR_TWO_SCALES, points, DT, substeps=2, rng=4))


@pytest.fixture(scope="session")
def two_scales(points: int) -> Floats:
    return measured(hle.simulate(WELL_TWO_SCALES, points, DT, rng=5))


@pytest.fixture(scope="session")
def two_scales_fit(two_scales: Floats, threads: int) -> hle.Fit:
    return hle.fit(two_scales, DT, noise=hle.Memory(2), sensor_noise=True, workers=threads)


def filtered(x: Floats, workers: int | None = None) -> float:
    options = {"scheme": "continuous", "sensor_noise": SENSOR, "workers": workers}
    return hle.log_likelihood(LINEAR_TWO_SCALES, x, DT, **options)


def assert_agrees(value: float, x: Floats) -> None:
    assert value - with_filters.first_value(x) == pytest.approx(filtered(x), rel=1e-8)


def race_kalman(stopwatch: Stopwatch, ours: tuple[str, int], linear: Floats) -> None:
    runner, workers = ours
    assert stopwatch("filter", runner, lambda: filtered(linear, workers)) == filtered(linear)


def race_kalman_celerite(stopwatch: Stopwatch, linear: Floats) -> None:
    pytest.importorskip("celerite2", reason="celerite2 is not installed")
    assert_agrees(
        stopwatch("filter", "celerite2, serial", with_filters.by_celerite(linear)), linear
    )


@pytest.mark.one_lap
def race_kalman_statsmodels(stopwatch: Stopwatch, linear: Floats) -> None:
    """On a tenth of the points, and scaled up."""
    pytest.importorskip("statsmodels", reason="statsmodels is not installed")
    x = linear[: len(linear) // 10]
    assert_agrees(stopwatch("filter", "statsmodels, serial", with_filters.by_statsmodels(x)), x)
    stopwatch.divide_by(0.1)


@pytest.mark.parametrize("work", ["filter of a spline", "filter gradient"])
def race_kalman_gradient(stopwatch: Stopwatch, work: str, two_scales_fit: hle.Fit) -> None:
    """By all parameters of a fitted spline and its noise, as the fit and the sampler take it."""
    problem, point = two_scales_fit._target.problem, np.asarray(two_scales_fit.params)
    runs = problem.runs.on_threads(1)

    def evaluate() -> float:
        if work == "filter gradient":
            return problem.tangent(point).gradient(runs, problem.warm_up)[0]
        return runs.total(problem.chains(point[None]).core().log_likelihood, problem.warm_up)[0]

    assert stopwatch(work, SERIAL, evaluate) == pytest.approx(two_scales_fit.log_likelihood, abs=1)


@pytest.mark.one_lap
def race_sensor_fit(stopwatch: Stopwatch, sampled_well: Floats, threads: int) -> None:
    x = measured(sampled_well)
    hle.fit(x[:5000], DT, sensor_noise=True)  # pays for the imports
    fit = stopwatch.once(
        "sensor fit", PARALLEL, lambda: hle.fit(x, DT, sensor_noise=True, workers=threads)
    )
    assert (fit.theta, fit.sensor_noise) == pytest.approx((0.5, SENSOR), rel=0.05)


@pytest.mark.one_lap
@pytest.mark.parametrize("share", [TENTH, ""])
def race_auto_fit(stopwatch: Stopwatch, share: str, two_scales: Floats, threads: int) -> None:
    x = two_scales[: len(two_scales) // 10] if share else two_scales
    fit = stopwatch.once(
        "auto fit" + share, PARALLEL, lambda: hle.fit(x, DT, noise="auto", workers=threads)
    )
    assert fit.noise == hle.Memory(2)
    assert (*fit.time_scales, fit.sensor_noise) == pytest.approx((*SCALES, SENSOR), rel=0.25)


@pytest.mark.one_lap
def race_auto_posterior(stopwatch: Stopwatch, two_scales_fit: hle.Fit) -> None:
    fit = two_scales_fit
    posterior = stopwatch.once(
        "auto posterior", PARALLEL, lambda: hle.sample(fit, EFFECTIVE, rng=0, progress=False)
    )
    assert posterior.converged
    assert posterior["theta_1"].std() == pytest.approx(fit.stderr["theta_1"], rel=0.2)


@pytest.fixture(scope="session")
def white_well(points: int) -> Floats:
    return with_sfi.noisy_well(points // 100)


def race_white(stopwatch: Stopwatch, white_well: Floats, threads: int) -> None:
    fit = stopwatch("white fit", PARALLEL, lambda: with_sfi.our_fit(white_well, threads))
    assert np.asarray(fit.params)[:4] == pytest.approx(with_sfi.CUBIC, abs=0.25)


@pytest.mark.one_lap
def race_white_sfi(stopwatch: Stopwatch, white_well: Floats) -> None:
    pytest.importorskip("SFI", reason="StochasticForceInference is not installed")
    cubic = stopwatch(
        "white fit", "StochasticForceInference", lambda: with_sfi.their_cubic(white_well)
    )
    assert cubic == pytest.approx(with_sfi.CUBIC, abs=0.4)
