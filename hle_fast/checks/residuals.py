"""The innovations with which a model follows a series. They should be white and normal."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from hle_fast import _core
from hle_fast.checks.stretches import Stretches
from hle_fast.fitting.dynamics import relaxation_rate
from hle_fast.fitting.result import Fit
from hle_fast.kernels.excerpts import excerpt
from hle_fast.kernels.filtering import Runs, innovations_of
from hle_fast.kernels.likelihood import hidden_noise
from hle_fast.kernels.survey import survey
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.memory import NO_MEMORY, ONE_SCALE
from hle_fast.models.model import Model
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

LAGS = 40


class Whitening(NamedTuple):
    """To first order, residuals are x filtered by (1 - a B)(1 - rho B) / (1 + psi B), where B is
    the step back, and divided by `size`."""

    a: float
    rho: float
    psi: float
    size: float


@dataclass(frozen=True, eq=False)
class Residuals:
    """`values` are in units of their expected size, and NaN at gaps.

    There is no `whitening` for several time scales, sensor noise or an exposure.
    """

    values: Floats
    whitening: Whitening | None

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


def is_plain(fit: Fit) -> bool:
    """Whether it has one time scale at most, and no sensor noise, exposure or period."""
    return has_one_scale(fit) and not (fit.sensor_noise or fit.exposure or fit.period)


def has_one_scale(fit: Fit) -> bool:
    return fit.noise in (None, ONE_SCALE, NO_MEMORY)


def residuals_of(fit: Fit, record: Record, data: Stretches) -> Residuals:
    """`data` is one phase of the record."""
    model, step, x, problem = fit.model, data.step, data.joined, fit._target.problem
    whitening = _whitening(fit)
    if isinstance(problem, FilterProblem):
        chain, runs, warm_up = filter_on(fit, record, fit.stride)
        return Residuals(innovations_of(chain, excerpt(runs, len(record)).runs, warm_up), whitening)
    assert whitening
    if isinstance(model.noise, White):
        return Residuals(hidden_noise(model, x, step) * math.sqrt(step), whitening)
    if fit.scheme == "euler":
        assert isinstance(model.noise, OU | Noise)
        y = hidden_noise(model, x, step)
        variance = model.noise.diffusion(y[:-1]) * step
        spread = np.sqrt(np.where(variance > 0, variance, np.nan))
        values = (np.diff(y) - model.noise.drift(y[:-1]) * step) / spread
        change = float(np.nanmean(spread)) / math.sqrt(step / fit.theta)
        return Residuals(values, whitening._replace(size=whitening.size * change))

    rho, psi, innovation = _averaged_noise(step / fit.theta)
    y = _mean_noise(model, x, step)
    moving = y[1:] - rho * y[:-1]
    values = lfilter([innovation**-0.5], [1, psi], np.nan_to_num(moving)) + 0 * moving
    return Residuals(values, whitening)


def filter_on(fit: Fit, record: Record, stride: int) -> tuple[_core.Chains, Runs, int]:
    """The chain, the runs and the warm-up, for a record that the fit may not have seen."""
    problem, extent = fit._target.problem, survey(record, period=fit.period or 0.0).extent
    rule = problem.gap_rule if isinstance(problem, FilterProblem) else "auto"
    tracker, gaps = fit._tracker(extent).gaps(record, extent, stride, rule)
    if tracker.chains.sound[0] or not isinstance(problem, FilterProblem):
        return tracker.core, gaps.runs, tracker.warm_up(gaps.runs)
    # At a step that is too coarse, the chain may hold only at the nodes that it was fitted on.
    return problem.chains(np.asarray(fit.params)[None]).core(), gaps.runs, problem.warm_up


def _whitening(fit: Fit) -> Whitening | None:
    if not has_one_scale(fit) or fit.sensor_noise or fit.exposure:
        return None
    model, step, typical = fit.model, fit.step, fit._setting.extent.typical
    relaxation = (
        fit._rate if fit.period else relaxation_rate(typical, model.drift(typical))
    ) * step
    level = float(np.mean(1 / model.diffusion(typical))) ** -0.5
    implicit = 1.0 if fit.scheme == "euler" else 1 + max(relaxation, -1) / 2
    a = 1 - relaxation if fit.scheme == "euler" else math.exp(-max(relaxation, -1))
    if not fit.theta:
        return Whitening(a, 0, 0, level * math.sqrt(step) / implicit)
    h = step / fit.theta
    rho, psi, innovation = (max(1 - h, -1), 0, h) if fit.scheme == "euler" else _averaged_noise(h)
    return Whitening(a, rho, psi, level * step * math.sqrt(innovation) / implicit)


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
