"""Simulation under sums of noises, against closed forms, quadrature and a plain fine loop."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import expm, solve_continuous_lyapunov

import hle_fast as hle
from hle_fast import OU, Oscillation, White
from hle_fast.models.noises.linear import from_filter

NOISES = {
    "two scales": 0.7 * OU(2) + 0.3 * OU(20),
    "far below a step": 1 * OU(0.002),
    "at a substep": 1 * OU(0.02),
    "the widest range": 1e-3 * OU(1e4) + 500 * OU(0.002),
    "a sharp line": Oscillation(3, 190),
    "a white part": White() + OU(5),
    "a rising spectrum": OU(1) - 0.1 * OU(5),
    "the slope of a fast noise": from_filter([500, 400], [], [-0.1], 1.0),
    "six equal poles": from_filter([0.5] * 6, [], [], 1.0),
    "twelve states": sum(Oscillation(3 + k, 20) for k in range(6)),
}
WELL = [0, 1, 0, -1], [0.9, 0, 0.2]


def joint_system(noise, rate):
    """The flow of (x, y) under a linear drift, and its stationary covariance."""
    flow, kick, output, white = noise._states
    joint = np.block([[np.array([[-rate]]), output[None]], [np.zeros((len(kick), 1)), flow]])
    kicks = np.append(white, kick)
    return joint, solve_continuous_lyapunov(joint, -np.outer(kicks, kicks))


def assert_mean(by_path, expected, bias=0.003):
    error = by_path.std() / np.sqrt(len(by_path))
    assert by_path.mean() == pytest.approx(expected, abs=4 * error + bias * abs(expected))


@pytest.mark.parametrize("name", NOISES)
def test_a_linear_model_has_its_exact_variance_and_increments(name):
    model = hle.Model([0, -0.2], [1], NOISES[name])
    x = hle.simulate(model, 2100, 1.0, paths=96, rng=0)[:, 100:]
    joint, steady = joint_system(model.noise, 0.2)
    assert_mean((x**2).mean(axis=1), steady[0, 0])
    for lag in (1, 4):
        expected = 2 * (steady - expm(joint * lag) @ steady)[0, 0]
        assert_mean(((x[:, lag:] - x[:, :-lag]) ** 2).mean(axis=1), expected)


def test_a_start_from_given_states_has_the_exact_mean_and_spread(isa):
    noise = 0.7 * OU(2) + 0.3 * Oscillation(7, 30)
    start = np.array([0.5, 1.0, -2.0, 0.3])
    model = hle.Model([0, -0.2], [1], noise)
    x = hle.simulate(model, 4, 1.0, start[0], start[1:], paths=40_000, rng=0)
    still = hle.simulate(model, 4, 1.0, start[0], start[1:], normals=np.zeros(48))
    joint, steady = joint_system(noise, 0.2)
    for step in (1, 3):
        ahead = expm(joint * step)
        assert still[step] == pytest.approx((ahead @ start)[0], abs=1e-3)
        assert_mean((x[:, step] - still[step]) ** 2, (steady - ahead @ steady @ ahead.T)[0, 0])


def test_the_hidden_states_start_stationary():
    x = hle.simulate(hle.Model([0], [1], OU(1e4) + OU(300)), 2, 1.0, paths=20_000, rng=0)
    assert_mean(x[:, 1] ** 2, 1.0)


@pytest.mark.parametrize(("noise", "ito"), [(1 * White(), True), (500 * OU(0.002), False)])
def test_white_noise_is_itos_and_fast_noise_stratonovichs(noise, ito, isa):
    grid = np.linspace(-5, 5, 4001)
    diffusion = 0.5 + 0.8 * grid**2
    density = np.exp(cumulative_trapezoid(2 * (grid - grid**3) / diffusion, grid, initial=0))
    density /= diffusion if ito else np.sqrt(diffusion)
    x = hle.simulate(hle.Model(WELL[0], [0.5, 0, 0.8], noise), 4000, 0.1, paths=64, rng=0)
    assert_mean((x[:, 100:] ** 2).mean(axis=1), density @ grid**2 / density.sum())


def test_a_double_well_agrees_with_a_plain_fine_loop():
    rng, h, paths = np.random.default_rng(0), 0.002, 3000
    x, fast, ring = np.ones(paths), np.zeros(paths), np.zeros(paths, complex)
    for _ in range(1000):
        normals = rng.standard_normal((4, paths)) * np.sqrt(h)
        push = (0.7**0.5 * fast + 0.3**0.5 * ring.real) * h + 0.1**0.5 * normals[3]
        x += (x - x**3) * h + np.sqrt(0.9 + 0.2 * x**2) * push
        fast += -fast / 0.2 * h + normals[0] / 0.2**0.5
        ring = ring * np.exp((-5 + 2j * np.pi) * h) + (normals[1] + 1j * normals[2]) * 5**0.5
    noise = 0.7 * OU(0.2) + 0.3 * Oscillation(1, 0.2) + 0.1 * White()
    ours = hle.simulate(hle.Model(*WELL, noise), 21, 0.1, 1.0, paths=30_000, rng=0)[:, -1]
    assert_mean(x, ours.mean(), bias=0.01)
    assert_mean(x**2, np.mean(ours**2), bias=0.01)


@pytest.mark.parametrize("x0", [-1e3, 1e8])
def test_a_steep_drift_brings_a_path_home_from_anywhere(x0):
    x = hle.simulate(hle.Model(*WELL, White() + OU(1)), 100, 0.1, x0, paths=9, rng=0)
    assert np.abs(x[:, 30:]).max() < 4


def test_a_drift_that_relaxes_within_a_step_gets_more_substeps():
    x = hle.simulate(hle.Model([0, -500], [1], 1 * White()), 4000, 1.0, rng=0)
    assert x.var() == pytest.approx(1e-3, rel=0.1)
    assert abs(np.corrcoef(x[1:], x[:-1])[0, 1]) < 0.06


def test_a_path_depends_on_its_seed_and_index_alone(isa):
    model = hle.Model(*WELL, NOISES["two scales"])
    many = hle.simulate(model, 300, 0.1, paths=19, rng=3, workers=1)
    assert np.array_equal(many, hle.simulate(model, 300, 0.1, paths=19, rng=3, workers=3))
    assert np.array_equal(many[0], hle.simulate(model, 300, 0.1, rng=3))


def test_normals_and_states_go_to_their_own_paths():
    model, rng = hle.Model(*WELL, NOISES["two scales"]), np.random.default_rng(0)
    normals, states = rng.standard_normal((11, 99 * 3)), rng.standard_normal((11, 2))
    many = hle.simulate(model, 100, 0.1, 0.5, states, 11, 3, normals)
    for path in (0, 5, 10):
        one = hle.simulate(model, 100, 0.1, 0.5, states[path], None, 3, normals[path])
        assert np.array_equal(one, many[path])
    with pytest.raises(hle.HLEError, match="2 hidden states"):
        hle.simulate(model, 10, 0.1, y0=1.0)


def test_failures_are_named():
    with pytest.raises(hle.DivergenceError, match="diverged at step"):
        hle.simulate(hle.Model([0, 1], [1], Oscillation(1, 1)), 10_000, 1.0, rng=0)
    with pytest.raises(hle.ModelError, match="diffusion is negative"):
        hle.simulate(hle.Model([-1], [0, 1], Oscillation(1, 1)), 100, 0.1, 1.0, rng=0)


@pytest.mark.parametrize("name", [*NOISES, "white alone"])
def test_a_noise_is_saved_and_pickled_exactly(name, tmp_path):
    model = hle.Model(*WELL, NOISES.get(name, 2 * White()))
    expected = hle.simulate(model, 20, 0.1, rng=0)
    hle.save(model, tmp_path / "model.json")
    for copy in hle.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert repr(copy) == repr(model)
        assert np.array_equal(hle.simulate(copy, 20, 0.1, rng=0), expected)


@pytest.mark.parametrize("theta", [0.01, 0.0499, 0.05])
def test_an_euler_step_of_twice_theta_is_refused(theta):
    with pytest.raises(hle.DivergenceError, match="theta must exceed half a step"):
        hle.simulate(hle.Model([0, -1], [1], OU(theta)), 10, 0.1, rng=0)


@pytest.mark.parametrize(
    "model",
    [
        hle.Model([0, -1], [1], OU(0.0501)),
        hle.Model([0, -1], [1], hle.Noise([0, -20], [20])),
        hle.Model([0, -20], [1]),
        hle.Model([3, -19], [1], OU(1)),
    ],
)
def test_an_euler_step_that_overshoots_is_warned_of(model):
    with pytest.warns(hle.StabilityWarning, match="substeps"):
        hle.simulate(model, 100, 0.1, rng=0)
    with warnings.catch_warnings(action="error"):
        hle.simulate(model, 100, 0.1, substeps=10, rng=0)


def test_a_chain_with_theta_a_little_below_its_step_is_sound():
    with warnings.catch_warnings(action="error"):
        assert hle.simulate(hle.Model([0, -0.1], [1], OU(0.84)), 1000, 1.0, rng=0).std() < 3
