"""Ways in which a model falls short of its record.

Each must be both beyond chance and large enough to matter.
"""

import math

import numpy as np

from hle_fast.checks.findings import Finding
from hle_fast.checks.measures import Comparison
from hle_fast.checks.residuals import Residuals
from hle_fast.checks.sensor import Imprint
from hle_fast.checks.stretches import Stretches
from hle_fast.support.arguments import Floats

_HEAVY_KURTOSIS = 3.5
_TOLERATED_ACF_ERROR, _TOLERATED_CORRELATION, _TOLERATED_DISTANCE = 0.04, 0.03, 0.03
_ERAS, _PARTS = 8, 8
_SIGNIFICANT_RATIO = 4.6  # of the scatter between eras to that within them: chance 1 in 2,500
_TOLERATED_WANDER, _TOLERATED_CHANGE = 0.1, 0.15


def heavy_tails(residuals: Residuals) -> list[Finding]:
    kurtosis = residuals.kurtosis
    if kurtosis < _HEAVY_KURTOSIS + 3 * math.sqrt(24 / len(residuals.present)):
        return []
    text = (
        f"Heavy tails: the residuals have a kurtosis of {kurtosis:,.1f}, where a Gaussian has 3, "
        f"so the diffusion's intervals are about {math.sqrt((kurtosis - 1) / 2):,.1f} times too "
        "narrow. Take intervals from bootstrap(), and mask any spikes."
    )
    return [Finding("heavy_tails", kurtosis, text)]


def drift_over_time(data: Stretches, residuals: Residuals) -> list[Finding]:
    """Compares eras of the record, against the scatter of the parts within them."""
    e = residuals.standard[~np.isnan(residuals.values)]
    if len(e) < 4 * _ERAS * _PARTS:
        return []
    e = e.clip(-5, 5)  # a spike is no change of regime
    changes = []
    wander = float(np.ptp(_by_part(data.values).mean(axis=1)) / data.values.std())
    if _differs(_by_part(e)) and wander > _TOLERATED_WANDER:
        changes.append((wander, f"the mean wanders by {wander:.2g} standard deviations"))
    squares = _by_part(e * e)
    growth = float(np.ptp(squares.mean(axis=1)))
    if _differs(squares) and growth > _TOLERATED_CHANGE:
        changes.append((growth, f"the noise's variance changes by {growth:.0%}"))
    links = _by_part(e[1:] * e[:-1]) / np.maximum(squares, 1e-12)
    slowing = float(np.ptp(links.mean(axis=1))) / (1 - residuals.rho)
    if _differs(links) and slowing > _TOLERATED_CHANGE:
        changes.append((slowing, f"the noise's memory changes by roughly {slowing:.0%}"))
    if not changes:
        return []
    text = (
        f"Drift over time: between eighths of the record, {' and '.join(why for _, why in changes)}"
        ", so it is not stationary. Follow it with scan(), detrend it, or fit a steady part."
    )
    return [Finding("drift_over_time", changes[0][0], text)]


def _by_part(values: Floats) -> Floats:
    """Means, with a row for each era."""
    length = len(values) // (_ERAS * _PARTS)
    return np.asarray(values[: _ERAS * _PARTS * length].reshape(_ERAS, _PARTS, -1).mean(axis=2))


def _differs(means: Floats) -> bool:
    between, within = _PARTS * means.mean(axis=1).var(ddof=1), means.var(axis=1, ddof=1).mean()
    return bool(between > _SIGNIFICANT_RATIO * within)


def independent_values(acf: Comparison, count: int) -> float:
    """How many independent values the record is worth."""
    return count / max(1 + 2 * float(np.nansum(np.abs(acf.data[1:]))), 1)


def misses_memory(acf: Comparison, error: float, imprint: Imprint, count: int) -> bool:
    chance = math.sqrt((1 + 2 * np.nansum(acf.data[1:] ** 2)) / count)  # Bartlett's
    left = imprint.rest
    excess = float(left @ left) - (len(left) + 5 * math.sqrt(2 * len(left))) / count
    return error > _TOLERATED_ACF_ERROR + 2.5 * chance or excess > _TOLERATED_CORRELATION**2


def memory(error: float, residuals: Residuals, better: tuple[int, float] | None) -> Finding:
    cure = "No stride that was tried does better; trust the fit on short time scales only."
    if better:
        cure = f"Try stride={better[0]}, which lowers the error to {better[1]:.2f}."
    text = (
        f"Memory on more time scales than the model has: it falls short of the autocorrelation "
        f"by {error:.2f} (RMS), and leaves correlations of up to "
        f"{np.abs(residuals.acf[1:]).max():.2f} in the residuals. {cure}"
    )
    return Finding("memory", error, text)


def wrong_distribution(values: Comparison, independent: float) -> list[Finding]:
    width = values.x[1] - values.x[0]
    distance = float(np.abs(np.cumsum(values.model - values.data)).max() * width)
    if distance < _TOLERATED_DISTANCE + 2 / math.sqrt(independent):
        return []
    text = (
        f"Distribution: simulated, the model puts {distance:.0%} of its values on the wrong side "
        "of some level. Try the spline family with more cells, or a stride."
    )
    return [Finding("distribution", distance, text)]
