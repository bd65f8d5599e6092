"""Short series, for which the cost of a call counts, and the import."""

import subprocess
import sys

import numpy as np
import pytest

import hle_fast as hle
from bench.speed import with_numpy
from bench.speed.cases import DT, EDGES, FUNCTIONS, PAPER, PARALLEL, SMALL
from bench.speed.conftest import Stopwatch
from hle_fast.support.arguments import Floats

X = hle.simulate(PAPER, SMALL, DT, rng=0)
NORMALS = np.random.default_rng(0).standard_normal(SMALL - 1)


def counts_and_squares() -> tuple[Floats, Floats]:
    moments = hle.bin_moments(X, EDGES)
    return moments.c00, moments.c02


CALLS = {
    "short likelihood": {
        PARALLEL: lambda: hle.log_likelihood(PAPER, X, DT),
        "NumPy": lambda: with_numpy.log_likelihood(FUNCTIONS, X, DT),
    },
    "short gradient": {
        PARALLEL: lambda: hle.log_likelihood_gradient(PAPER, X, DT).value,
        "NumPy": lambda: with_numpy.log_likelihood(FUNCTIONS, X, DT),
    },
    "short moments": {
        PARALLEL: counts_and_squares,
        "NumPy": lambda: with_numpy.bin_moments(X, EDGES)[::5],
    },
    "short path": {
        PARALLEL: lambda: hle.simulate(PAPER, SMALL, DT, normals=NORMALS),
        "NumPy": lambda: with_numpy.integrate(FUNCTIONS, NORMALS, DT),
    },
}


@pytest.mark.parametrize("runner", [PARALLEL, "NumPy"])
@pytest.mark.parametrize("work", CALLS)
def race_short(stopwatch: Stopwatch, work: str, runner: str) -> None:
    other = CALLS[work]["NumPy" if runner == PARALLEL else PARALLEL]
    np.testing.assert_allclose(stopwatch(work, runner, CALLS[work][runner]), other(), atol=1e-8)


def race_call(stopwatch: Stopwatch) -> None:
    one_term = X[:3]
    value = stopwatch("call", PARALLEL, lambda: hle.log_likelihood(PAPER, one_term, DT))
    assert value == pytest.approx(with_numpy.log_likelihood(FUNCTIONS, one_term, DT))


@pytest.mark.parametrize(
    ("runner", "code"),
    [
        (PARALLEL, "from hle_fast import Model, log_likelihood, simulate"),
        ("NumPy", "import numpy"),
    ],
)
def race_import(stopwatch: Stopwatch, runner: str, code: str) -> None:
    done = stopwatch("import", runner, lambda: subprocess.run([sys.executable, "-c", code]))
    assert done.returncode == 0
