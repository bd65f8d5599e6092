"""Sampling a long record on a stand-in gives the draws of the exact sampler, or gives way to it."""

import dask.array as da
import numpy as np
import pytest
from reference import DOUBLE_WELL, PAPER
from scipy import stats

import hle_fast as hle
from hle_fast.likelihoods import filtered
from hle_fast.uncertainty import checking, stand_in
from hle_fast.uncertainty.correction import Correction
from hle_fast.uncertainty.ensemble import Proposal

CUBIC = hle.Polynomial((1, 3), 0)


def noisy(n, sensor):
    x = hle.simulate(DOUBLE_WELL, n, 0.1, substeps=16, rng=0)
    return x + sensor * np.random.default_rng(0).standard_normal(n)


FITS = {
    "general": lambda: hle.fit(hle.simulate(PAPER, 30_000, 0.1, rng=0), 0.1, "general"),
    "at a bound": lambda: hle.fit(noisy(4000, 0), 0.1, CUBIC, sensor_noise=True),
    "with a prior": lambda: hle.fit(
        noisy(4000, 0.03),
        0.1,
        CUBIC,
        sensor_noise=True,
        prior={"drift_3": (None, -0.9), "theta": stats.norm(0.45, 0.03)},
    ),
}


@pytest.fixture
def all_long(monkeypatch):
    """On a short record the stand-in has more to learn, and the exact sampler is quick."""
    monkeypatch.setattr(stand_in, "_SHORT_FILTERED", 0)
    monkeypatch.setattr(stand_in, "_SHORT_GENERAL", 0)


@pytest.fixture(scope="module")
def sensor_fit():
    return hle.fit(noisy(4000, 0.03), 0.1, CUBIC, sensor_noise=True)


@pytest.mark.parametrize("case", FITS)
def test_the_draws_are_those_of_the_exact_sampler(case, request):
    fit = FITS[case]()
    exact = hle.sample(fit, 1500, rng=0)
    request.getfixturevalue("all_long")
    quick = hle.sample(fit, 3000, rng=1)
    assert "stand-in" not in str(exact)
    assert quick._basis.kind == "checked"
    assert "stand-in" in str(quick)
    assert quick.converged
    assert np.abs((quick.mean - exact.mean) / exact.stderr).max() < 0.15
    np.testing.assert_allclose(quick.stderr, exact.stderr, rtol=0.1)
    lower, upper = np.transpose([quick.interval(name) for name in fit.names])
    draws = np.asarray(exact.samples)
    np.testing.assert_allclose(
        [(draws < lower).mean(0), (draws > upper).mean(0)], 0.025, atol=0.015
    )


def test_a_wrong_quadratic_is_found_out_and_corrected(sensor_fit, all_long, monkeypatch):
    right, of = hle.sample(sensor_fit, 3000, rng=0), stand_in.StandIn.of

    def too_narrow(target, top):
        found = of(target, top)
        vars(found)["quadratic"] = found.quadratic._replace(
            information=2 * found.quadratic.information
        )
        return found

    monkeypatch.setattr(stand_in.StandIn, "of", too_narrow)
    mended = hle.sample(sensor_fit, 3000, rng=0)
    assert mended._basis.kind == "checked"
    np.testing.assert_allclose(mended.stderr, right.stderr, rtol=0.1)


def test_a_stand_in_that_fails_gives_way(sensor_fit, all_long, monkeypatch):
    monkeypatch.setattr(checking, "TOLERANCE", 0)
    monkeypatch.setattr(checking, "_HOPELESS", [0] * len(checking._ROUNDS))
    posterior = hle.sample(sensor_fit, 300, rng=0)
    assert posterior.converged
    assert "come from the exact likelihood" in str(posterior)
    np.testing.assert_allclose(posterior.stderr, sensor_fit.stderr, rtol=0.15)
    assert hle.sample(sensor_fit, 600, rng=0, resume=posterior)._basis.kind == "refused"


def test_a_run_is_not_converged_until_checked_and_goes_on_when_saved(
    sensor_fit, all_long, tmp_path
):
    with pytest.warns(hle.ConvergenceWarning):
        early = hle.sample(sensor_fit, rng=0, max_time=1e-9)
    assert "too soon to check" in " ".join(str(early).split())
    checked = hle.sample(sensor_fit, rng=0, resume=early)
    assert (early.converged, checked.converged) == (False, True)
    hle.save(checked, tmp_path / "draws.json")
    loaded = hle.load(tmp_path / "draws.json")
    assert str(loaded) == str(checked)
    more = hle.sample(loaded.fit, 3000, rng=0, resume=loaded)
    assert more.ess >= 3000
    np.testing.assert_allclose(more.samples[: len(checked.samples)], checked.samples)


def test_a_long_fit_without_its_record_says_that_it_is_unchecked(sensor_fit, tmp_path, monkeypatch):
    monkeypatch.setattr(filtered, "MOST_KEPT", 1000)
    hle.save(sensor_fit, tmp_path / "fit.json")
    posterior = hle.sample(hle.load(tmp_path / "fit.json"), 300, rng=0)
    assert "saved quadratic in place of the likelihood, unchecked" in " ".join(
        str(posterior).split()
    )


def test_a_long_general_fit_takes_few_passes_from_memory_and_from_dask():
    x = hle.simulate(PAPER, 120_000, 0.1, rng=0)
    fit, spread = (hle.fit(one, 0.1, "general") for one in (x, da.from_array(x, 70_000)))
    assert (spread.n, spread.theta) == (fit.n, pytest.approx(fit.theta, rel=1e-6))
    assert np.abs((spread.params - fit.params) / fit.stderr).max() < 1e-3
    for one in (fit, spread):
        posterior = hle.sample(one, rng=0)
        assert posterior.converged
        assert 0 < posterior._basis.passes < 100
        np.testing.assert_allclose(posterior.stderr, fit.stderr, rtol=0.1)


def test_the_correction_learns_a_bent_ridge_among_many_directions():
    random = np.random.default_rng(0)
    bend = 0.05 * random.standard_normal((30, 30))

    def function(z):
        return 0.2 * z[:, 0] * z[:, 1] ** 2 - 0.02 * z[:, 1] ** 4 + (z @ bend * z).sum(1) + z[:, 5]

    places, fresh = random.standard_normal((200, 30)), 0.8 * random.standard_normal((50, 30))
    moves = 1e-5 * np.eye(30)
    gradients = np.array([function(z + moves) - function(z - moves) for z in places]) / 2e-5
    assert np.std(Correction.through(places, gradients)(fresh) - function(fresh)) < 0.02


@pytest.mark.parametrize("move", ["propose", "nudge"])
def test_the_moves_keep_a_gaussian(move):
    random = np.random.default_rng(0)
    proposal = Proposal(np.zeros(3), np.tril(np.ones((3, 3))), loose=2)
    z = random.standard_normal((100_000, 3))
    for _ in range(10):
        moved, factors = getattr(proposal, move)(z, random)
        accepted = np.log(random.random(len(z))) < factors + (z * z - moved * moved).sum(1) / 2
        z[accepted] = moved[accepted]
    np.testing.assert_allclose(np.cov(z.T), np.eye(3), atol=0.015)
