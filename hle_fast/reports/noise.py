"""The correlation and the spectrum of a fit's noise, where they show something."""

import math

import numpy as np

from hle_fast.checks.residuals import has_one_scale
from hle_fast.fitting.result import Fit
from hle_fast.support.arguments import Floats
from hle_fast.uncertainty.draws import Draws

_POINTS = 200

Curve = tuple[Floats, Floats, Floats, Floats]
"""The grid, the fit's values, and the lower and upper ends of the band."""


def spectrum(result: Fit | Draws, fit: Fit, level: float) -> Curve:
    """From well below the noise's slowest part to Nyquist's frequency, and through each line."""
    periods, decays = fit.oscillations.T
    low, high = 0.02 / max([10 * fit.step, *fit.time_scales, *(periods / 5)]), 0.5 / fit.step
    lines = 1 / periods + np.linspace(-1, 1, 21)[:, None] / decays
    grid = np.union1d(np.geomspace(low, high, _POINTS), lines.clip(low, high))
    return _from_band(result, fit, "noise_spectrum", grid, level)


def correlation(result: Fit | Draws, fit: Fit, level: float) -> Curve:
    """Until the noise has decayed, and closely through six of its longest periods."""
    periods, decays = fit.oscillations.T
    ringing = 4 * max(np.minimum(decays, 1.5 * periods), default=0)
    last = max([ringing, 4 * fit.step, *(4 * fit.time_scales)])
    grid = np.linspace(0, last, _POINTS)
    if fit._noise is not None and not has_one_scale(fit):
        first = min([*periods, *decays, *fit.time_scales]) / 12
        even = np.linspace(
            first, max(ringing, first), min(math.ceil(ringing / first) + 1, 4 * _POINTS)
        )
        grid = np.union1d(even, np.geomspace(first, last, _POINTS))
    return _from_band(result, fit, "noise_correlation", grid, level)


def _from_band(result: Fit | Draws, fit: Fit, which: str, grid: Floats, level: float) -> Curve:
    values = fit._noise_band(which, np.asarray(fit.params)[None], grid, level)[0]
    return grid, values, *result.band(which, grid, level)
