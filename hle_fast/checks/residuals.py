"""The innovations with which a model follows a series. They should be white and normal."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from hle_fast.checks.stretches import Stretches
from hle_fast.fitting.dynamics import relaxation_rate
from hle_fast.fitting.result import Fit
from hle_fast.kernels.likelihood import hidden_noise
from hle_fast.models.model import Model
from hle_fast.models.noises.white import White
from hle_fast.support.arguments import Floats

LAGS = 40


@dataclass(frozen=True, eq=False)
class Residuals:
    """`values` are in units of their expected size, and NaN at gaps.

    To first order they are x filtered by (1 - a B)(1 - rho B) / (1 + psi B), where B is the step
    back, and divided by `size`.
    """

    values: Floats
    a: float
    rho: float
    psi: float
    size: float

    @cached_property
    def present(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def standard(self) -> Floats:
        """Of mean 0 and variance 1, with 0 at gaps."""
        standard: Floats = (self.values - self.present.mean()) / self.present.std()
        standard[np.isnan(standard)] = 0
        return standard

    @cached_property
    def acf(self) -> Floats:
        """From lag 0."""
        e = self.standard
        lags = range(min(LAGS, len(self.present) // 3) + 1)
        return np.array([e[lag:] @ e[: len(e) - lag] for lag in lags]) / len(self.present)

    @cached_property
    def kurtosis(self) -> float:
        squares = self.standard**2
        return float(squares @ squares) / len(self.present)


def residuals_of(fit: Fit, data: Stretches) -> Residuals:
    model, step, x = fit.model, data.step, data.joined
    typical = fit._setting.extent.typical
    relaxation = relaxation_rate(typical, model.drift(typical)) * step
    level = float(np.mean(1 / model.diffusion(typical))) ** -0.5
    if isinstance(model.noise, White):
        values = hidden_noise(model, x, step) * math.sqrt(step)
        return Residuals(values, 1 - relaxation, 0, 0, level * math.sqrt(step))
    if fit.scheme == "euler":
        y = hidden_noise(model, x, step)
        variance = model.noise.diffusion(y[:-1]) * step
        spread = np.sqrt(np.where(variance > 0, variance, np.nan))
        values = (np.diff(y) - model.noise.drift(y[:-1]) * step) / spread
        size = level * step * float(np.nanmean(spread))
        return Residuals(values, 1 - relaxation, max(1 - step / fit.theta, -1), 0, size)

    rho, psi, innovation = _averaged_noise(step / fit.theta)
    y = _mean_noise(model, x, step)
    moving = y[1:] - rho * y[:-1]
    values = lfilter([innovation**-0.5], [1, psi], np.nan_to_num(moving)) + 0 * moving
    implicit = 1 + relaxation / 2
    size = level * step * math.sqrt(innovation) / implicit
    return Residuals(values, (1 - relaxation / 2) / implicit, rho, psi, size)


def _mean_noise(model: Model, x: Floats, step: float) -> Floats:
    """The hidden noise averaged over each step, with Simpson's rule for the integral of s."""
    s, between = model.diffusion(x) ** -0.5, model.diffusion((x[1:] + x[:-1]) / 2) ** -0.5
    m = model.drift(x) * s
    return np.asarray(
        np.diff(x) * (s[1:] + 4 * between + s[:-1]) / (6 * step) - (m[1:] + m[:-1]) / 2
    )


def _averaged_noise(h: float) -> tuple[float, float, float]:
    """Rho, psi and the innovations' variance of OU noise averaged over steps of h theta."""
    rho = math.exp(-h)
    if h < 1e-3:
        return rho, 2 - math.sqrt(3), h * (1 - h) * (2 + math.sqrt(3)) / 6
    same, next_ = (h + math.expm1(-h)) / h**2, math.expm1(-h) ** 2 / (2 * h**2)
    c0, c1 = same * (1 + rho * rho) - 2 * rho * next_, next_ - rho * same
    variance = (c0 + math.sqrt(c0 * c0 - 4 * c1 * c1)) / 2
    return rho, c1 / variance, variance
