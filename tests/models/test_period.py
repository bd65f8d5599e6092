"""Models of an angle, against the same functions tabulated over many turns."""

import pickle

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

import hle_fast as hle

DEGREES = np.linspace(-180, 180, 25)
DRIFT = CubicSpline(DEGREES, 30 - 50 * np.sin(np.radians(DEGREES % 360)), bc_type="periodic")
DIFFUSION = CubicSpline(
    DEGREES + 100, 900 + 300 * np.cos(np.radians(DEGREES % 360)), bc_type="periodic"
)
NOISES = [hle.White(), hle.OU(0.5), hle.Noise([0, -1], [1, 0, 0.1]), hle.White() + hle.OU(0.5)]


def tiled(function):
    breaks = np.concatenate([function.x[:-1] + 360 * turn for turn in range(-20, 20)])
    return PPoly(np.tile(function.c, 40), np.append(breaks, breaks[-1] + 15))


@pytest.mark.parametrize("paths", [None, 9])
@pytest.mark.parametrize("noise", NOISES, ids=repr)
def test_an_angle_is_simulated_unwrapped(noise, paths, isa):
    options = {"x0": -1000.0, "paths": paths, "rng": 1}
    x = hle.simulate(hle.Model(DRIFT, DIFFUSION, noise, period=360), 402, 0.1, **options)
    plain = hle.simulate(hle.Model(tiled(DRIFT), tiled(DIFFUSION), noise), 402, 0.1, **options)
    np.testing.assert_allclose(x, plain, atol=1e-5)


def test_a_single_piece_repeats_too():
    saw = PPoly([[-1.0], [2.0]], [1.0, 2.0])
    x = hle.simulate(hle.Model(saw, [0], 1 * hle.White(), period=1), 2, 70.0, substeps=70_000)
    assert x[1] == pytest.approx(70 / np.log(2), rel=0.002)


@pytest.mark.parametrize(
    "drift",
    [
        DRIFT,
        PPoly(DRIFT.c, DRIFT.x),
        make_interp_spline(DEGREES, DRIFT(DEGREES), bc_type="periodic"),
    ],
)
def test_the_functions_hold_at_any_angle(drift):
    model, x = hle.Model(drift, [2], period=360), np.linspace(-2000, 2000, 41)
    np.testing.assert_allclose(model.drift(x), DRIFT(x), atol=1e-9)
    assert (model.diffusion(x) == 2).all()


def test_the_period_survives_saving_pickling_and_a_transformed_noise(tmp_path):
    model = hle.Model(DRIFT, DIFFUSION, hle.OU(0.5), period=360)
    expected = hle.simulate(model, 300, 0.1, y0=0, normals=np.ones(299))
    hle.save(model, tmp_path / "model.json")
    hle.save(model.transform_noise(1, 2), tmp_path / "shifted.json")
    for copy in *map(hle.load, tmp_path.iterdir()), pickle.loads(pickle.dumps(model)):
        assert copy.period == 360
        assert copy.drift(1000.0) == pytest.approx(copy.drift(280.0))
        np.testing.assert_allclose(hle.simulate(copy, 300, 0.1, normals=np.ones(299)), expected)


@pytest.mark.parametrize(
    ("drift", "period", "words"),
    [
        ([0, -1], 360, "does not repeat"),
        (DRIFT, 2 * np.pi, "exactly one period"),
        (DRIFT, None, "period="),
        ([1], -1, "period must be a positive"),
    ],
)
def test_functions_that_do_not_match_the_period_are_refused(drift, period, words):
    with pytest.raises(hle.ModelError, match=words):
        hle.Model(drift, [1], period=period)
