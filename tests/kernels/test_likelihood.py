"""The likelihood, its gradient and the hidden noise, against plain NumPy."""

import multiprocessing
import pickle

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev, Polynomial
from reference import DOUBLE_WELL, LINEAR, PAPER, WHITE
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

import hle_fast as hle

GRID = np.array([-4, -2, -1.2, -0.3, 0.1, 0.9, 1.5, 4])
FINE = np.sort(np.r_[np.linspace(-4, 4, 50), 0.5 + 1e-4 * np.arange(3)])
MODELS = {
    "linear": LINEAR,
    "double well": DOUBLE_WELL,
    "paper": PAPER,
    "white": WHITE,
    "high degree": hle.Model(
        [0.1, 1, 0.1, -1, 0, -0.01],
        [1, 0.1, 0.2, 0, 0.01],
        hle.Noise([0.1, -1, 0, 0, -0.1], [1, 0.1, 0.3, 0, 0.02]),
    ),
    "piecewise": hle.Model(
        CubicSpline(GRID, -np.sin(GRID) - GRID),
        make_interp_spline(GRID, 1 + GRID**2 / 9, k=1),
        hle.Noise(CubicSpline(GRID, -np.tanh(GRID)), [2]),
    ),
    "shared breaks": hle.Model(
        make_interp_spline(FINE, -np.sinh(FINE), k=5),
        make_interp_spline(FINE, np.cosh(FINE / 3), k=5),
        hle.Noise(make_interp_spline(GRID, -np.tanh(GRID), k=2), PPoly([1 + GRID[1:] ** 2], GRID)),
    ),
    "off zero": hle.Model(
        Polynomial([0, -1, 0.1], domain=[-1, 3]),
        Polynomial([1, 0.1, 0.2], domain=[-1, 3]),
        PAPER.noise,
    ),
    "additive": hle.Model([0, 1, 0, -1], [0.7], PAPER.noise),
    "mapped": hle.Model(
        Polynomial([0, -1, 0.1], domain=[-1, 3]), Chebyshev([2, 0, 0.3]), hle.OU(0.04)
    ),
    "shifted noise": PAPER.transform_noise(0.7, 2),
}


@pytest.fixture(scope="module")
def x():
    return hle.simulate(PAPER, 200_003, 0.1, rng=1)


@pytest.mark.parametrize("name", MODELS)
def test_matches_extended_precision(name, x, isa):
    expected = reference.log_likelihood(MODELS[name], x, 0.1)
    assert hle.log_likelihood(MODELS[name], x, 0.1) == pytest.approx(expected, rel=1e-11)


