"""Euler-Maruyama paths. Every runner draws its own normals and fills a new array."""

from types import ModuleType

import numpy as np
import pytest

import hle_fast as hle
from bench.speed.cases import DT, PAPER, PARALLEL, POWERS, SERIAL
from bench.speed.conftest import Stopwatch
from hle_fast.support.arguments import Floats

PATHS = 64
COMPARED = 200  # steps, before the double well can amplify a rounding error


def assert_same_spread(values: Floats, like: Floats) -> None:
    assert values.std() == pytest.approx(like.std(), rel=0.02)


def assert_ours_follows(path: Floats, seed: int) -> None:
    normals = np.random.default_rng(seed).standard_normal(COMPARED)
    own = hle.simulate(PAPER, COMPARED, DT, normals=normals)
    np.testing.assert_allclose(path[:COMPARED], own, atol=1e-9)


def race_one(stopwatch: Stopwatch, points: int, paper: Floats) -> None:
    path = stopwatch("one path", SERIAL, lambda: hle.simulate(PAPER, points, DT, rng=0))
    assert_same_spread(path, paper)


def race_numba_one(stopwatch: Stopwatch, with_numba: ModuleType, paper: Floats) -> None:
    def simulate() -> Floats:
        path = np.empty(len(paper))  # NumPy asks for large pages, and numba does not
        with_numba.fill_path(POWERS, path, DT, np.random.default_rng(0))
        return path

    path = stopwatch("one path", "numba, serial", simulate)
    assert_ours_follows(path, 0)
    assert_same_spread(path, paper)


def race_many(stopwatch: Stopwatch, ours: tuple[str, int], paper: Floats) -> None:
    (runner, workers), n = ours, len(paper) // PATHS
    paths = stopwatch(
        "64 paths", runner, lambda: hle.simulate(PAPER, n, DT, paths=PATHS, rng=0, workers=workers)
    )
    assert_same_spread(paths, paper)


@pytest.mark.parametrize("runner", ["numba, serial", "numba"])
def race_numba_many(
    stopwatch: Stopwatch, runner: str, with_numba: ModuleType, paper: Floats
) -> None:
    def simulate() -> Floats:
        paths = np.empty((PATHS, len(paper) // PATHS))
        rngs = [np.random.default_rng(seed) for seed in range(PATHS)]
        if runner == "numba":
            with_numba.fill_paths(POWERS, paths, DT, with_numba.typed_list(rngs))
        else:
            for path, rng in zip(paths, rngs, strict=True):
                with_numba.fill_path(POWERS, path, DT, rng)
        return paths

    paths = stopwatch("64 paths", runner, simulate)
    assert_ours_follows(paths[-1], PATHS - 1)
    assert_same_spread(paths, paper)


def race_writing(stopwatch: Stopwatch, points: int) -> None:
    """The system has to find and clear each page of the result."""
    assert stopwatch("64 paths", "a plain write, serial", lambda: np.ones(points)).all()


@pytest.mark.parametrize(("paths", "runner"), [(1, SERIAL), (PATHS, SERIAL), (PATHS, PARALLEL)])
def race_fitted(
    stopwatch: Stopwatch, paths: int, runner: str, threads: int, well_fit: hle.Fit, well: Floats
) -> None:
    workers, n = 1 if runner == SERIAL else threads, len(well) // paths
    values = stopwatch(
        "one path of a spline" if paths == 1 else "64 paths of a spline",
        runner,
        lambda: hle.simulate(well_fit.model, n, DT, paths=paths, rng=0, workers=workers),
    )
    assert_same_spread(values, well)
