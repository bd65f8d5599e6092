"""Gaps filled by straight lines, and random walks."""

import numpy as np
import pytest
from reference import LINEAR, OU_MODELS
from scipy.ndimage import gaussian_filter1d

import hle_fast as hle
from hle_fast.fitting.symptoms import straight_share

N = 30_000
STORAGE = {
    "exact": lambda x: x,
    "single": lambda x: (50 + x).astype(np.float32).astype(float),
    "6 decimals": lambda x: x.round(6),
    "2 decimals": lambda x: x.round(2),
    "4 digits": lambda x: np.array([float(f"{value:.4g}") for value in x]),
    "detrended": lambda x: x.round(2) - np.linspace(0, 0.1, len(x)),
}


@pytest.fixture(scope="module")
def clean():
    return hle.simulate(LINEAR, N, 0.1, rng=0)


def filled(x, length, every):
    kept = np.flatnonzero((np.arange(len(x)) - 1) % every >= length)
    return np.interp(np.arange(len(x)), kept, x[kept])


def says(fit, words, kind):
    return any(words in str(doubt) and isinstance(doubt, kind) for doubt in fit.warnings)


@pytest.mark.parametrize("store", STORAGE.values(), ids=STORAGE)
def test_lines_are_found_however_the_values_were_stored(clean, store):
    assert straight_share(store(filled(clean, 100, 1000))) == pytest.approx(0.1, abs=0.04)
    smooth, bursts = gaussian_filter1d(clean, 10), clean * np.exp(2 * np.roll(clean, 9999))
    for x in (clean, smooth, bursts, clean / 20, clean.clip(-0.3, 0.3), np.repeat(clean, 5)):
        assert straight_share(store(x)) == 0


def test_single_filled_values_are_found(clean):
    assert straight_share(filled(clean, 1, 50)) == pytest.approx(0.02, rel=0.05)
    assert straight_share(filled(clean, 1, 50).round(4)) == pytest.approx(0.02, rel=0.2)


def test_the_fit_and_the_check_name_filled_gaps(clean):
    x = filled(clean, 200, 2000).round(3)
    fit = hle.fit(x, 0.1, "linear", "euler")
    assert says(fit, "leave the gaps as NaN", hle.DataWarning)
    finding = hle.check(fit, x, rng=0).findings[0]
    assert (finding.kind, finding.size) == ("straight_lines", pytest.approx(0.1, abs=0.02))


@pytest.mark.parametrize(
    "options",
    [
        {"family": "linear", "scheme": "euler"},
        {"family": "spline", "scheme": "euler"},
        {"family": "polynomial", "scheme": "euler", "branch": "slow"},
        {"family": "linear", "noise": "white"},
    ],
    ids=["linear", "spline", "slow twin", "white"],
)
def test_random_walks_are_named(options):
    walks = np.random.default_rng(0).standard_normal((10, 2000)).cumsum(axis=1)
    fits = [hle.fit(x, 1, **options) for x in walks]
    assert sum(says(fit, "random walk", hle.IdentifiabilityWarning) for fit in fits) >= 9


@pytest.mark.parametrize("name", OU_MODELS)
def test_a_restoring_force_is_no_random_walk(name):
    model, dt = OU_MODELS[name]
    for x in hle.simulate(model, 1000, dt, paths=10, rng=0):
        assert not says(hle.fit(x, dt, scheme="euler"), "random walk", hle.HLEWarning)
