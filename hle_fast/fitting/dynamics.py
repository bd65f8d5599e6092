"""Doubts about how a fitted model behaves."""

import math

import numpy as np

from hle_fast.errors import (
    HLEError,
    HLEWarning,
    IdentifiabilityWarning,
    ModelError,
    StabilityWarning,
)
from hle_fast.families.linear import Linear
from hle_fast.kernels.simulation import integrate
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.problem import Problem, Setting
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import LinearNoise
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White
from hle_fast.support.arguments import Floats

_PATHS = 16
_FEWEST_VALUES, _MOST_VALUES = 2**17, 2**20
_TOLERATED_RATIO = 1.35


def relaxation_rate(x: Floats, drift: Floats) -> float:
    """Minus the slope of the line that best fits the drift."""
    offsets = x - x.mean()
    return float(-(drift @ offsets) / ((offsets @ offsets) or 1))


def drift_rates(problem: Problem, point: Floats) -> tuple[float, float]:
    """That of the best line, and the RMS slope, where the record lies."""
    extent = problem.setting.extent
    x, shift = extent.typical, 0.01 * extent.bulk
    drift, shifted = np.split(problem.curves("drift", point[None], np.append(x, x + shift))[0], 2)
    slopes = (shifted - drift) / shift
    line = -float(slopes.mean()) if extent.period else relaxation_rate(x, drift)
    return line, float(np.sqrt(np.mean(slopes**2)))


def time_scale_ratio(model: Model, theta: float, setting: Setting) -> float:
    """Theta over the relaxation time. Twin modes lie on either side of 1."""
    return theta * relaxation_rate(setting.extent.typical, model.drift(setting.extent.typical))


def merged_twins(model: Model, survey: Survey, setting: Setting) -> list[HLEWarning]:
    """For a fit with a single mode. Its two time scales are equal if they have no real values."""
    if not isinstance(model.noise, OU) or model.period:
        return []
    if not 0.6 < time_scale_ratio(model, model.noise.theta, setting) < 1.6:
        return []
    pilot = survey.pilot_record(setting.step, setting.workers)
    try:
        starts = Linear()._pose(pilot, survey, setting.unstrided()).starts()
    except HLEError:
        return []
    if len(starts) > 1 or not 0.8 < starts[0][0] * starts[0][-1] < 1.25:
        return []
    return [
        IdentifiabilityWarning(
            "the twin modes merge: theta and the relaxation time cannot be told apart, as when a "
            "record oscillates, which this model cannot do; look at check(), and try a stride "
            "beyond the period"
        )
    ]


def instability(model: Model, theta: float, sensor: float, setting: Setting) -> list[HLEWarning]:
    """From a short simulation that starts all over the record's range, its extremes included."""
    extent, step = setting.extent, setting.step
    level = 1.0 if isinstance(model.noise, White) else theta
    if isinstance(
        model.noise, LinearNoise
    ):  # its spectrum may vanish at zero, but not up to 1 / theta
        level = float(model.noise.spectrum(np.linspace(0, 0.2 / theta, 8)).mean()) / 2
    strength = np.mean(model.diffusion(extent.typical)) * level
    memory = theta + 2 * extent.deviation**2 / strength
    values = int(np.clip(400 * memory / step, _FEWEST_VALUES, _MOST_VALUES)) // _PATHS
    starts = np.append(extent.typical[4::4][: _PATHS - 2], [extent.minimum, extent.maximum])
    # The spread does not need all the substeps that faithful increments do.
    substeps = 1
    if model.max_step is not None:
        substeps = math.ceil(
            max(step / model.max_step / 8, 2 * step / theta if isinstance(model.noise, OU) else 0)
        )
    try:
        paths = integrate(
            model,
            values,
            step,
            starts,
            None,
            _PATHS,
            substeps,
            rng=0,
            workers=setting.workers or None,
        )
    except ModelError as error:
        cause = str(error).partition(";")[0]
        return [
            StabilityWarning(
                f"the fitted model cannot be simulated: {cause}; try the spline family"
            )
        ]
    ratio = math.hypot(paths[:, values // 4 :].std(), sensor) / extent.deviation
    if extent.period or 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO:
        return []
    if model.drift(extent.minimum) < 0 or model.drift(extent.maximum) > 0:
        cause = "its drift points outward at the record's edge; try a longer record or wider bins"
    elif extent.deviation > 1.3 * extent.bulk:
        cause = (
            "outliers or heavy tails carry much of the record's variance; mask or transform them"
        )
    elif memory > extent.count * setting.dt / 20:
        cause = "the record lasts only a few relaxation times, or is not stationary; detrend it"
    else:
        cause = "the record has slower memory or a trend that the model lacks; try a stride"
    return [
        StabilityWarning(
            f"simulated, the fitted model has {ratio:,.2f} times the record's standard deviation: "
            f"{cause}, and see check()"
        )
    ]
