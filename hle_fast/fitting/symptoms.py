"""Records that fit well and mislead: gaps filled by straight lines, and random walks."""

import math

import numpy as np

from hle_fast.errors import DataWarning, HLEWarning, IdentifiabilityWarning
from hle_fast.fitting.dynamics import relaxation_rate
from hle_fast.fitting.result import Fit
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.models.noises.linear import Additive
from hle_fast.support.arguments import Floats

FILLED_GAPS = "as where gaps were filled by interpolation"
_RULERS = ((1, 1), (1, 4), (4, 8), (16, 32))  # the reach of a bend, and so many bends in a row
_TOLERATED_SHARE, _FEWEST_STRAIGHT, _SAMPLE = 0.001, 5, 2**12
_DICKEY_FULLER = 3.12  # the t-ratio that a random walk's rate exceeds once in 40
_BENT, _BENT_PER_PARAMETER = 14.0, 1.5  # a chi-square of the whole curve that is as rare
_FREE_IN_A_SPLINE = 4  # on a random walk, its prior leaves it about as free as a cubic


def symptoms(fit: Fit, survey: Survey) -> list[HLEWarning]:
    return _straight_lines(survey) + _random_walk(fit)


def _straight_lines(survey: Survey) -> list[HLEWarning]:
    if not (share := straight_share(survey.pilot)):
        return []
    return [
        DataWarning(
            f"about {share:.1%} of the values lie on straight lines, {FILLED_GAPS}, which lowers "
            "the diffusion and biases the time scales; leave the gaps as NaN, and the fit will "
            "deal with them"
        )
    ]


def straight_share(x: Floats) -> float:
    """The share of values on sloping lines, or 0 if chance and rounding explain them.

    A process has more stretches that are nearly straight than stretches that are straight to
    within its rounding. Coarse rounding hides a short line, so longer rulers are tried too.
    """
    bends = np.abs(np.diff(x, 2))
    margin = _margin(x, bends[~np.isnan(bends)])
    if not margin or np.count_nonzero(bends <= margin) <= _FEWEST_STRAIGHT:
        return 0.0
    most = max(_on_lines(x, margin, *ruler) for ruler in _RULERS)
    share = most / np.count_nonzero(~np.isnan(x))
    return float(share) if share > _TOLERATED_SHARE else 0.0


def _on_lines(x: Floats, margin: float, reach: int, count: int) -> float:
    before, after = x[: -2 * reach], x[2 * reach :]
    bends = np.abs(before + after - 2 * x[reach:-reach])
    for doubling in range(count.bit_length() - 1):
        bends = np.maximum(bends[2**doubling :], bends[: -(2**doubling)])
    span = 2 * reach + count - 1
    sloping = np.abs(x[span:] - x[:-span]) > 2 * margin  # else held, or too flat to tell
    lined = bends <= margin
    straight, bent = (np.count_nonzero(sloping & some) for some in (lined, bends > 3 * margin))
    nearly = np.count_nonzero(sloping & (bends <= 3 * margin)) - straight
    chance = 2 * nearly + 4 * math.sqrt(nearly) + _FEWEST_STRAIGHT * count
    if straight <= chance or bent <= 4 * nearly + 0.05 * straight:
        return 0.0
    lines = np.cumsum(~lined)
    lengths = np.bincount(lines[lined])[np.unique(lines[lined & sloping])] + span - 2
    return float(lengths.sum() * (1 - nearly / (2 * straight)))


def _margin(x: Floats, bends: Floats) -> float:
    """The largest second difference that rounding leaves on a line. 0 if there is no other."""
    sample = x[:: len(x) // _SAMPLE + 1]
    sample = np.sort(sample[~np.isnan(sample)])
    if not (len(bends) and len(sample)):
        return 0.0
    size = max(-sample[0], sample[-1])
    floor = max(2**-48 * size, min(2**-21 * size, 1e-3 * bends.mean()))  # double, single precision
    if not len(bends := bends[bends > floor]):
        return 0.0
    levels, ties = np.unique(sample, return_counts=True)
    # The spacing of levels may grow with their size. Without ties, only the least gap shows it.
    gaps, sizes = np.diff(levels), np.abs(levels[1:])
    if len(levels) < 2:
        spacing = 0.0
    elif len(levels) < 0.7 * len(sample):
        spacing = np.quantile(np.repeat(gaps, ties[1:]), 0.9)
    else:
        spacing = gaps[sizes >= np.median(sizes)].min()
    return 1.5 * float(max(bends.min(), spacing))


def _random_walk(fit: Fit) -> list[HLEWarning]:
    """Sets the drift beside the error that the noise's slowest part leaves in it.

    That ratio is the same whichever of the time scales the drift was given.
    """
    model, extent = fit.model, fit._setting.extent
    if extent.period or not isinstance(fit.options, SmoothFamily):
        return []
    assert isinstance(model.noise, Additive)
    x, drift = extent.typical, model.drift(extent.typical)
    strength = float(np.mean(model.diffusion(x)) * model.noise.spectrum(0.0)) / 2
    signal = max(1 - (fit.sensor_noise / extent.deviation) ** 2, 0)
    precision = signal * extent.count * fit.dt / max(strength, 1e-300)
    if relaxation_rate(x, drift) * x.std() * math.sqrt(precision) > _DICKEY_FULLER:
        return []
    free = _FREE_IN_A_SPLINE if fit.family == "spline" else len(fit.names)
    if drift.var() * precision > _BENT + _BENT_PER_PARAMETER * free:
        return []
    return [
        IdentifiabilityWarning(
            "the record shows no more of a restoring force than a random walk of its length "
            "would, so the drift may be zero even where its intervals exclude that; use a longer "
            "record, remove a trend, or fit the increments"
        )
    ]
