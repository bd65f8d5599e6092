"""Draws by name, in batches, and on as many threads as were asked for."""

import copy
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import hle_fast as hle
from hle_fast.uncertainty import bootstrap, ensemble
from hle_fast.uncertainty.draws import _arviz_names


@pytest.fixture(scope="module")
def draws(well):
    return hle.bootstrap(hle.fit(x := well[:5000], 0.1, "linear"), x, 0, draws=50)


def test_draws_are_indexed_by_name(draws):
    plain, first = np.asarray(draws.samples), draws.names[0]
    for one in (draws, pickle.loads(pickle.dumps(draws)), copy.deepcopy(draws)):
        table = one.samples
        for column in (one["theta"], table["theta"], table[:, "theta"], table[..., "theta"]):
            assert type(column) is np.ndarray
            assert np.array_equal(column, plain[:, -1])
    assert draws.samples[3, "theta"] == plain[3, -1]
    assert np.array_equal(draws.samples[5:9, ["theta", first]], plain[5:9, [-1, 0]])
    assert np.array_equal(draws.samples[["theta", first]], plain[:, [-1, 0]])
    assert isinstance(draws.mean["theta"], float)
    assert "theta" in draws
    assert "tau" not in draws
    for table in (draws, draws.samples):
        with pytest.raises(hle.HLEError, match="the names are"):
            table["tau"]
    with pytest.raises(hle.HLEError, match="reshaped"):
        draws.samples.T["theta"]


def test_samples_behave_as_a_plain_array(draws):
    table, plain = draws.samples, np.asarray(draws.samples)
    for use in (
        lambda a: a[0],
        lambda a: a[[1, 2]],
        lambda a: a[a > 0],
        lambda a: 2 * a,
        lambda a: a.T @ a,
        lambda a: a.std(axis=0),
        lambda a: a.max(),
        lambda a: np.quantile(a, 0.3, axis=0),
        lambda a: np.cov(a.T),
        lambda a: np.concatenate([a, a]),
        lambda a: pd.DataFrame(a, columns=draws.names).to_numpy(),
        repr,
        str,
    ):
        assert type(use(table)) is type(use(plain))
        assert np.array_equal(use(table), use(plain))
    with pytest.raises(ValueError, match="read-only"):
        table["theta"] = 0


def test_the_bootstrap_works_in_batches(draws, well, monkeypatch):
    def run():
        return hle.bootstrap(draws.fit, well[:5000], 0, draws=10_001, blocks=100).samples

    whole = run()
    monkeypatch.setattr(bootstrap, "_BATCH_VALUES", 10_000)
    tracemalloc.start()
    batched, peak = run(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(batched, whole, rtol=1e-9, atol=1e-12)
    assert peak < 10_001 * 100 * 8 / 4  # a quarter of all the weights


def test_arviz_gets_every_parameter(well):
    names = ("draw", "draw_", "chain", "k/m")
    family = hle.Custom(
        lambda x, **p: p["draw"] * x - p["draw_"] * x**3,
        lambda x, **p: p["chain"] + p["k/m"] * x**2,
        dict.fromkeys(names, 1),
    )
    draws = hle.bootstrap(hle.fit(x := well[:5000], 0.1, family), x, 0, draws=20)
    variables = draws.to_arviz().posterior.data_vars
    assert list(variables)[:3] == ["draw__", "draw_", "chain_"]
    assert np.array_equal([one.values[0] for one in variables.values()], draws.samples.T)
    assert _arviz_names(["k/m", "k_m", "/"], is_tree=True) == ["k_m_", "k_m", "_"]


def test_workers_reach_the_sampler_and_change_no_bit(well, family, monkeypatch):
    fit, seen = hle.fit(well[:5000], 0.1, family, workers=2), set()
    log_density = ensemble.Ensemble.log_density

    def watched(self, standard):
        problem = self.target.problem
        seen.add((problem.setting.workers, getattr(problem, "chain", problem.setting).workers))
        return log_density(self, standard)

    expected = hle.sample(fit, 20, 0).samples
    monkeypatch.setattr(ensemble.Ensemble, "log_density", watched)
    posterior = hle.sample(fit, 20, 0, workers=1)
    assert seen == {(1, 1)}
    assert posterior.fit is fit
    assert np.array_equal(posterior.samples, expected)
    with pytest.raises(hle.HLEError, match="workers"):
        hle.sample(fit, workers=0)


def test_a_blas_that_loads_late_is_held_to_one_thread_too():
    script = """
import numpy, threadpoolctl
from hle_fast.support.blas import one_blas_thread
def threads():
    loaded = threadpoolctl.threadpool_info()
    return {one["num_threads"] for one in loaded if one["user_api"] == "blas"}
with one_blas_thread():
    pass
import scipy.linalg
threadpoolctl.threadpool_limits(2)
before = threads()
with one_blas_thread():
    assert threads() == {1}
assert threads() == before
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
