"""Fits with a period."""

import numpy as np
import pytest
from instruments import sensed
from scipy.interpolate import CubicSpline

import hle_fast as hle

TURN = np.linspace(0, 2 * np.pi, 65)


def drift(x, tilt=0.5, depth=1.0):
    return tilt - depth * np.sin(x)


def periodic(values):
    return CubicSpline(TURN, np.append(values[:-1], values[0]), bc_type="periodic")


@pytest.fixture(scope="module")
def angle():
    model = hle.Model(
        periodic(drift(TURN)), periodic(3 + np.cos(TURN)), hle.OU(0.5), period=2 * np.pi
    )
    return hle.simulate(model, 60_000, 0.1, substeps=100, rng=0)


@pytest.mark.parametrize(("unit", "seam"), [(1, None), (1, 0.5), (180 / np.pi, -np.pi)])
def test_a_tilted_drift_is_recovered_wherever_the_seam_lies(angle, unit, seam):
    x = angle if seam is None else (angle - seam) % (2 * np.pi) + seam
    fit = hle.fit(x * unit, 0.1, scheme="continuous", period=2 * np.pi * unit)
    error = fit.model.drift(angle * unit) / unit - drift(angle)
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(drift(angle))
    assert abs(fit.theta - 0.5) < 3 * fit.stderr["theta"]
    assert fit.period == fit.model.period == 2 * np.pi * unit
    assert fit.warnings == ()
    lower, upper = fit.band("diffusion", np.array([1, 1 + 4 * np.pi]) * unit, 0.999)
    assert (lower[0], upper[0]) == pytest.approx((lower[1], upper[1]))
    assert lower[0] < (3 + np.cos(1)) * unit**2 < upper[0]


def test_a_custom_family_with_sensor_noise(angle):
    family = hle.Custom(
        drift, lambda x, a, b: a + b * np.cos(x), {"tilt": 0, "depth": 0.3, "a": 1, "b": 0}
    )
    x, size = sensed(angle, 0.05 / angle.std())
    fit = hle.fit(x % (2 * np.pi), 0.1, family, "continuous", sensor_noise=True, period=2 * np.pi)
    assert np.abs((fit.params - np.array([0.5, 1, 3, 1, 0.5, size])) / fit.stderr).max() < 3.5
    with pytest.raises(hle.ModelError, match="must repeat"):
        hle.fit(
            x,
            0.1,
            hle.Custom(lambda x, a: -a * x, lambda x, b: b, {"a": 1, "b": 1}),
            period=2 * np.pi,
        )
