"""Excerpts that stand for a whole record, its extremes included."""

import dask.array as da
import numpy as np
import pytest
from instruments import with_holes
from reference import DOUBLE_WELL

import hle_fast as hle
from hle_fast.kernels.excerpts import stratified
from hle_fast.kernels.filtering import Runs
from hle_fast.records.inputs import as_record

SIZE = 2**16


@pytest.fixture(scope="module")
def x():
    return hle.simulate(DOUBLE_WELL, 1_500_000, 0.1, rng=2)


def weighted(part, measure):
    return sum(weight * measure(runs.record.parts[0]).sum() for runs, weight in part.strata)


@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize("warm_up", [32, 1600, 16384])
def test_each_step_of_the_record_is_stood_for_once(x, stride, warm_up):
    part = stratified(Runs(as_record(x, 0.1), stride), SIZE, warm_up)
    assert weighted(part, np.ones_like) == pytest.approx(len(x) / stride, rel=1e-3)
    assert weighted(part, np.square) == pytest.approx((x**2).sum() / stride, rel=0.04)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(("beyond", "tolerance"), [(20, 0), (300, 0.15), (3000, 0.3)])
def test_the_tails_have_their_true_weight(x, sign, beyond, tolerance):
    level = np.sort(sign * x)[-beyond]
    found = weighted(stratified(Runs(as_record(x, 0.1)), SIZE), lambda v: sign * v >= level)
    assert found == pytest.approx(beyond, rel=tolerance)


def test_no_run_goes_on_across_a_cut():
    ramp = np.arange(600_000.0)
    parts = [ramp[:100], ramp[1000:300_000], ramp[400_000:]]
    for runs, _ in stratified(Runs(as_record(parts, 1.0), longest_gap=5), SIZE).strata:
        values = runs.record.parts[0]
        present = np.flatnonzero(~np.isnan(values))
        jumps = present[1:][np.diff(values[present]) != 1]
        assert len(jumps)
        assert np.isin(jumps, runs.restarts).all()


def test_chunks_do_not_change_it(x):
    holed = with_holes(x, 0.1)
    one, other = (
        stratified(Runs(as_record(source, 0.1)), SIZE)
        for source in (holed, da.from_array(holed, 100_003))
    )
    for (runs, weight), (same, same_weight) in zip(one.strata, other.strata, strict=True):
        np.testing.assert_array_equal(runs.record.parts[0], same.record.parts[0])
        assert weight == same_weight
