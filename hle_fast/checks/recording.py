"""Defects of the way in which a record was taken.

Each must be both beyond chance and large enough to matter.
"""

import math

import numpy as np

from hle_fast.arguments import Floats
from hle_fast.checks.findings import Finding
from hle_fast.checks.residuals import Residuals
from hle_fast.checks.stretches import Stretches

_PERIODS = (1, math.pi, 2 * math.pi, 24, 180, 360)
_SIGNIFICANT = 3.3  # standard errors
_TOLERATED_BIAS, _TOLERATED_SHARE = 0.03, 0.05  # in theta, and of the residuals' variance
_COARSE = 0.025  # of the standard deviation
_TOLERATED_HOLDS = 0.001


def quantum_of(values: Floats) -> float:
    """The step to which values were rounded, or 0 if they do not show one."""
    sample = values[:: len(values) // 2**16 + 1]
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
    jumps, middling = int((sizes > 0.75).sum()), int(((sizes > 0.4) & (sizes < 0.6)).sum())
    # A lone spike also leaps across the whole range, but that range is no period.
    plausible = span < 8 * data.values.std() or any(0.95 < span / p <= 1.001 for p in _PERIODS)
    if not (jumps > 3 * middling and plausible):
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
    share, bias = _harm(residuals, quantum**2 / 12 / residuals.size**2)
    if coarseness < _COARSE and share < _TOLERATED_SHARE and abs(bias) < _TOLERATED_BIAS:
        return []
    text = (
        f"Coarse rounding: values come in steps of {coarseness:.1%} of the standard deviation "
        f"({quantum:.3g}), which acts as sensor noise and {_in_words(share, bias)}. "
        "Use a stride, or record more digits."
    )
    return [Finding("rounding", coarseness, text)]


def sensor_noise(fit_scheme: str, data: Stretches, residuals: Residuals) -> list[Finding]:
    """White noise on x leaves a known imprint on the residuals. So does its opposite, smoothing."""
    level, error, _ = explain_correlation(residuals)
    share, bias = _harm(residuals, abs(level))
    if abs(level) < _SIGNIFICANT * error or (
        share < _TOLERATED_SHARE and abs(bias) < _TOLERATED_BIAS
    ):
        return []
    if level < 0:
        cure = (
            'scheme="continuous"'
            if fit_scheme == "euler" and residuals.rho
            else "a family with memory"
        )
        cure = "a stride" if fit_scheme == "continuous" else f"{cure}, or a stride"
        text = (
            f"Smoothing: successive residuals have a correlation of {residuals.acf[1]:.3f}, so the "
            f"record is smoother than the model, as after a low-pass filter. Try {cure}."
        )
        return [Finding("smoothing", residuals.acf[1], text)]
    size = residuals.size * math.sqrt(min(level, 1 / residuals.imprint[0])) / data.values.std()
    text = (
        f"Sensor noise: the residuals look as if white noise of {size:.1%} of the standard deviation "
        f"lay on the record, which {_in_words(share, bias)}. Use a stride, so that a step is large "
        "beside the noise."
    )
    return [Finding("sensor_noise", size, text)]


def explain_correlation(residuals: Residuals) -> tuple[float, float, Floats]:
    """The variance of sensor noise in units of `size`, its error, and the correlation left over.

    The fit has taken up whatever decays at its own two rates, so those are regressed out.
    """
    acf, lags = residuals.acf[1:], np.arange(len(residuals.acf) - 1)
    taken_up = np.clip([residuals.a, residuals.rho], -1, 1) ** lags[:, None]
    taken_up = taken_up[:, : 2 if residuals.rho else 1]
    both = np.column_stack([residuals.imprint[1:], acf])
    imprint, rest = (both - taken_up @ np.linalg.lstsq(taken_up, both, 1e-6)[0]).T
    strength = max(float(imprint @ imprint), 1e-12)
    level = float(imprint @ rest) / strength
    # Residuals whose sizes come in bursts have a noisier correlation.
    products = residuals.standard[1:] * residuals.standard[:-1]
    scatter = max(float(products @ products) / len(residuals.present), 1)
    return level, math.sqrt(scatter / (strength * len(residuals.present))), rest - level * imprint


def _harm(residuals: Residuals, level: float) -> tuple[float, float]:
    """The share of the residuals' variance, and of theta, that sensor noise takes."""
    rho, imprint = residuals.rho, level * residuals.imprint
    change = (1 - rho * rho) * (imprint[1:] @ rho ** np.arange(len(imprint) - 1))
    return min(imprint[0], 1), float(np.clip(-change / (1 - rho), -1, 1)) if rho else 0.0


def _in_words(share: float, bias: float) -> str:
    effect = f" and lowers theta by roughly {min(bias, 0.9):.0%}" if bias >= 0.01 else ""
    return f"makes up {share:.1%} of the residuals' variance{effect}"
