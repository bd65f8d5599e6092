"""The general likelihood of the paper's example, and its derivatives."""

from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest

import hle_fast as hle
from bench.speed import with_numpy
from bench.speed.cases import DT, FUNCTIONS, PAPER, POWERS
from bench.speed.conftest import Stopwatch
from hle_fast.support.arguments import Floats

BATCH = 32


@pytest.fixture(scope="module")
def expected(paper: Floats) -> object:
    return pytest.approx(with_numpy.log_likelihood(FUNCTIONS, paper, DT), rel=1e-11)


def race_ours(stopwatch: Stopwatch, ours: tuple[str, int], paper: Floats, expected: object) -> None:
    runner, workers = ours
    value = stopwatch(
        "likelihood", runner, lambda: hle.log_likelihood(PAPER, paper, DT, workers=workers)
    )
    assert value == expected


@pytest.mark.yardstick
def race_numpy(stopwatch: Stopwatch, paper: Floats) -> None:
    value = stopwatch(
        "likelihood", "NumPy", lambda: with_numpy.log_likelihood(FUNCTIONS, paper, DT)
    )
    assert value == pytest.approx(hle.log_likelihood(PAPER, paper, DT), rel=1e-11)


@pytest.mark.parametrize("runner", ["numba, serial", "numba"])
def race_numba(
    stopwatch: Stopwatch, runner: str, with_numba: ModuleType, paper: Floats, expected: object
) -> None:
    kernel = with_numba.log_likelihood_parallel if runner == "numba" else with_numba.log_likelihood
    assert stopwatch("likelihood", runner, lambda: kernel(POWERS, paper, DT)) == expected


def race_jax(stopwatch: Stopwatch, with_jax: ModuleType, paper: Floats, expected: object) -> None:
    arrays = with_jax.on_device((FUNCTIONS, paper))
    value = stopwatch("likelihood", "JAX", lambda: float(with_jax.log_likelihood(*arrays, DT)))
    assert value == expected


@pytest.mark.parametrize("runner", ["a plain read, serial", "a plain read"])
def race_reading(stopwatch: Stopwatch, runner: str, paper: Floats, threads: int) -> None:
    """NumPy's maximum is vectorised, and waits for nothing but memory."""
    parts = np.array_split(paper, threads if runner == "a plain read" else 1)
    with ThreadPoolExecutor(len(parts)) as pool:
        assert stopwatch("likelihood", runner, lambda: max(pool.map(np.max, parts))) == paper.max()


def race_batch(stopwatch: Stopwatch, ours: tuple[str, int], paper: Floats) -> None:
    runner, workers = ours
    sets = [[powers * (1 + index / 1000) for powers in FUNCTIONS] for index in range(BATCH)]
    models = [hle.Model(*functions[:2], hle.Noise(*functions[2:])) for functions in sets]
    values = stopwatch(
        "batch", runner, lambda: hle.log_likelihood(models, paper, DT, workers=workers)
    )
    stopwatch.divide_by(BATCH)
    assert values[-1] == pytest.approx(with_numpy.log_likelihood(sets[-1], paper, DT), rel=1e-11)


@pytest.mark.parametrize("work", ["gradient", "information"])
def race_derivatives(
    stopwatch: Stopwatch, work: str, ours: tuple[str, int], paper: Floats, expected: object
) -> None:
    runner, workers = ours
    result = stopwatch(
        work,
        runner,
        lambda: hle.log_likelihood_gradient(
            PAPER, paper, DT, information=work == "information", workers=workers
        ),
    )
    assert result.value == expected


def race_jax_gradient(stopwatch: Stopwatch, with_jax: ModuleType, paper: Floats) -> None:
    arrays = with_jax.on_device((FUNCTIONS, paper))
    _, slopes = stopwatch(
        "gradient", "JAX", lambda: with_jax.finished(with_jax.value_and_grad(*arrays, DT))
    )
    own = hle.log_likelihood_gradient(PAPER, paper, DT).gradient
    np.testing.assert_allclose(np.concatenate(slopes), own, rtol=0, atol=1e-11 * len(paper))
