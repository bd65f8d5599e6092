"""Doubts about how a fitted model behaves."""

import math

import numpy as np

from hle_fast.errors import (
    BiasWarning,
    HLEError,
    HLEWarning,
    IdentifiabilityWarning,
    ModelError,
    StabilityWarning,
)
from hle_fast.families.linear import Linear
from hle_fast.kernels.simulation import integrate
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.problem import Setting
from hle_fast.models.model import Model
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


def time_scale_ratio(model: Model, theta: float, setting: Setting) -> float:
    """Theta over the relaxation time. Twin modes lie on either side of 1."""
    return theta * relaxation_rate(setting.extent.typical, model.drift(setting.extent.typical))


def merged_twins(model: Model, survey: Survey, setting: Setting) -> list[HLEWarning]:
    """For a fit with a single mode. Its two time scales are equal if they have no real values."""
    if not isinstance(model.noise, OU):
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


def unresolved_drift(relaxation: float) -> list[HLEWarning]:
    """The continuous scheme takes the drift by the trapezoid rule. `relaxation` is per step."""
    if relaxation <= 1:
        return []
    return [
        BiasWarning(
            f"the drift relaxes in {1 / relaxation:.2g} steps, too fast for the continuous scheme, "
            "which then has its slope too low by 8% or more; use a shorter step, the fast branch "
            'or scheme="euler"'
        )
    ]


def instability(model: Model, theta: float, setting: Setting) -> list[HLEWarning]:
    """From a short simulation that starts all over the record's range, its extremes included."""
    extent, step = setting.extent, setting.step
    strength = np.mean(model.diffusion(extent.typical)) * (
        1 if isinstance(model.noise, White) else theta
    )
    memory = theta + 2 * extent.deviation**2 / strength
    values = int(np.clip(400 * memory / step, _FEWEST_VALUES, _MOST_VALUES)) // _PATHS
    starts = np.append(extent.typical[4::4][: _PATHS - 2], [extent.minimum, extent.maximum])
    # The spread does not need all the substeps that faithful increments do.
    substeps = 1
    if model.max_step is not None:
        substeps = math.ceil(max(step / model.max_step / 8, 2 * step / theta))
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
    ratio = float(paths[:, values // 4 :].std()) / extent.deviation
    if 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO:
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
