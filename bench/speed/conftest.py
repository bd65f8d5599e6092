"""The data of the races, and the stopwatch."""

import math
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

import pytest

import hle_fast as hle
from bench.speed.cases import DOUBLE_WELL, DT, FULL_POINTS, PAPER, PARALLEL, SERIAL
from hle_fast.support.arguments import Floats

SECONDS_A_POINT = 4e-8  # how long a runner is repeated for in each lap
LAPS = 3
ROUND_SECONDS = 1e-3


class Stopwatch:
    """Times one runner at one piece of work, and returns its answer."""

    def __init__(self, benchmark: Any, seconds: float) -> None:
        self.benchmark, self.seconds = benchmark, seconds

    def __call__(self, work: str, runner: str, call: Callable[[], Any]) -> Any:
        """A first call warms caches and compiles, and says how many rounds will fit."""
        start = time.perf_counter()
        call()
        first = time.perf_counter() - start
        iterations = math.ceil(ROUND_SECONDS / first)
        rounds = math.ceil(self.seconds / (first * iterations))
        self._label(work, runner)
        return self.benchmark.pedantic(call, rounds=rounds, iterations=iterations)

    def once(self, work: str, runner: str, call: Callable[[], Any]) -> Any:
        self._label(work, runner)
        return self.benchmark.pedantic(call)

    def divide_by(self, units: float) -> None:
        """Says that a call did the work so many times over."""
        self.benchmark.extra_info["units"] = units

    def _label(self, work: str, runner: str) -> None:
        self.benchmark.group = work
        self.benchmark.extra_info["runner"] = runner


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--points", type=int, default=FULL_POINTS)
    parser.addoption("--threads", type=int, default=2)
    parser.addoption("--laps", type=int, default=LAPS)


@pytest.fixture(scope="session", autouse=True, params=range(LAPS), ids="lap {}".format)
def lap(request: pytest.FixtureRequest) -> int:
    """All races are run several times over, so that a slow minute does not fall on one runner."""
    return int(request.param)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Function]) -> None:
    laps = config.getoption("laps")
    items[:] = [
        item
        for item in items
        if item.callspec.params["lap"] < (1 if item.get_closest_marker("one_lap") else laps)
    ]


@pytest.fixture(scope="session")
def points(pytestconfig: pytest.Config) -> int:
    return int(pytestconfig.getoption("points"))


@pytest.fixture(scope="session")
def threads(pytestconfig: pytest.Config) -> int:
    return int(pytestconfig.getoption("threads"))


@pytest.fixture
def stopwatch(benchmark: Any, points: int) -> Stopwatch:
    return Stopwatch(benchmark, SECONDS_A_POINT * points)


@pytest.fixture(params=[SERIAL, PARALLEL])
def ours(request: pytest.FixtureRequest, threads: int) -> tuple[str, int]:
    """The runner's name and its workers."""
    return request.param, 1 if request.param == SERIAL else threads


@pytest.fixture(scope="session")
def paper(points: int) -> Floats:
    return hle.simulate(PAPER, points, DT, rng=1)


@pytest.fixture(scope="session")
def well(points: int) -> Floats:
    return hle.simulate(DOUBLE_WELL, points, DT, rng=2)


@pytest.fixture(scope="session")
def sampled_well(points: int) -> Floats:
    return hle.simulate(DOUBLE_WELL, points, DT, substeps=50, rng=3)


@pytest.fixture(scope="session")
def well_fit(well: Floats, threads: int) -> hle.Fit:
    return hle.fit(well, DT, workers=threads)


@pytest.fixture(scope="session")
def with_numba(threads: int) -> ModuleType:
    numba = pytest.importorskip("numba", reason="numba is not installed")
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    from bench.speed import with_numba

    return with_numba


@pytest.fixture(scope="session")
def with_jax() -> ModuleType:
    pytest.importorskip("jax", reason="JAX is not installed")
    from bench.speed import with_jax

    return with_jax
