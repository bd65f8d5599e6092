"""`autocorrelation` and `spectrum`: the memory of a steady run."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.errors import ConvergenceWarning, HLEError
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import Additive
from hle_fast.predictions.grids import POINTS
from hle_fast.predictions.linear import gaussian, is_linear
from hle_fast.predictions.process import ROUNDING, Estimate, Process, Source, process_of
from hle_fast.predictions.result import Prediction
from hle_fast.predictions.runs import Runs, autocovariances, components
from hle_fast.support.arguments import Floats, Seed, finite
from hle_fast.support.blas import one_blas_thread

_SHORTEST, _LONGEST, _MEMORIES = 2**15, 2**17, 64
_MOST_LAG_STEPS = 2**21  # of the integrator
_BAND = 0.03  # the share of a frequency over which its power is averaged, to either side


@one_blas_thread()
def autocorrelation(
    fit: Source,
    lags: ArrayLike | None = None,
    rng: Seed = 0,
    *,
    dt: Any = None,
    workers: int | None = None,
) -> Prediction:
    """The autocorrelation of X, which is 1 at lag 0. Lags are in units of time, not in steps.

    That of an angle is of its unit vector. `fit` is a Model, a Fit or draws. A Model is the
    continuous process, or with `dt` whatever `simulate` makes at that step.
    """
    process = process_of(fit, dt, rng, workers)
    runs = Runs(process)
    grid = _default_lags(runs) if lags is None else finite("lags", lags)
    times = np.abs(grid.ravel())
    if is_linear(process.model):

        def measure(model: Model) -> Floats:
            return gaussian(process, model).autocorrelation(times)

        own = measure(process.model)
        estimate = Estimate(own, process.changes(measure, own), ROUNDING, "in closed form")
    else:
        estimate = _simulated_correlation(runs, times)
    meaning = f"Of {_subject(process)}. Lags are times."
    return estimate.prediction(process, ("autocorrelation", "lag"), grid, meaning, (-1, 1))


@one_blas_thread()
def spectrum(
    fit: Source,
    f: ArrayLike | None = None,
    rng: Seed = 0,
    *,
    dt: Any = None,
    workers: int | None = None,
) -> Prediction:
    """The one-sided spectral density of X, at frequencies in cycles per unit of time.

    It is that of values a step apart, as `scipy.signal.welch` estimates it, and integrates to the
    variance up to half the sampling rate. That of an angle is of its unit vector. `fit` is a
    Model, a Fit or draws. A Model without `dt` is the continuous process, and has any frequency.
    """
    process = process_of(fit, dt, rng, workers)
    runs = Runs(process)
    grid = _default_frequencies(runs) if f is None else finite("f", f)
    frequencies = np.abs(grid.ravel())
    if process.step and frequencies.max(initial=0) * process.step > 0.5 + 1e-9:
        raise HLEError(
            f"f must not exceed half the sampling rate, which is {0.5 / process.step:g} cycles per "
            "unit of time; a Model without dt has higher frequencies"
        )
    if is_linear(process.model):

        def measure(model: Model) -> Floats:
            return np.log(np.maximum(gaussian(process, model).spectrum(frequencies), 1e-300))

        own = measure(process.model)
        estimate = Estimate(own, process.changes(measure, own), 1e-6, "in closed form", logged=True)
    else:
        estimate = _simulated_spectrum(runs, frequencies)
    meaning = f"Of {_subject(process)}. It is one-sided, and by cycles per unit of time."
    return estimate.prediction(process, ("spectral density", "frequency"), grid, meaning)


def _subject(process: Process) -> str:
    subject = "the angle's unit vector" if process.model.period else "X itself"
    return f"{subject}, without a sensor's noise"


def _default_lags(runs: Runs) -> Floats:
    if (step := runs.process.step) is None:
        return np.linspace(0, 5 * runs.memory, POINTS)
    last = np.clip(5 * runs.memory / step, 10, _LONGEST // 2)
    return np.unique(np.linspace(0, last, POINTS).round()) * step


def _default_frequencies(runs: Runs) -> Floats:
    process, spacing = runs.process, _spacing(runs.process)
    period, decay = _oscillations(process.model).T[..., None]
    highest = 0.5 / spacing if process.step else np.max(3 / period, initial=1 / (16 * spacing))
    lowest = np.clip(0.02 / runs.longest_memory, 8 / (_LONGEST * spacing), highest / 30)
    peaks = (1 / period + np.sinh(np.linspace(-3, 3, 25)) / (2 * np.pi * decay)).ravel()
    grid = np.geomspace(lowest, highest, POINTS)
    return np.union1d(grid, peaks[(peaks > lowest) & (peaks < highest)])


def _oscillations(model: Model) -> Floats:
    return model.noise.oscillations if isinstance(model.noise, Additive) else np.empty((0, 2))


def _spacing(process: Process) -> float:
    """The step, or else one that resolves the noise too, as far as can be afforded."""
    if process.step is not None:
        return process.step
    longest, noise = process.longest_step, process.model.noise
    if not isinstance(noise, Additive):
        return 8 * longest
    finest = np.min([longest, *noise.time_scales / 4, *noise.oscillations[:, 0] / 16])
    return max(float(finest), longest / 16)


def _centred(runs: Runs) -> tuple[float | None, Floats]:
    period = runs.process.model.period
    return period, components(runs.values, period).mean(axis=(1, 2), keepdims=True)


def _simulated_correlation(runs: Runs, times: Floats) -> Estimate:
    from scipy.interpolate import make_interp_spline

    process, spacing, last = runs.process, _spacing(runs.process), times.max(initial=0)
    most = spacing * min(_LONGEST, _MOST_LAG_STEPS // process.substeps(spacing))
    if last > most:
        raise HLEError(
            f"lags beyond {most:.3g} are too long to simulate for a nonlinear model; they are in "
            "units of time, so ask for shorter ones, or fit with a stride"
        )
    count = math.ceil(last / spacing) + 6
    length = max(_length(runs.memory / spacing), 2 * count)
    period, centre = _centred(runs)

    def moments(x: Floats) -> Floats:
        parts = components(x, period) - centre
        return np.hstack([autocovariances(parts, count), parts.mean(axis=-1).T])

    def normalised(moments: Floats) -> Floats:
        covariance = moments[:count] - (moments[count:] ** 2).sum()
        return np.asarray(covariance / (covariance[0] or 1))

    def between(curves: Any, degree: int) -> Floats:
        spline = make_interp_spline(np.arange(count), curves, degree, axis=-1)
        return np.asarray(spline(times / spacing))

    whole = runs.estimate(moments, spacing, length, normalised)
    degree, finer = (1, 1) if process.is_chain else (3, 5)
    values, changes = between(whole.values, degree), whole.changes
    error = between(whole.error, 1) + 2 * np.abs(values - between(whole.values, finer))
    return Estimate(
        values, between(changes, degree) if len(changes) else changes, error, whole.method
    )


def _length(memory: float) -> int:
    """A power of two, for a memory of so many values."""
    return int(2 ** math.ceil(math.log2(np.clip(_MEMORIES * memory, _SHORTEST, _LONGEST))))


def _simulated_spectrum(runs: Runs, f: Floats) -> Estimate:
    from scipy import fft

    process, spacing = runs.process, _spacing(runs.process)
    if process.step is None:  # so that little is folded down from higher frequencies
        spacing = min(spacing, 1 / (24 * f.max(initial=1e-300)))
    memory = runs.longest_memory / spacing
    length = _length(memory)
    size = int(2 ** math.ceil(math.log2(np.clip(_MEMORIES * memory, 1024, length))))
    places = f * spacing * size
    if size < 16 * memory and places.min(initial=4) < 4:
        process.doubts.append(
            ConvergenceWarning(
                f"the simulated paths do not resolve frequencies below {4 / (size * spacing):.3g}, "
                "where the spectrum is blurred; fit with a stride, or leave out the highest f"
            )
        )
    # Its leakage falls as f^-10, below that of the smoothest of noises.
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 4
    window *= math.sqrt(2 * spacing / (window @ window))
    (period, centre), band = _centred(runs), _band(process.model)

    def powers(x: Floats) -> Floats:
        """Welch's mean, and the path's mean, whose share in the lowest bins has to go."""
        parts = components(x, period) - centre
        pieces = np.lib.stride_tricks.sliding_window_view(parts, size, axis=-1)[:, :, :: size // 2]
        power = (np.abs(fft.rfft(pieces * window)) ** 2).mean(axis=2).sum(axis=0)
        return np.hstack([power, parts.mean(axis=-1).T])

    bins, leakage = np.arange(size // 2 + 1), np.abs(fft.rfft(window)) ** 2
    reach = (band * bins).astype(int)

    def logarithms(mean: Floats) -> Floats:
        power = mean[: len(bins)] - leakage * (mean[len(bins) :] ** 2).sum()
        power = np.append(power, power[-2 : -2 - reach[-1] : -1])  # mirrored at the top
        above = np.append(np.cumsum(power[::-1])[::-1], 0)  # from the top, where power is least
        averaged = (above[bins - reach] - above[bins + reach + 1]) / (2 * reach + 1)
        logs = np.log(np.maximum(averaged, 1e-30 * power.max() + 1e-300))
        return np.asarray(np.interp(places, bins, logs))

    return replace(runs.estimate(powers, spacing, length, logarithms), logged=True)


def _band(model: Model) -> float:
    """Narrower than any line. An angle that turns steadily may have a line of any sharpness."""
    period, decay = _oscillations(model).T
    return 0 if model.period else float(np.min(period / (50 * decay), initial=_BAND))
