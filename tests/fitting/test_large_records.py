"""Fits from mapped files and from dask arrays are the fits from memory."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from reference import FAMILIES, with_gaps

import hle_fast as hle
import hle_fast.records.record

ON_STATISTICS = [name for name in FAMILIES if name != "general"]


@pytest.fixture(scope="module")
def x(well):
    return with_gaps(well, 30)


def assert_same(fit, other):
    assert (fit.n, fit.scheme, fit.names) == (other.n, other.scheme, other.names)
    assert fit.log_likelihood == pytest.approx(other.log_likelihood, rel=1e-11)
    np.testing.assert_allclose(fit.params, other.params, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("name", ON_STATISTICS)
@pytest.mark.parametrize(("chunk", "stride"), [(977, 1), (40_000, 3)])
def test_any_chunks_give_the_same_fit(x, name, chunk, stride, tmp_path, monkeypatch):
    np.save(tmp_path / "x.npy", x)
    monkeypatch.setattr(hle_fast.records.record, "CHUNK_VALUES", chunk)
    monkeypatch.setattr("hle_fast.fitting.plan.sums_fall_short", lambda _: False)
    options = {"dt": 0.1, "family": FAMILIES[name], "stride": stride}
    options["scheme"] = FAMILIES[name].schemes[-1] if stride > 1 else "auto"
    expected = hle.fit(x, **options)
    assert_same(hle.fit(np.load(tmp_path / "x.npy", mmap_mode="r"), **options), expected)
    assert_same(hle.fit(da.from_array(x, chunk), **options), expected)


def test_chunks_may_be_shorter_than_a_term(x):
    array = da.from_array(x[:600], ((1, 1, 2, 0, 296, 1, 299),))
    assert_same(
        hle.fit(array, 0.1, "linear", "continuous"), hle.fit(x[:600], 0.1, "linear", "continuous")
    )


def test_the_later_steps_take_a_dask_array(x):
    array = da.from_array(x, 30_000)
    fit = hle.fit(array, 0.1)
    assert hle.check(fit, array, rng=0).acf_error == hle.check(fit, x, rng=0).acf_error
    resampled = (hle.bootstrap(fit, one, rng=0, blocks=10).samples for one in (array, x))
    np.testing.assert_allclose(*resampled, rtol=1e-7)
    np.testing.assert_allclose(*(hle.scan(one, 0.1, 50_000, 25_000).theta for one in (array, x)))


def test_a_cluster_survives_a_killed_worker(x, tmp_path):
    flag = tmp_path / "killed"

    def die_once(block, block_id=None):
        if block_id == (12,) and not flag.exists():
            flag.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    array = da.from_array(x, 5000).map_blocks(die_once, meta=np.empty(0))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster),
    ):
        fit, moments = hle.fit(array, 0.1), hle.bin_moments(array, [-1, 0, 1])
    assert flag.exists()
    assert_same(fit, hle.fit(x, 0.1))
    np.testing.assert_allclose(moments.c11, hle.bin_moments(x, [-1, 0, 1]).c11, rtol=1e-12)
