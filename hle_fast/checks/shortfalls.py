"""Ways in which a model falls short of its record.

Each must be both beyond chance and large enough to matter.
"""

import math

import numpy as np

from hle_fast.checks.chance import ERAS, Distance
from hle_fast.checks.findings import Finding, refit
from hle_fast.checks.residuals import Residuals, has_one_scale
from hle_fast.checks.sensor import Imprint
from hle_fast.fitting.result import Fit
from hle_fast.support.arguments import Floats

_HEAVY_KURTOSIS = 3.5
_TOLERATED_ACF_ERROR, _TOLERATED_CORRELATION, _TOLERATED_DISTANCE = 0.04, 0.03, 0.03
_PARTS = 8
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


def drift_over_time(wander: Distance, residuals: Residuals) -> list[Finding]:
    """Compares eras of the record, against the scatter of the parts within them."""
    e = residuals.standard[~np.isnan(residuals.values)]
    if len(e) < 4 * ERAS * _PARTS:
        return []
    e = e.clip(-5, 5)  # a spike is no change of regime
    changes = []
    if _differs(_by_part(e)) and wander.found > max(_TOLERATED_WANDER, wander.chance):
        size = wander.found
        changes.append((size, f"the mean wanders by {size:.2g} standard deviations"))
    squares = _by_part(e * e)
    growth = float(np.ptp(squares.mean(axis=1)))
    if _differs(squares) and growth > _TOLERATED_CHANGE:
        changes.append((growth, f"the noise's variance changes by {growth:.0%}"))
    links = _by_part(e[1:] * e[:-1]) / np.maximum(squares, 1e-12)
    rho = residuals.whitening.rho if residuals.whitening else 0
    slowing = float(np.ptp(links.mean(axis=1))) / (1 - rho)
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
    length = len(values) // (ERAS * _PARTS)
    return np.asarray(values[: ERAS * _PARTS * length].reshape(ERAS, _PARTS, -1).mean(axis=2))


def _differs(means: Floats) -> bool:
    between, within = _PARTS * means.mean(axis=1).var(ddof=1), means.var(axis=1, ddof=1).mean()
    return bool(between > _SIGNIFICANT_RATIO * within)


def memory(
    fit: Fit, error: float, distance: Distance, residuals: Residuals, imprint: Imprint
) -> list[Finding]:
    left, count = imprint.rest, len(residuals.present)
    excess = float(left @ left) - (len(left) + 5 * math.sqrt(2 * len(left))) / count
    if not (distance.exceeds(_TOLERATED_ACF_ERROR) or excess > _TOLERATED_CORRELATION**2):
        return []
    cure = refit(fit, 'noise="auto"')
    if not has_one_scale(fit):
        sensor = "" if fit.sensor_noise else ", sensor_noise=True"
        cure = (
            f'Try a Memory with more scales or oscillations{sensor}, or a stride. If noise="auto" '
            "chose this one, the record may have sharp lines, a cycle or a second variable"
        )
    text = (
        f"Memory on more time scales than the model has: it falls short of the autocorrelation "
        f"by {error:.2f} (RMS; {distance.chance:.2f} by chance), and leaves correlations of up to "
        f"{np.abs(residuals.acf[1:]).max():.2f} in the residuals. {cure}."
    )
    return [Finding("memory", error, text)]


def wrong_distribution(fit: Fit, distance: Distance) -> list[Finding]:
    if not distance.exceeds(_TOLERATED_DISTANCE):
        return []
    cure = "more cells" if fit.family == "spline" else "the spline family"
    other = 'noise="auto"' if has_one_scale(fit) else "a stride"
    text = (
        f"Distribution: simulated, the model puts {distance.found:.0%} of its values on the wrong "
        f"side of some level ({distance.chance:.0%} by chance). Try {cure}, or {other}."
    )
    return [Finding("distribution", distance.found, text)]
