"""From fitted functions to a model that simulates stably wherever it is started."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial as power_series

from hle_fast.likelihoods.problem import Setting
from hle_fast.models.functions import Function, from_pieces
from hle_fast.models.noises.linear import Additive
from hle_fast.models.noises.ou import OU
from hle_fast.support.arguments import Floats

Functions = Callable[[Floats], tuple[Floats, Floats]]
"""The drift and the diffusion at some values of x."""

# Euler steps of a 40th of a time scale put an error of about 1% into what is simulated. It takes
# 16 of them for an increment to show the noise averaged over the step.
_STEPS_PER_TIME_SCALE, _FEWEST_SUBSTEPS, _MOST_SUBSTEPS = 40, 16, 512
_PROBES = np.linspace(0, 1, 17)


def max_step(drift: Function, noise: Additive, setting: Setting) -> float | None:
    """The step at which an Euler chain stands in for the continuous process."""
    if setting.scheme == "euler":
        return None
    # Other noises are integrated exactly, and set steps of their own.
    rate = max(isinstance(noise, OU) and 1 / noise.theta, mean_rate(drift, setting.extent.typical))
    substeps = math.ceil(_STEPS_PER_TIME_SCALE * rate * setting.step)
    return setting.step / min(max(substeps, _FEWEST_SUBSTEPS), _MOST_SUBSTEPS)


def mean_rate(drift: Function, typical: Floats) -> float:
    """The RMS slope of the drift where the record lies."""
    slope = drift.deriv() if hasattr(drift, "deriv") else drift.derivative()
    return float(np.sqrt(np.mean(slope(typical) ** 2)))


def subdivided(breaks: Floats, parts: int) -> Floats:
    places = np.arange((len(breaks) - 1) * parts + 1) / parts
    return np.unique(np.interp(places, np.arange(len(breaks)), breaks))


def confined(
    functions: Functions,
    breaks: Floats,
    degree: int,
    noise: Additive,
    deviation: float,
    step: float,
) -> tuple[Function, Function]:
    """Piecewise polynomials that follow the functions between the outer breaks.

    Beyond those the diffusion is constant, and the drift a line that leads back. Its slope is the
    drift's own, unless that would let the noise carry a path further than
    `deviation`, or make an Euler step overshoot.
    """
    drift, diffusion = _interpolated(functions, breaks, max(degree, 1))
    widths = np.diff(breaks)
    if not (power_series.polyval(np.outer(_PROBES, widths), diffusion.T, tensor=False) > 0).all():
        breaks = subdivided(breaks, 8)
        drift, diffusion = _interpolated(functions, breaks, 1)
        widths = np.diff(breaks)

    ends = np.zeros((2, 2, drift.shape[1]))  # by function, by side
    for side, (piece, offset, outward) in enumerate([(0, 0, -1), (-1, widths[-1], 1)]):
        force = power_series.polyval(offset, drift[piece])
        own_rate = -power_series.polyval(offset, power_series.polyder(drift[piece]))
        level = power_series.polyval(offset, diffusion[piece])
        holding = _holding_rate(noise, level, deviation)
        rate = min(max(own_rate, holding, 2 * outward * force / deviation), 1 / step)
        ends[0, side, :2] = force + (side == 0) * rate * deviation, -rate
        ends[1, side, 0] = level
    starts = np.append(breaks[0] - deviation, breaks)
    return (
        from_pieces(np.vstack([ends[0, 0], drift, ends[0, 1]]), starts),
        from_pieces(np.vstack([ends[1, 0], diffusion, ends[1, 1]]), starts),
    )


def over_one_turn(functions: Functions, breaks: Floats, degree: int) -> tuple[Function, Function]:
    from scipy.interpolate import PPoly

    drift, diffusion = (
        PPoly(powers.T[::-1], breaks, "periodic")
        for powers in _interpolated(functions, breaks, degree)
    )
    return drift, diffusion


def _holding_rate(noise: Additive, level: float, deviation: float) -> float:
    """That of a linear drift under which the noise spreads a path by about `deviation`."""
    if isinstance(noise, OU):
        theta = noise.theta
        return (math.sqrt(1 + 2 * level * (theta / deviation) ** 2) - 1) / (2 * theta)
    strength = level * float(noise.spectrum(0.0)) / (4 * deviation**2)
    return strength / math.sqrt(1 + strength * noise.theta)


def _interpolated(functions: Functions, breaks: Floats, degree: int) -> Floats:
    """The powers of both functions in each piece, from their values at Chebyshev's points."""
    powers = np.arange(degree + 1)
    shares = (1 - np.cos(np.pi * powers / degree)) / 2
    widths = np.diff(breaks)[:, None]
    nodes = np.minimum(breaks[:-1, None] + widths * shares, breaks[-1])
    values = np.reshape(functions(nodes.ravel()), (-1, degree + 1))
    solved = np.linalg.solve(shares[:, None] ** powers, values.T).T
    return np.asarray(solved.reshape(2, -1, degree + 1) / widths**powers)
