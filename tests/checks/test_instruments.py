"""`check` takes a record as the instrument made it, and what a fit models is no finding."""

import numpy as np
import pytest
from instruments import CONSTANT, process, sensed, with_holes
from scipy.interpolate import CubicSpline

import hle_fast as hle
from hle_fast.checks.simulations import Simulator
from hle_fast.checks.stretches import Stretches

N, LINE, TURN = 20_000, (0, -1), 2 * np.pi


def checked(x, family="linear", **options):
    return hle.check(hle.fit(x, 0.1, family, **options), x, rng=0)


def kinds(check):
    return {finding.kind: finding for finding in check.findings}


def increments_apart(check):
    curves = check.increments
    return np.abs(curves.data - curves.model).sum() * np.diff(curves.x)[0]


@pytest.fixture(scope="module")
def clean():
    return process(N, 0.1, LINE, CONSTANT, [(0.3, 0.5)])


@pytest.fixture(scope="module")
def angle():
    grid = np.linspace(0, TURN, 33)
    drift = CubicSpline(grid, 0.6 - np.sin(grid % TURN), bc_type="periodic")
    model = hle.Model(drift, [1], hle.OU(0.5), period=TURN)
    return hle.simulate(model, N, 0.1, substeps=20, rng=0)


@pytest.mark.parametrize(
    ("kind", "cure", "options", "make"),
    [
        ("sensor_noise", "sensor_noise=True", {"sensor_noise": True}, lambda x: sensed(x, 0.2)[0]),
        ("rounding", "sensor_noise=True", {"sensor_noise": True}, lambda x: x.round(1)),
        (
            "memory",
            'noise="auto"',
            {"noise": hle.Memory(2)},
            lambda _: process(N, 0.1, LINE, CONSTANT, [(0.2, 0.45), (30, 0.05)]),
        ),
    ],
    ids=["sensor", "rounding", "two scales"],
)
def test_the_cure_that_a_finding_names_removes_it(clean, kind, cure, options, make):
    x = make(clean)
    assert cure in kinds(checked(x))[kind]
    cured = checked(x, **options)
    assert (cured.findings, cured.memory_needed) == ((), True)
    assert cured.kurtosis == pytest.approx(3, abs=0.2)
    assert increments_apart(cured) < 0.06


def test_an_exposure_is_named_and_simulated():
    x = process(N, 0.1, LINE, CONSTANT, white=1, exposure=1)
    assert "exposure=" in kinds(checked(x, noise="white"))["smoothing"]
    cured = checked(x, noise="white", exposure=1)
    assert (cured.ok, cured.memory_needed) == (True, False)
    assert increments_apart(cured) < 0.06


@pytest.mark.parametrize("exposure", [0.3, 1.0])
def test_an_exposure_takes_a_third_of_itself_from_the_steps_of_a_random_walk(exposure):
    simulator = Simulator(hle.Model([0], [1]), 1.0, 1, exposure=exposure)
    paths = simulator.steady(Stretches([np.zeros(9)], 1.0), 10, np.random.default_rng(0))
    assert paths.increments.var() == pytest.approx(1 - exposure / 3, rel=0.02)


@pytest.mark.parametrize(
    ("options", "make"),
    [
        ({}, lambda x: with_holes(x, 0.3)),
        ({}, lambda x: list(np.random.default_rng(0).permutation(x.reshape(-1, 10)))),
        ({"sensor_noise": True, "stride": 3}, lambda x: with_holes(sensed(x, 0.1)[0], 0.1)),
    ],
    ids=["holes", "short runs", "stride"],
)
def test_gaps_and_strides_are_no_misfit(clean, options, make):
    check = checked(make(clean), **options)
    assert check.ok
    assert check.kurtosis == pytest.approx(3, abs=0.25)


def test_an_angle_is_checked_alike_wrapped_or_not(angle):
    fit = hle.fit(angle, 0.1, period=TURN, scheme="continuous")
    unwrapped, wrapped = (hle.check(fit, x, rng=0) for x in (angle, (angle + 1) % TURN - 1))
    assert unwrapped.findings == wrapped.findings == ()
    assert wrapped.acf_error == pytest.approx(unwrapped.acf_error, abs=1e-6)
    assert wrapped.acf_error < 0.05 < wrapped.markov_acf_error
    curves = wrapped.distribution
    assert curves.x[0] > 0
    assert curves.data.sum() * np.diff(curves.x)[0] == pytest.approx(1)
    assert "distribution" in kinds(hle.check(fit, angle + 1, rng=0))


def test_a_wrapped_angle_is_advised_its_period(angle):
    assert "period=360" in kinds(checked(np.degrees(angle) % 360))["wrapped_angle"]


def test_the_step_of_butane_is_too_coarse(records):
    x = np.load(records / "butane_dihedral.npy")[:10_000]
    found = kinds(hle.check(hle.fit(x, 0.2, period=TURN), x, rng=0))
    assert "coarse_step" in found
    assert "wrapped_angle" not in found


@pytest.mark.parametrize("layout", ["list", "joined", "both sides", "few"])
def test_released_runs_are_simulated_from_their_own_starts(layout):
    starts = {"both sides": np.tile([3.0, -3.0], 100), "few": np.full(4, 30.0)}
    x0 = starts.get(layout, np.full(200, 3.0))
    model = hle.Model([0, -1], [1], hle.OU(0.3))
    runs = hle.simulate(model, 20_000 // len(x0), 0.1, x0=x0, paths=len(x0), rng=0)
    x = np.column_stack([runs, x0 * np.nan]).ravel() if layout == "joined" else list(runs)
    fit = hle.fit(x, 0.1, "linear", "euler")
    assert not [doubt for doubt in fit.warnings if isinstance(doubt, hle.StabilityWarning)]
    check = hle.check(fit, x, rng=0)
    assert check.ok
    assert check.std_ratio == pytest.approx(1, abs=0.05)
