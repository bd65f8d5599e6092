"""The statistics of the spline estimator against SciPy's B-splines and dense algebra."""

import itertools

import numpy as np
import pytest
import reference
from scipy.interpolate import BSpline

import hle_fast as hle
from hle_fast.kernels.statistics import gather
from hle_fast.records.inputs import as_record

KNOTS = {
    "one cell": np.array([-1.0, 1.2]),
    "even": np.linspace(-1.5, 1.5, 7),
    "uneven": np.array([-1.6, -1.01, -1, -0.9999, -0.6, -0.5, 0, 0.3, 0.35, 0.9, 1.1, 1.4]),
}
LAGS = {"euler": 2, "continuous": 8}
SUBCELLS = 16


@pytest.fixture(scope="module")
def x():
    return hle.simulate(reference.DOUBLE_WELL, 70_000, 0.1, rng=3)


def features(x, knots, scheme):
    """One row for each step. Beyond the knots, s is constant and m linear."""
    splines = BSpline(np.pad(knots, 3, "edge"), np.eye(len(knots) + 2), 3)
    inside = np.clip(x, knots[0], knots[-1])
    beyond = (x - inside)[:, None]
    s = splines(inside)
    m = s + beyond * splines(inside, 1)
    if scheme == "euler":
        parts = s[:-1] * np.diff(x)[:, None], -m[:-1]
    else:
        integral = splines.antiderivative()(inside) + beyond * s
        parts = np.diff(integral, axis=0), -(m[:-1] + m[1:]) / 2
    return np.stack(parts, axis=-1).reshape(len(x) - 1, -1)


def trajectories(x, stride):
    for part in np.split(x, np.flatnonzero(np.isnan(x))):
        for phase in range(stride):
            if len(values := part[~np.isnan(part)][phase::stride]) > 1:
                yield values


def expected_matrices(x, knots, scheme, stride):
    """By kind: all pairs, those from a first step, those to a last step, and those of both."""
    size = 2 * len(knots) + 4
    matrices = np.zeros((4, LAGS[scheme], size, size))
    for values in trajectories(x, stride):
        f = features(values, knots, scheme)
        for lag in range(min(LAGS[scheme], len(f))):
            later, earlier = f[lag:], f[: len(f) - lag]
            matrices[0, lag] += later.T @ earlier
            matrices[1, lag] += np.outer(later[0], earlier[0])
            matrices[2, lag] += np.outer(later[-1], earlier[-1])
            matrices[3, lag] += np.outer(later[0], earlier[0]) * (len(later) == 1)
    return matrices


def expected_histogram(x, knots, scheme, stride):
    terms = slice(1, -1) if scheme == "euler" else slice(2, None)
    at = np.concatenate([values[terms] for values in trajectories(x, stride)])
    rank = np.searchsorted(knots, at, "right")
    widths = np.pad(np.diff(knots), 1, "edge")
    u = (at - knots[np.maximum(rank - 1, 0)]) / widths[rank]
    bins = rank * SUBCELLS + np.clip(u * SUBCELLS, 0, SUBCELLS - 1).astype(int)
    return np.array([np.bincount(bins, u**k, len(widths) * SUBCELLS) for k in range(4)]).T


def assert_matches(x, knots, scheme, stride=1):
    sums = gather(as_record(x), scheme, knots, stride).sums
    expected = expected_matrices(x, knots, scheme, stride)
    size = expected.shape[-1]
    shape = 4, LAGS[scheme], size, size + 4
    matrices = sums[: np.prod(shape)].reshape(shape)[..., :size].copy()
    for one in (matrices, expected):
        one[:, 0] = np.triu(one[:, 0])
    scale = np.sqrt(np.diag(expected[0, 0])) + 1e-2
    scale = np.outer(scale, scale)
    np.testing.assert_allclose(matrices / scale, expected / scale, rtol=0, atol=1e-12)
    np.testing.assert_allclose(
        sums[np.prod(shape) : -1].reshape(-1, 4),
        expected_histogram(x, knots, scheme, stride),
        rtol=1e-11,
    )
    assert sums[-1] == sum(len(values) > 2 for values in trajectories(x, stride))


@pytest.mark.parametrize("scheme", LAGS)
@pytest.mark.parametrize("name", KNOTS)
@pytest.mark.parametrize(
    ("length", "gaps", "stride"), [(70_000, 0, 1), (1500, 150, 1), (9000, 4, 7)]
)
def test_matches_dense_algebra(x, scheme, name, length, gaps, stride, isa):
    assert_matches(reference.with_gaps(x[:length], gaps), KNOTS[name], scheme, stride)


@pytest.mark.parametrize("scheme", LAGS)
def test_steps_across_all_of_the_most_cells(scheme, isa):
    jumps = np.random.default_rng(0).normal(size=1200)
    jumps[:40] = np.tile([-3, 3], 20)
    assert_matches(jumps, np.sinh(np.linspace(-1, 1, 129)), scheme)


@pytest.mark.parametrize("scheme", LAGS)
def test_lengths_about_a_batch_and_a_tile(x, scheme, isa):
    for length in itertools.chain(range(3, 14), range(128, 133), range(1023, 1029)):
        assert_matches(x[:length], KNOTS["even"], scheme)
