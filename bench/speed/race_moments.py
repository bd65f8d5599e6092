"""Sums by bin, and the statistics of the default estimator."""

from types import ModuleType

import numpy as np
import pytest

import hle_fast as hle
from bench.speed import with_numpy
from bench.speed.cases import EDGES
from bench.speed.conftest import Stopwatch
from hle_fast.kernels.statistics import gather
from hle_fast.records.inputs import as_record
from hle_fast.support.arguments import Floats

KNOTS = 1.6 * np.sinh(np.linspace(-1, 1, 21))


@pytest.fixture(scope="module")
def expected(well: Floats) -> Floats:
    return with_numpy.bin_moments(well, EDGES)


@pytest.fixture(scope="module")
def direct(well: Floats) -> Floats:
    """By bin, the sums of the increment's powers from 0 to 4."""
    return gather(as_record(well), "direct", EDGES).moments[:5]


def rows(moments: hle.BinMoments) -> Floats:
    return np.array([moments.c00, moments.c10, moments.c01, moments.c20, moments.c11, moments.c02])


def assert_same(sums: Floats, expected: Floats) -> None:
    np.testing.assert_allclose(sums, expected, rtol=1e-9, atol=1e-8)


def race_ours(stopwatch: Stopwatch, ours: tuple[str, int], well: Floats, expected: Floats) -> None:
    runner, workers = ours
    moments = stopwatch("moments", runner, lambda: hle.bin_moments(well, EDGES, workers=workers))
    assert_same(rows(moments), expected)


def race_numpy(stopwatch: Stopwatch, well: Floats) -> None:
    sums = stopwatch("moments", "NumPy", lambda: with_numpy.bin_moments(well, EDGES))
    assert_same(sums, rows(hle.bin_moments(well, EDGES)))


def race_numba(
    stopwatch: Stopwatch, with_numba: ModuleType, well: Floats, expected: Floats
) -> None:
    bins = EDGES[0], EDGES[-1], len(EDGES) - 1
    sums = stopwatch("moments", "numba, serial", lambda: with_numba.bin_moments(well, *bins))
    assert_same(sums, expected)


def race_fast_histogram(stopwatch: Stopwatch, well: Floats, direct: Floats) -> None:
    peer = pytest.importorskip("fast_histogram", reason="fast-histogram is not installed")
    bins = len(EDGES) - 1, (EDGES[0], EDGES[-1])
    counts = stopwatch("moments", "fast-histogram", lambda: peer.histogram1d(well[:-1], *bins))
    assert_same(counts, direct[0])


def race_direct(stopwatch: Stopwatch, ours: tuple[str, int], well: Floats) -> None:
    runner, workers = ours
    record = as_record(well, workers=workers)
    statistics = stopwatch("direct moments", runner, lambda: gather(record, "direct", EDGES))
    assert_same(statistics.moments[0], np.histogram(well[:-1], EDGES)[0])


def race_kramersmoyal(stopwatch: Stopwatch, well: Floats, direct: Floats) -> None:
    """With a bandwidth below a bin, its kernel estimate is the binned one."""
    peer = pytest.importorskip("kramersmoyal", reason="kramersmoyal is not installed")
    coefficients, _ = stopwatch.once(
        "direct moments", "kramersmoyal", lambda: peer.km(well, [EDGES], powers=2, bw=0.01)
    )
    np.testing.assert_allclose(coefficients[1:], direct[1:3] / direct[0] / [[1], [2]], rtol=1e-7)


@pytest.mark.parametrize("scheme", ["euler", "continuous"])
def race_gram(stopwatch: Stopwatch, scheme: str, ours: tuple[str, int], well: Floats) -> None:
    runner, workers = ours
    record = as_record(well, workers=workers)
    statistics = stopwatch(f"{scheme} statistics", runner, lambda: gather(record, scheme, KNOTS))
    histogram = statistics.sums[-1 - 64 * (len(KNOTS) + 1) : -1]
    assert histogram[::4].sum() == len(well) - 2
