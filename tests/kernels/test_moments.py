"""The binned moments against a loop, and every kind of statistics against chunking."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

import hle_fast as hle
from hle_fast import _core
from hle_fast.kernels.statistics import gather
from hle_fast.records.inputs import as_record

EDGES = {
    "even": np.linspace(-1.5, 1.5, 11),
    "uneven": np.array([-2, -1.01, -1, -0.99, 0, 0.3, 1.7]),
    "one bin": np.array([-1.0, 1.0]),
    "many": np.linspace(-2, 2, 141),
}


@pytest.fixture(scope="module")
def x():
    return hle.simulate(reference.DOUBLE_WELL, 300_000, 0.1, rng=2)


def rows(moments):
    return np.array([moments.c00, moments.c10, moments.c01, moments.c20, moments.c11, moments.c02])


@pytest.mark.parametrize("name", EDGES)
@pytest.mark.parametrize("stride", [1, 3])
def test_matches_a_loop(name, stride, x, isa):
    part = reference.with_gaps(x[:2500], 12)
    moments = hle.bin_moments(part, EDGES[name], stride=stride)
    expected = reference.bin_moments(part, EDGES[name], stride)
    np.testing.assert_allclose(rows(moments), expected, rtol=1e-12, atol=1e-12)
    assert moments.outside == np.sum((part < EDGES[name][0]) | (part > EDGES[name][-1]))
    assert moments.values == 2488


def test_values_on_edges_go_where_numpy_puts_them(isa):
    edges = np.linspace(49.9, 50.1, 21)
    ties = np.repeat(np.r_[edges, np.nextafter(edges, 0), edges.round(3)], 3)
    ties = np.insert(ties, np.arange(0, len(ties), 3), np.nan)
    assert hle.bin_moments(ties, edges).c00.tolist() == np.histogram(ties[1::4], edges)[0].tolist()


def test_moments_add_as_trajectories_do(x):
    parts, edges = [x[:1000], x[1000:]], EDGES["even"]
    merged = sum(hle.bin_moments(part, edges) for part in parts)
    np.testing.assert_allclose(rows(merged), rows(hle.bin_moments(parts, edges)), rtol=1e-12)
    with pytest.raises(hle.HLEError, match="edges"):
        merged + hle.bin_moments(x, EDGES["uneven"])


def test_direct_moments(x, isa):
    edges, step = EDGES["uneven"], x[2:] - x[:-2]
    weights = [step**power for power in range(5)] + [x[:-2]]
    expected = np.array([np.histogram(x[:-2], edges, weights=w)[0] for w in weights])
    expected[5] -= expected[0] * edges[:-1]
    statistics = gather(as_record(x), "direct", edges, 2)
    np.testing.assert_allclose(statistics.moments, expected, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("kind", ["binned", "direct", "euler", "continuous"])
def test_threads_agree_to_the_bit(kind, x, isa):
    one, *others = (
        gather(as_record(x, workers=workers), kind, EDGES["even"]).sums for workers in (1, 2, 7)
    )
    assert all(np.array_equal(one, other) for other in others)


@given(
    kind=st.sampled_from(["binned", "direct", "euler", "continuous"]),
    stride=st.sampled_from([1, 2, 7]),
    cuts=st.lists(st.integers(0, 3000), max_size=8),
    gaps=st.integers(0, 40),
)
def test_a_stream_may_be_cut_anywhere(x, kind, stride, cuts, gaps):
    part, edges = reference.with_gaps(x[:3000], gaps), np.linspace(-1.5, 1.5, 4)
    whole, stream = (_core.Accumulator(kind, edges, stride) for _ in range(2))
    whole.push(part, 1)
    for piece in np.split(part, sorted(cuts)):
        stream.push(piece, 1)
    if kind in ("binned", "direct"):
        np.testing.assert_allclose(stream.sums(), whole.sums(), rtol=1e-12, atol=1e-12)
    else:
        params = np.r_[np.linspace(1, 1.5, 6), np.linspace(1, -2, 6), 0.9][None]
        values = [_core.Spline(one, 0.1, False).evaluate(params, 1)[0] for one in (whole, stream)]
        np.testing.assert_allclose(*values, rtol=1e-11)


@pytest.mark.parametrize("edges", [[1], [1, 1], [2, 1], [0, np.inf], [[0, 1]], "ab"])
def test_bad_edges(edges, x):
    with pytest.raises(hle.HLEError, match="edges"):
        hle.bin_moments(x, edges)
