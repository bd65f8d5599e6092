"""Sums of noises against the sums of their parts' closed forms."""

import numpy as np
import pytest

import hle_fast as hle
from hle_fast import OU, Oscillation, White
from hle_fast.models.noises.linear import from_filter, mean_time
from hle_fast.models.noises.rational import Rational

SUMS = {
    "two scales": [(0.7, OU(0.2)), (0.3, OU(5))],
    "a negative weight": [(1, OU(1)), (-0.1, OU(5))],
    "no power at zero": [(1, OU(1)), (-0.2, OU(5))],
    "a smooth noise": [(2, OU(2)), (-1, OU(1))],
    "white less a scale": [(1, White()), (-0.5, OU(1))],
    "nearly equal scales": [(1, OU(1)), (1, OU(1 + 1e-9))],
    "a wide range": [(1, OU(0.002)), (1, OU(1)), (1, OU(1e4)), (1, White())],
    "twelve scales": [(1, OU(theta)) for theta in np.geomspace(0.002, 1e4, 12)],
    "twelve close scales": [(1, OU(theta)) for theta in np.linspace(1, 2, 12)],
    "tiny units": [(1, OU(1e-15 * k)) for k in range(1, 13)],
    "huge units": [(1e-9, OU(1e15 * k)) for k in range(1, 13)],
    "sharp lines": [(1, Oscillation(period, 60 * period)) for period in (6.0, 6.7, 16)],
    "six close lines": [(1, Oscillation(3 + 0.05 * k, 190)) for k in range(6)],
    "lines and scales": [(1, Oscillation(3, 190)), (1e-3, OU(1e4)), (1, OU(0.002)), (1, White())],
    "an overdamped line": [(1, Oscillation(1e4, 1)), (1, OU(1))],
}


def spectrum_of(part, f):
    if isinstance(part, White):
        return np.full_like(f, 2)
    turn = 1 / getattr(part, "period", np.inf)
    return sum(part.theta / (1 + (2 * np.pi * part.theta * (f + s * turn)) ** 2) for s in (1, -1))


def covariance_of(part, t):
    if isinstance(part, White):
        return np.zeros_like(t)
    return np.exp(-t / part.theta) * np.cos(2 * np.pi * t / getattr(part, "period", np.inf)) / 2


@pytest.mark.parametrize("name", SUMS)
def test_a_sum_has_the_summed_spectrum_and_covariance(name):
    terms = SUMS[name]
    noise = sum(weight * part for weight, part in terms)
    scales = [part.theta for _, part in terms if part.theta]
    t = np.geomspace(min(scales) / 300, max(scales) * 30, 400)
    f = np.append(1 / t, 1 / noise.oscillations[:, 0])
    expected = sum(weight * spectrum_of(part, f) for weight, part in terms)
    np.testing.assert_allclose(noise.spectrum(f), expected, rtol=1e-6)
    expected = sum(weight * covariance_of(part, t) for weight, part in terms)
    np.testing.assert_allclose(noise.covariance(t), expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("name", SUMS)
def test_the_states_are_orthonormal_and_the_variances_add_up(name):
    noise = sum(weight * part for weight, part in SUMS[name])
    flow, kick, _, _ = noise._states
    np.testing.assert_allclose(flow + flow.T, -np.outer(kick, kick), rtol=1e-9)
    total = sum(weight / 2 for weight, part in SUMS[name] if part.theta)
    assert noise.variances.sum() == pytest.approx(total, rel=1e-4)


def test_a_sum_tells_its_parts():
    noise = 0.3 * OU(5) - 0.01 * OU(0.2) + 2 * Oscillation(3, 40) + 0.5 * White()
    np.testing.assert_allclose(noise.time_scales, [0.2, 5])
    np.testing.assert_allclose(noise.oscillations, [[3, 40]])
    np.testing.assert_allclose(noise.variances, [-0.005, 0.15, 1])
    assert noise.white == pytest.approx(0.5)
    assert repr(noise) == (
        "<-0.01 * OU(0.2) + 0.3 * OU(5) + 2 * Oscillation(3, 40) + 0.5 * White()>"
    )


@pytest.mark.parametrize("count", [2, 3, 6])
def test_equal_poles_share_their_variance(count):
    noise = from_filter([2.0] * count, [], [], 1.0)
    np.testing.assert_allclose(noise.variances, noise.covariance(0.0) / count, rtol=1e-3)
    assert noise.theta == pytest.approx(0.5)


def test_a_double_pole_has_its_closed_form():
    t = np.linspace(0, 5, 11)
    expected = (1 + 2 * t) * np.exp(-2 * t) / 32
    np.testing.assert_allclose(from_filter([2, 2], [], [], 1.0).covariance(t), expected)


def test_a_batch_is_its_rows():
    rng = np.random.default_rng(0)
    rates, zeros = rng.lognormal(size=(2, 4, 2))
    batch = Rational(rates, (1j - 0.1) * rng.lognormal(size=(4, 1)), -zeros + 0j, np.ones(4))
    batch = batch.normalised()
    row = Rational(*(member[2] for member in batch))
    for together, alone in zip(batch.states(), row.states(), strict=True):
        np.testing.assert_allclose(together[2], alone)
    np.testing.assert_allclose(batch.weights().sum(axis=-1), 0.5)
    np.testing.assert_allclose(batch.power(rates[0])[2], row.power(rates[0]))
    assert mean_time(batch)[2] == pytest.approx(mean_time(row))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: OU(1) - OU(2), "negative spectrum"),
        (lambda: OU(2) - OU(1), "negative spectrum"),
        (lambda: White() - Oscillation(1, 10), "negative spectrum"),
        (lambda: -1 * White(), "negative spectrum"),
        (lambda: OU(1) - OU(1), "all zero"),
        (lambda: np.nan * OU(1), "finite"),
        (lambda: sum(OU(k) for k in range(1, 14)), "12 hidden states"),
        (lambda: Oscillation(0, 1), "period"),
        (lambda: from_filter([-1], [], [], 1.0), "stationary"),
    ],
)
def test_what_is_no_noise_is_refused(make, words):
    with pytest.raises(hle.ModelError, match=words):
        hle.Model([0, -1], [1], make())


def test_a_spectrum_may_touch_zero():
    notched = from_filter([1, 2], [], [3j, -3j], 1.0)
    plain = White() + sum(
        2 * share * OU(theta)
        for share, theta in zip(notched.variances, notched.time_scales, strict=True)
    )
    f = np.linspace(0, 2, 50)
    np.testing.assert_allclose(plain.spectrum(f), notched.spectrum(f), atol=1e-6)