@given(length=st.integers(3, 2500), gaps=st.lists(st.integers(3, 2499), max_size=6))
def test_any_length_and_gaps(x, length, gaps):
    part = x[:length].copy()
    part[[gap for gap in gaps if gap < length]] = np.nan
    expected = reference.log_likelihood(PAPER, part, 0.1)
    assert hle.log_likelihood(PAPER, part, 0.1) == pytest.approx(expected, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_extreme_units(x, scale, isa):
    model = hle.Model([0, 1, 0, -1 / scale**2], [0.9 * scale**2, 0, 0.2], PAPER.noise)
    expected = hle.log_likelihood(PAPER, x, 0.1) - (len(x) - 2) * np.log(scale)
    assert hle.log_likelihood(model, x * scale, 0.1) == pytest.approx(expected, rel=1e-11)


def test_diffusion_that_spans_many_decades(isa):
    wild = np.exp(30 * np.random.default_rng(0).normal(size=3000))
    model = hle.Model([0], [0, 0, 1], hle.Noise([0, -1], [1, 0, 1]))
    expected = reference.log_likelihood(model, wild, 0.1)
    assert hle.log_likelihood(model, wild, 0.1) == pytest.approx(expected, rel=1e-11)


def test_anticpy_value(records):
    wind = hle.read(records / "TOA5_6843.ts_Above_2012_06_07_1245.dat", "Uz")
    model = hle.Model([0.1, -1, 0.2, -0.3], [9], hle.OU(0.0625))
    assert hle.log_likelihood(model, wind) == pytest.approx(3185.1649729753367, rel=1e-11)


def test_batch_equals_singles(x, isa):
    models = list(MODELS.values())
    singles = [hle.log_likelihood(model, x, 0.1) for model in models]
    batch = hle.log_likelihood([*models, hle.Model([0], [0.5, 1], hle.OU(1))], x, 0.1)
    assert batch.tolist() == [*singles, -np.inf]


def test_threads_agree_to_the_bit(x, isa):
    results = {hle.log_likelihood(PAPER, x, 0.1, workers=workers) for workers in (1, 2, 3, 16)}
    assert len(results) == 1


@pytest.mark.filterwarnings("ignore:.*fork")
def test_works_after_a_fork(x):
    expected = hle.log_likelihood(PAPER, x, 0.1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(hle.log_likelihood, (PAPER, x, 0.1)).get(60) == expected


def test_trajectories_add(x):
    parts = [x[:50], x[50:52], x[52:100_000], x[:0], x[100_000:100_010], x[100_010:]]
    expected = sum(reference.log_likelihood(PAPER, part, 0.1) for part in parts)
    assert hle.log_likelihood(PAPER, parts, 0.1) == pytest.approx(expected, rel=1e-11)


def layouts(x, folder):
    np.save(folder / "x.npy", x)
    unaligned = np.frombuffer(b"-" + x.tobytes(), offset=1)
    return {
        "float32": x.astype(np.float32),
        "strided": np.column_stack([x, x])[:, 1],
        "reversed": x[::-1],
        "unaligned and read-only": unaligned,
        "mapped": np.load(folder / "x.npy", mmap_mode="r"),
        "big-endian": x.astype(">f8"),
        "integers": (x * 2).astype(np.int16),
        "list": x[:100].tolist(),
    }


def test_any_layout(x, tmp_path, monkeypatch):
    monkeypatch.setattr("hle_fast.records.record.CHUNK_VALUES", 30_001)
    for name, values in layouts(x, tmp_path).items():
        expected = hle.log_likelihood(PAPER, np.array(values, dtype=float), 0.1)
        assert hle.log_likelihood(PAPER, values, 0.1) == pytest.approx(expected, rel=1e-13), name


def test_mask_is_gaps(x):
    expected = hle.log_likelihood(PAPER, np.where(x > 1.5, np.nan, x), 0.1)
    masked = np.ma.masked_greater(x, 1.5)
    assert hle.log_likelihood(PAPER, masked, 0.1) == pytest.approx(expected, rel=1e-13)


def general(coefficients, sizes):
    drift, diffusion, *noise = np.split(coefficients, np.cumsum(sizes)[:-1])
    return hle.Model(drift, diffusion, hle.Noise(*noise))


@pytest.mark.parametrize("name", ["paper", "high degree", "linear"])
def test_gradient_matches_finite_differences(name, x, isa):
    model, part = MODELS[name], reference.with_gaps(x[:3001], 5)
    functions = model.drift, model.diffusion, model.noise.drift, model.noise.diffusion
    sizes, at = [len(f.coef) for f in functions], np.concatenate([f.coef for f in functions])
    expected = [
        reference.log_likelihood(general(at + step, sizes), part, 0.1) / 2e-6
        - reference.log_likelihood(general(at - step, sizes), part, 0.1) / 2e-6
        for step in 1e-6 * np.eye(len(at))
    ]
    result = hle.log_likelihood_gradient(model, part, 0.1)
    assert result.value == pytest.approx(reference.log_likelihood(model, part, 0.1), rel=1e-11)
    np.testing.assert_allclose(result.gradient, expected, rtol=1e-6, atol=1e-4)


def test_information_is_the_variance_of_the_scores(x, isa):
    at, sizes = np.array([0, 1, 0, -1, 0.9, 0, 0.2, 0, 0, 0, -2, 0.2, 0, 0.6]), [4, 3, 4, 3]
    scores = np.array(
        [
            reference.terms(general(at + step, sizes), x, 0.1)
            - reference.terms(general(at - step, sizes), x, 0.1)
            for step in 1e-6 * np.eye(len(at))
        ],
        dtype=float,
    )
    expected = scores @ scores.T / 4e-12
    information = hle.log_likelihood_gradient(PAPER, x, 0.1, information=True).information
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(information / scale, expected / scale, atol=0.06)


@pytest.mark.parametrize("name", ["paper", "piecewise", "white", "shifted noise"])
def test_hidden_noise(name, x, isa):
    gapped = reference.with_gaps(x[:50_000], 9)
    expected = reference.noise(MODELS[name], gapped, 0.1).astype(float)
    np.testing.assert_allclose(hle.hidden_noise(MODELS[name], gapped, 0.1), expected, atol=1e-12)


def test_transformed_noise_is_the_papers_second_solution(x):
    scaled = PAPER.transform_noise(0, 3.7)
    assert scaled.noise.drift.coef[3] == pytest.approx(-0.146, abs=5e-4)
    expected = pytest.approx(hle.log_likelihood(PAPER, x, 0.1), rel=1e-12)
    assert hle.log_likelihood(scaled, x, 0.1) == expected
    assert (
        hle.log_likelihood(scaled.transform_noise(2, 0.3).transform_noise(-1, 2), x, 0.1)
        == expected
    )


@pytest.mark.parametrize("name", ["double well", "piecewise", "mapped"])
def test_transformed_noise_is_a_plus_b_y(name, x):
    model, moved = MODELS[name], MODELS[name].transform_noise(-0.4, 1.7)
    y = hle.hidden_noise(model, x, 0.1)
    np.testing.assert_allclose(hle.hidden_noise(moved, x, 0.1), -0.4 + 1.7 * y, atol=1e-11)
    expected = hle.log_likelihood(model, x, 0.1)
    assert hle.log_likelihood(moved, x, 0.1) == pytest.approx(expected, rel=1e-11)


def test_a_used_model_pickles(x):
    expected = hle.log_likelihood(MODELS["piecewise"], x, 0.1)
    assert hle.log_likelihood(pickle.loads(pickle.dumps(MODELS["piecewise"])), x, 0.1) == expected


@pytest.mark.parametrize(
    ("values", "dt", "cause"),
    [
        ([], 0.1, "empty"),
        ([1.0, 2.0], 0.1, "too short"),
        ([1, np.nan, 2, 3, np.nan, 4], 0.1, "too short"),
        ([1, 2, np.inf, 3], 0.1, "infinite"),
        (np.ones(5, complex), 0.1, "complex"),
        (np.ones((5, 2)), 0.1, "1-D"),
        ("wind.csv", 0.1, "read"),
        (None, 0.1, "1-D"),
        (np.array(["a", "b", "c"]), 0.1, "real numbers"),
        (np.ones(5), 0, "dt"),
        (np.ones(5), -1, "dt"),
        (np.ones(5), np.nan, "dt"),
    ],
)
def test_bad_input_names_its_cause(values, dt, cause):
    with pytest.raises(hle.HLEError, match=cause):
        hle.log_likelihood(PAPER, values, dt)


@pytest.mark.parametrize(
    "model",
    [
        hle.Model([0], [0], hle.OU(1)),
        hle.Model([0], [-1], hle.OU(1)),
        hle.Model([0], [1, 0, -1], hle.OU(1)),
        hle.Model([0], [1], hle.Noise([0], [-1])),
        hle.Model([0], [1], hle.Noise([0], [0.5, 0, -1])),
        hle.Model([0], [1, 1], hle.White()),
    ],
)
def test_diffusion_must_be_positive(model, x, isa):
    with pytest.raises(hle.ModelError, match="not positive"):
        hle.log_likelihood(model, x, 0.1)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: hle.Model(np.sin, [1]), "PPoly"),
        (lambda: hle.Model([], [1]), "coefficients"),
        (lambda: hle.Model([np.nan], [1]), "finite"),
        (lambda: hle.Model([1j], [1]), "real"),
        (lambda: hle.Model(np.ones(17), [1]), "16"),
        (lambda: hle.Model([0], [1], 0.5), "OU"),
        (lambda: hle.OU(0), "theta"),
        (lambda: WHITE.transform_noise(0, 2), "white"),
        (lambda: PAPER.transform_noise(0, -1), "sign"),
    ],
)
def test_bad_models(build, cause):
    with pytest.raises(hle.ModelError, match=cause):
        build()
