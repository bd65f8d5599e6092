"""The integrator against a loop, and its generator against the normal distribution."""

import numpy as np
import pytest
import reference
from reference import DOUBLE_WELL, LINEAR, PAPER, WHITE
from scipy import stats
from scipy.interpolate import CubicSpline, make_interp_spline

import hle_fast as hle

GRID = np.linspace(-5, 5, 9)
UNEVEN = np.sinh(np.linspace(-3, 3, 61))
QUINTICS = [
    make_interp_spline(UNEVEN, f, k=5) for f in (-UNEVEN - np.sin(UNEVEN), 2 + np.cos(UNEVEN))
]
MODELS = {
    "linear": LINEAR,
    "double well": DOUBLE_WELL,
    "paper": PAPER,
    "white": WHITE,
    "additive white": hle.Model([0, -1], [2]),
    "piecewise": hle.Model(CubicSpline(GRID, -GRID - np.sin(GRID)), [1, 0, 0.1], hle.OU(0.3)),
    "spline": hle.Model(
        *QUINTICS,
        hle.Noise(
            make_interp_spline(GRID, -GRID, k=2), make_interp_spline(UNEVEN, 1 + UNEVEN**2, k=1)
        ),
    ),
    "as fitted": hle.Model(*QUINTICS, hle.OU(0.5)),
    "as fitted, white": hle.Model(*QUINTICS),
    "as fitted, shifted": hle.Model(*QUINTICS, hle.OU(0.5)).transform_noise(0.5, 2),
    "white spline": hle.Model([0, -1], make_interp_spline(UNEVEN, 2 + np.cos(UNEVEN), k=4)),
    "quintic": hle.Model([0, -1, 0, 0, 0, -0.01], [1], hle.Noise([0, -1], [1, 0.1, 0.1])),
    "shifted noise": PAPER.transform_noise(0.5, 2),
}


def drawn_normals(n, **options):
    """The increments of a free particle are the generator's own output."""
    return np.diff(hle.simulate(hle.Model([0], [1]), n + 1, 1.0, **options))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("paths", "n", "substeps"), [(1, 300, 1), (1, 60, 5), (19, 12, 3), (13, 8, 1)]
)
def test_matches_a_loop(name, paths, n, substeps, isa):
    rng = np.random.default_rng(0)
    normals, (x0, y0) = rng.normal(size=(paths, (n - 1) * substeps)), rng.random((2, paths))
    values = hle.simulate(MODELS[name], n, 0.1, x0, y0, paths, substeps, normals)
    for path in range(paths):
        expected = reference.integrate(
            MODELS[name], 0.1, x0[path], y0[path], normals[path], substeps
        )
        np.testing.assert_allclose(values[path], expected, atol=1e-10)


def test_normals_are_normal_and_independent(isa):
    z = drawn_normals(2**21, rng=0)
    assert stats.kstest(z, "norm").pvalue > 0.01
    assert abs(np.mean(z**4) - 3) < 0.03
    assert abs(np.sum(np.abs(z) > 4) - 2 * stats.norm.sf(4) * len(z)) < 45
    for lag in range(1, 18):
        for one in (z, z**2):
            assert abs(np.corrcoef(one[lag:], one[:-lag])[0, 1]) < 4 / np.sqrt(len(z))


def test_paths_and_seeds_are_independent():
    z = np.vstack([drawn_normals(20_000, paths=20, rng=seed) for seed in (0, 1)])
    assert np.abs(np.corrcoef(z) - np.eye(40)).max() < 4.5 / np.sqrt(20_000)


def test_a_seed_fixes_the_paths_for_any_threads(isa):
    one, *others = (
        hle.simulate(PAPER, 2000, 0.1, paths=37, rng=5, workers=workers) for workers in (1, 2, 9)
    )
    assert all(np.array_equal(one, other) for other in others)
    np.testing.assert_allclose(one[0, :50], hle.simulate(PAPER, 50, 0.1, rng=5), atol=1e-12)


@pytest.mark.parametrize("name", ["linear", "paper", "spline"])
@pytest.mark.parametrize("n", [257, 258, 1000])
def test_a_path_draws_the_same_normals_alone_and_in_a_group(name, n, isa):
    normals = drawn_normals(n - 1, paths=5, rng=4)[0]
    expected = hle.simulate(MODELS[name], n, 0.02, y0=0, normals=normals)
    np.testing.assert_allclose(
        hle.simulate(MODELS[name], n, 0.02, y0=0, rng=4), expected, atol=1e-9
    )


def test_ou_noise_starts_stationary():
    x = hle.simulate(hle.Model([0], [1], hle.OU(50)), 2, 1.0, paths=40_000, rng=0)
    assert np.var(x[:, 1]) == pytest.approx(0.5, rel=0.03)


def test_shapes():
    assert hle.simulate(LINEAR, 1, 0.1, x0=3).tolist() == [3]
    assert hle.simulate(LINEAR, 1e3, 0.1, paths=1, rng=0).shape == (1, 1000)
    assert hle.simulate(LINEAR, 10, 0.1, normals=np.ones(10)).shape == (10,)


@pytest.mark.parametrize("paths", [None, 20])
def test_divergence_names_the_step(paths, isa):
    doubling = hle.Model([0, 1], [0], hle.OU(1))
    with pytest.raises(hle.DivergenceError, match=r"diverged at step \d+") as caught:
        hle.simulate(doubling, 2000, 1.0, x0=1, paths=paths, rng=0)
    assert "step 499," in str(caught.value)


@pytest.mark.parametrize("paths", [None, 5])
def test_a_piecewise_path_may_run_away(paths, isa):
    model = hle.Model(make_interp_spline(UNEVEN, UNEVEN**3, k=3), [1], hle.OU(1))
    with pytest.raises(hle.DivergenceError):
        hle.simulate(model, 2000, 1.0, x0=2, paths=paths, rng=0)


def test_negative_diffusion_is_named(isa):
    with pytest.raises(hle.ModelError, match="negative at step 3 "):
        hle.simulate(hle.Model([1], [1.5, -1]), 9, 1.0, normals=np.zeros(8))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 0}, "n must"),
        ({"n": 10**12}, "n must"),
        ({"n": 10**9, "paths": 10**3}, "limits"),
        ({"dt": -1}, "dt"),
        ({"substeps": 0}, "substeps"),
        ({"x0": np.nan}, "finite"),
        ({"x0": [1, 2]}, "x0"),
        ({"normals": np.zeros(5)}, "shape"),
        ({"rng": -1}, "rng"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(hle.HLEError, match=cause):
        hle.simulate(LINEAR, **{"n": 10, "dt": 0.1, **options})
