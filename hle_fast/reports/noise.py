"""The correlation and the spectrum of a fit's noise, where they show something."""

import math

import numpy as np
from scipy.linalg import expm

from hle_fast.checks.residuals import has_one_scale
from hle_fast.fitting.result import Fit
from hle_fast.support.arguments import Floats, tails
from hle_fast.uncertainty.draws import Draws

_POINTS, _POINTS_PER_OCTAVE, _MOST_DRAWS = 200, 8, 600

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
    """Until the noise has decayed, or through six of its longest periods.

    All draws go along the lags together, in steps that double once the oscillations have been
    shown. `band` would take a matrix exponential for each draw and lag.
    """
    periods, decays = fit.oscillations.T
    ringing = 4 * max(np.minimum(decays, 1.5 * periods), default=0)
    last = max([ringing, 4 * fit.step, *(4 * fit.time_scales)])
    if fit._noise is None or has_one_scale(fit):
        return _from_band(result, fit, "noise_correlation", np.linspace(0, last, _POINTS), level)
    draws = result._spread(_MOST_DRAWS) if isinstance(result, Draws) else fit._scatter
    rows = fit._noise_values(np.vstack([np.asarray(fit.params), draws]))
    flow, kick, output, white = fit._noise.rational(rows).states()
    step = min([*periods, *decays, *fit.time_scales]) / 12
    count = math.ceil(min(max(ringing / step, 2 * _POINTS_PER_OCTAVE), 4 * _POINTS))
    state, onward = (output + white[:, None] * kick)[..., None], expm(step * flow)
    variance = (output * state[..., 0]).sum(axis=1) + white**2 / fit.step
    lags, curves = [0.0], []
    while lags[-1] < last:
        for _ in range(count):
            state = onward @ state
            lags.append(lags[-1] + step)
            curves.append((output * state[..., 0]).sum(axis=1) / variance)
        count, step, onward = _POINTS_PER_OCTAVE, 2 * step, onward @ onward
    values = np.array(curves)
    lower, upper = np.quantile(values[:, 1:], tails(level), axis=1)
    return np.array(lags[1:]), values[:, 0], lower, upper


def _from_band(result: Fit | Draws, fit: Fit, which: str, grid: Floats, level: float) -> Curve:
    values = fit._noise_band(which, np.asarray(fit.params)[None], grid, level)[0]
    return grid, values, *result.band(which, grid, level)
