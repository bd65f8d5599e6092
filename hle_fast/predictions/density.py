"""`stationary_density`: where a steady run spends its time."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.errors import ModelError
from hle_fast.predictions import markov
from hle_fast.predictions.grids import value_grid
from hle_fast.predictions.linear import gaussian, is_linear
from hle_fast.predictions.pace import period_start
from hle_fast.predictions.process import ROUNDING, Estimate, Process, Source, process_of
from hle_fast.predictions.result import Prediction
from hle_fast.predictions.runs import ALL_PATHS, Runs
from hle_fast.support.arguments import Floats, Seed, finite
from hle_fast.support.blas import one_blas_thread

_SHORTEST, _LONGEST, _MEMORIES = 2**12, 2**15, 256
_VALUES_PER_MEMORY, _MOST_SUBSTEPS = 16, 16
_BINS_PER_WIDTH, _MOST_BINS = 4, 2**14
_WIDTH = 0.03  # of the kernel, over the peak density


@one_blas_thread()
def stationary_density(
    fit: Source,
    grid: ArrayLike | None = None,
    rng: Seed = 0,
    *,
    dt: Any = None,
    workers: int | None = None,
) -> Prediction:
    """The probability density of X in a steady run, for the model's actual noise.

    That of an angle repeats, and integrates to 1 over a period. `fit` is a Model, a Fit or draws.
    A Model is the continuous process, or with `dt` whatever `simulate` makes at that step.
    """
    process = process_of(fit, dt, rng, workers)
    grid = value_grid(process) if grid is None else finite("grid", grid)
    x, model = grid.ravel(), process.model
    if is_linear(model):
        own = gaussian(process, model).log_density(x)
        changes = process.changes(lambda other: gaussian(process, other).log_density(x), own)
        estimate = Estimate(own, changes, ROUNDING, "in closed form", logged=True)
    elif markov.is_markov(process):
        measure = partial(markov.log_density, typical=process.typical, grid=x)
        own = measure(model)
        error = np.abs(own - measure(model, points=markov.POINTS // 2)) + 1e-6
        estimate = Estimate(own, process.changes(measure, own), error, "by quadrature", logged=True)
    else:
        estimate = _simulated(process, x)
    meaning = "Of X itself, without a sensor's noise."
    return estimate.prediction(process, ("stationary density", "x"), grid, meaning, (0, np.inf))


def _simulated(process: Process, grid: Floats) -> Estimate:
    runs, period = Runs(process), process.model.period
    low, width, bins = _bins(runs.values, period, period_start(process.model))
    places = (grid - low) / width - 0.5

    def histograms(x: Floats) -> Floats:
        cells = np.floor((x - low) / width).clip(-(2.0**62), 2.0**62).astype(np.intp)
        cells = cells % bins + 1 if period else cells.clip(-1, bins) + 1
        counts = [np.bincount(row, minlength=bins + 2)[1:-1] for row in cells]
        return np.asarray(np.array(counts) / (x.shape[1] * width))

    def smoothed(histogram: Floats) -> Floats:
        """Twice less the blur of the blur, which undoes the bias to second order."""
        from scipy.ndimage import gaussian_filter1d

        mode = "wrap" if period else "constant"
        blur = partial(gaussian_filter1d, sigma=_BINS_PER_WIDTH, mode=mode)
        once = blur(histogram)
        curve = np.maximum(2 * once - blur(once), 0)
        around = bins if period else None
        return np.asarray(np.interp(places, np.arange(bins), curve, 0, 0, period=around))

    unit = process.longest_step
    spacing = unit * int(np.clip(runs.memory / (_VALUES_PER_MEMORY * unit), 1, _MOST_SUBSTEPS))
    length = int(np.clip(_MEMORIES * runs.memory / spacing, _SHORTEST, _LONGEST))
    estimate = runs.estimate(histograms, spacing, length, smoothed)
    # Where no path went, the density may still be that of one visit.
    visit = max(runs.memory / spacing, 1) / (ALL_PATHS * length * 2 * _BINS_PER_WIDTH * width)
    return replace(estimate, error=np.hypot(estimate.error, visit))


def _bins(values: Floats, period: float | None, start: float) -> tuple[float, float, int]:
    """Their lower end, width and number."""
    values = values if period is None else (values - start) % period
    quantiles = np.quantile(values, np.linspace(0, 1, 17))
    if not (width := _WIDTH * 16 * float(np.diff(quantiles).min()) / _BINS_PER_WIDTH):
        raise ModelError("the paths of this model come to rest, so it has no density")
    if period is not None:
        bins = min(int(period / width) + 1, _MOST_BINS)
        return start, period / bins, bins
    bins = min(int(4 * (quantiles[-1] - quantiles[0]) / width) + 1, _MOST_BINS)
    return float(quantiles[8]) - bins * width / 2, width, bins
