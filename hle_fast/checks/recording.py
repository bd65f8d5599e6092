"""Defects of the way in which a record was taken.

Each must be both beyond chance and large enough to matter.
"""

import math

import numpy as np

from hle_fast.checks.findings import Finding
from hle_fast.checks.residuals import Residuals
from hle_fast.checks.sensor import Imprint, harm_of
from hle_fast.checks.stretches import Stretches, sample_of
from hle_fast.support.arguments import Floats

_PERIODS = (1, math.pi, 2 * math.pi, 24, 180, 360)
_SIGNIFICANT = 3.3  # standard errors
_COARSE = 0.025  # of the standard deviation
_TOLERATED_HOLDS = 0.001


def quantum_of(values: Floats) -> float:
    """The step to which values were rounded, or 0 if they do not show one."""
    sample = sample_of(values)
    levels = np.unique(sample)
    if not 2 <= len(levels) < 0.7 * len(sample):
        return 0.0
    gaps = np.diff(levels)
    quantum = float(np.quantile(gaps, 0.25, method="lower"))
    on_grid = np.abs(gaps / quantum - np.maximum((gaps / quantum).round(), 1)) < 0.1
    return quantum if on_grid.mean() > 0.8 else 0.0


def wrapping(data: Stretches) -> list[Finding]:
    span = float(np.ptp(data.values))
    sizes = np.abs(data.increments) / span
    leaps, ordinary = sizes[sizes > 0.5], sizes[sizes <= 0.5]
    jumps, middling = len(leaps), np.count_nonzero(np.abs(sizes - 0.5) < 0.1)
    # A spike or a switch of level can leap as far, but is no ordinary step once unwrapped.
    period = any(0.9 < span / known <= 1.001 for known in _PERIODS)
    if jumps < (1 if period else 5) + 5 * middling or not len(ordinary):
        return []
    if not np.median(1 - leaps) < 2.5 * np.sqrt(np.mean(ordinary**2)):
        return []
    text = (
        f"A wrapped angle: the series jumps across its whole range of {span:.4g} in {jumps:,} "
        "steps. Unwrap it (numpy.unwrap), or turn it so that the cut lies where it never goes."
    )
    return [Finding("wrapped_angle", span, text)]


def held_values(data: Stretches, quantum: float) -> list[Finding]:
    increments = data.increments
    repeats = float(np.count_nonzero(increments == 0))
    if quantum > increments.std():
        return []  # rounding this coarse repeats values by itself
    by_rounding = np.count_nonzero(np.abs(np.abs(increments) - quantum) < quantum / 2) / 2
    excess = repeats - 2 * by_rounding
    if excess < max(_TOLERATED_HOLDS * len(increments), 5, 4 * math.sqrt(by_rounding)):
        return []
    share = (repeats - by_rounding) / len(increments)
    text = (
        f"Held values: {share:.1%} of the steps repeat the value before, as a stuck or slowly "
        "updated sensor does. Replace the repeats with NaN, or use a stride beyond the hold."
    )
    return [Finding("held_values", share, text)]


def rounding(data: Stretches, residuals: Residuals, quantum: float) -> list[Finding]:
    coarseness = quantum / float(data.values.std())
    harm = harm_of(residuals, quantum**2 / 12)
    if coarseness < _COARSE and not harm.matters():
        return []
    text = (
        f"Coarse rounding: values come in steps of {coarseness:.1%} of the standard deviation "
        f"({quantum:.3g}), which acts as sensor noise and {harm}. "
        "Use a stride, or record more digits."
    )
    return [Finding("rounding", coarseness, text)]


def sensor_noise(
    scheme: str, data: Stretches, residuals: Residuals, imprint: Imprint
) -> list[Finding]:
    """Or its opposite, smoothing."""
    if imprint.significance < _SIGNIFICANT or not imprint.harm.matters():
        return []
    if imprint.variance < 0:
        other = 'scheme="continuous"' if residuals.rho else "a family with memory"
        cure = f"{other}, or a stride" if scheme == "euler" else "a stride"
        size = float(np.abs(residuals.acf[1:]).max())
        text = (
            f"Smoothing: the residuals keep correlations of up to {size:.3f}, in the pattern that "
            f"a low-pass filter or an oscillation leaves. Try {cure}."
        )
        return [Finding("smoothing", size, text)]
    size = math.sqrt(imprint.variance) / float(data.values.std())
    text = (
        f"Sensor noise, or motion faster than a step: the record looks as if white noise of "
        f"{size:.1%} of its standard deviation lay on it, which {imprint.harm}. "
        "Use a stride, so that a step is large beside the noise."
    )
    return [Finding("sensor_noise", size, text)]
