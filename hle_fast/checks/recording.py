"""Defects of the way in which a record was taken.

Each must be both beyond chance and large enough to matter.
"""

import math

import numpy as np

from hle_fast.checks.findings import Finding, refit
from hle_fast.checks.residuals import Residuals
from hle_fast.checks.sensor import Imprint, harm_of
from hle_fast.checks.stretches import Stretches, sample_of
from hle_fast.fitting.result import Fit
from hle_fast.fitting.symptoms import FILLED_GAPS, straight_share
from hle_fast.likelihoods.memory import SENSOR
from hle_fast.support.arguments import Floats

_PERIODS = (1, math.pi, 2 * math.pi, 24, 180, 360)
_SIGNIFICANT = 3.3  # standard errors
_COARSE = 0.025  # of the standard deviation
_TOLERATED_HOLDS = 0.001
_FASTEST_DRIFT, _TOLERATED_LEAPS = (
    0.8,
    0.02,
)  # relaxations in a step; steps beyond a third of a turn


def quantum_of(values: Floats) -> float:
    """The step to which values were rounded, or 0 if they do not show one."""
    sample = sample_of(values[~np.isnan(values)])
    levels = np.unique(sample)
    if not 2 <= len(levels) < 0.7 * len(sample):
        return 0.0
    gaps = np.diff(levels)
    quantum = float(np.quantile(gaps, 0.25, method="lower"))
    on_grid = np.abs(gaps / quantum - np.maximum((gaps / quantum).round(), 1)) < 0.1
    return quantum if on_grid.mean() > 0.8 else 0.0


def wrapping(data: Stretches) -> list[Finding]:
    if data.period:
        return []
    span = float(np.ptp(data.values))
    sizes = np.abs(data.increments) / span
    leaps, ordinary = sizes[sizes > 0.5], sizes[sizes <= 0.5]
    jumps, middling = len(leaps), np.count_nonzero(np.abs(sizes - 0.5) < 0.1)
    # A spike or a switch of level can leap as far, but is no ordinary step once unwrapped.
    period = next((known for known in _PERIODS if 0.9 < span / known <= 1.001), None)
    if jumps < (1 if period else 5) + 5 * middling or not len(ordinary):
        return []
    if not np.median(1 - leaps) < 2.5 * np.sqrt(np.mean(ordinary**2)):
        return []
    cure = f"period={period:.7g}" if period else "period= set to a full turn"
    text = (
        f"A wrapped angle: the series jumps across its whole range of {span:.4g} in {jumps:,} "
        f"steps. Fit it with {cure}."
    )
    return [Finding("wrapped_angle", span, text)]


def straight_lines(data: Stretches) -> list[Finding]:
    if not (share := straight_share(data.joined)):
        return []
    text = (
        f"Straight lines: {share:.1%} of the values lie on them, {FILLED_GAPS}. "
        "Leave the gaps as NaN, and the fit will deal with them."
    )
    return [Finding("straight_lines", share, text)]


def held_values(data: Stretches, quantum: float) -> list[Finding]:
    increments = data.increments
    repeats = float(np.count_nonzero(increments == 0))
    tolerated, usual = max(_TOLERATED_HOLDS * len(increments), 5), increments.std()
    if repeats < tolerated or quantum > usual:  # so coarse a rounding repeats values by itself
        return []
    # Rounding repeats a value as often as it leads to the next one up, whatever their distance.
    ranks = np.searchsorted(np.unique(data.joined), data.joined)
    small = np.abs(np.diff(data.joined)) <= usual
    by_rounding = np.count_nonzero(small & (np.abs(np.diff(ranks)) == 1)) / 2
    if repeats - 2 * by_rounding < max(tolerated, 4 * math.sqrt(by_rounding)):
        return []
    share = (repeats - by_rounding) / len(increments)
    text = (
        f"Held values: {share:.1%} of the steps repeat the value before, as a stuck or slowly "
        "updated sensor does. Replace the repeats with NaN, or use a stride beyond the hold."
    )
    return [Finding("held_values", share, text)]


def coarse_step(fit: Fit, data: Stretches) -> list[Finding]:
    """On a circle no part of the drift is integrated exactly, and a long step may go either way."""
    if not data.period:
        return []
    x, shift = sample_of(data.values), 1e-3 * data.period
    slopes = (fit.model.drift(x + shift) - fit.model.drift(x - shift)) / (2 * shift)
    relaxations = float(np.sqrt(np.mean(slopes**2))) * data.step
    leaps = float(np.mean(np.abs(data.increments) > data.period / 3))
    if relaxations < _FASTEST_DRIFT and leaps < _TOLERATED_LEAPS:
        return []
    seen = f"the drift relaxes {relaxations:.2g} times within one"
    if relaxations < _FASTEST_DRIFT:
        seen = f"in {leaps:.0%} of them the angle moves by over a third of a turn"
    cure = "Use a smaller stride" if fit.stride > 1 else "Sample it more finely"
    text = (
        f"Coarse steps: {seen}, so the record does not show the way between its values, and the "
        f"drift, the barriers and the escape times are rough. {cure}."
    )
    return [Finding("coarse_step", relaxations, text)]


def rounding(fit: Fit, data: Stretches, residuals: Residuals, quantum: float) -> list[Finding]:
    if not quantum or SENSOR in fit.names or fit.sensor_noise > quantum / 5:
        return []
    coarseness = quantum / math.sqrt(data.variance)
    harm = harm_of(residuals, data, quantum**2 / 12)
    if not (harm.matters() or (residuals.whitening and coarseness >= _COARSE)):
        return []
    text = (
        f"Coarse rounding: values come in steps of {coarseness:.1%} of the standard deviation "
        f"({quantum:.3g}), which acts as sensor noise and {harm}. "
        f"{refit(fit, 'sensor_noise=True')}, or record more digits."
    )
    return [Finding("rounding", coarseness, text)]


def sensor_noise(
    fit: Fit, data: Stretches, residuals: Residuals, imprint: Imprint
) -> list[Finding]:
    """Or its opposite, smoothing."""
    if imprint.significance < _SIGNIFICANT or not imprint.harm.matters():
        return []
    if imprint.variance < 0:
        size = float(np.abs(residuals.acf[1:]).max())
        other = 'scheme="continuous", or with ' * (fit.scheme == "euler" and fit.theta > 0)
        text = (
            f"Smoothing: the residuals keep correlations of up to {size:.3f}, in the pattern that "
            "averaging, a low-pass filter or an oscillation leaves. "
            f"{refit(fit, other + 'exposure=')} if each reading is a mean over a part of its "
            'step, and else with noise="auto".'
        )
        return [Finding("smoothing", size, text)]
    size = math.sqrt(imprint.variance / data.variance)
    text = (
        f"Sensor noise, or motion faster than a step: the record looks as if white noise of "
        f"{size:.1%} of its standard deviation lay on it, which {imprint.harm}. "
        f"{refit(fit, 'sensor_noise=True')}."
    )
    return [Finding("sensor_noise", size, text)]
