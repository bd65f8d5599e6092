"""The estimator of Willers and Kamps: OU noise, and functions that are constant in each bin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hle_fast.errors import BiasWarning, FitError, HLEWarning
from hle_fast.kernels.statistics import gather
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.bins import BinFamily, BinProblem, by_bin, usable
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.problem import Derivatives, Setting, ThetaProblem
from hle_fast.models.model import Model
from hle_fast.models.noises.ou import OU
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_TOLERATED_BIAS = 0.05
_MARGIN = 1e-9  # by which the core keeps rho = 1 - dt / theta inside (-1, 1)


@dataclass(frozen=True)
class Binned(BinFamily):
    """The published estimator. It is biased unless theta is far below the relaxation time.

    `bins` is a number of even bins, or their edges. By default `range` drops the outermost 0.3%
    of the values on each side.
    """

    name: ClassVar[str] = "binned"

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "BinnedProblem":
        statistics = gather(record, "binned", self._edges(survey), setting.stride)
        try:
            used = np.isfinite(statistics.accumulator().binned_fit(setting.dt)[1][0])
        except FitError:
            used = np.zeros(1, dtype=bool)
        return BinnedProblem(self, setting, statistics, usable(used, statistics))

    def _restore(self, setting: Setting, state: dict[str, Any]) -> "BinnedProblem":
        return BinnedProblem(self, setting, state["statistics"], state["used"].astype(np.intp))


@dataclass(frozen=True, eq=False)
class BinnedProblem(BinProblem, ThetaProblem):
    """With h = dt / theta, the increments a and b of a term make a - b + h (b - D1 dt) a Gaussian
    of variance D2 h dt^2. This is the published likelihood with its six sums centred."""

    @property
    def names(self) -> tuple[str, ...]:
        return (*super().names, "theta")

    @property
    def centres(self) -> Floats:
        return (self.statistics.edges[self.used] + self.statistics.edges[self.used + 1]) / 2

    @cached_property
    def bounds(self) -> Floats:
        limits = super().bounds
        limits[:, -1] = self.setting.step * np.array([1 / (2 - _MARGIN), 10 * self.weights.sum()])
        return limits

    def chart(self, point: Floats) -> Chart:
        logged = np.repeat([False, True], len(self.used))
        return Chart.by_theta(-np.ones(len(logged)), logged)

    @cached_property
    def _centred(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The means of a - b and of b, and their variances with the covariance between."""
        a, b, aa, ab, bb = self.means
        var_a, covariance, var_b = aa - a * a, ab - a * b, bb - b * b
        return a - b, b, var_a - 2 * covariance + var_b, covariance - var_b, var_b

    def _residuals(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """h, and by bin the residual's mean, its mean square and the variance it should have."""
        (drift, diffusion), step = self.split(points), self.setting.step
        change, b, var_change, covariance, var_b = self._centred
        h = step / points[..., -1:]
        mean = change + h * (b - drift * step)
        square = var_change + h * (2 * covariance + h * var_b) + mean * mean
        return h, mean, square, diffusion * h * step * step

    def derivatives(self, point: Floats) -> Derivatives:
        (drift, diffusion), step, theta = self.split(point), self.setting.step, point[-1]
        _, b, _, covariance, var_b = self._centred
        h, mean, square, variance = self._residuals(point)
        lever, scale = b - drift * step, self.weights / variance
        square_by_h = 2 * (covariance + h * var_b + mean * lever)
        surplus = scale * (square - variance) / 2  # the derivative by log(variance)
        stiffness = scale * (variance - 2 * square) / 2

        by_drift = scale * mean * h * step
        by_h = np.sum(surplus / h - scale * square_by_h / 2)
        by_h_twice = np.sum(stiffness / h**2 - scale * (var_b + lever**2 - square_by_h / h))
        with_h = scale * step * h * lever, scale * (square_by_h - square / h) / (2 * diffusion)
        within = -scale * (h * step) ** 2, -by_drift / diffusion, stiffness / diffusion**2

        h_by_theta = -h[0] / theta
        hessian = np.pad(by_bin(within), (0, 1))
        hessian[-1, :-1] = hessian[:-1, -1] = np.concatenate(with_h) * h_by_theta
        hessian[-1, -1] = (by_h_twice * h_by_theta - 2 * by_h / theta) * h_by_theta
        gradient = np.concatenate([by_drift, surplus / diffusion, [by_h * h_by_theta]])
        return Derivatives(self.log_likelihood(point), gradient, hessian)

    def starts(self, naive: bool = False) -> list[Floats]:
        if naive:  # the white-noise estimate, which theta = dt nests
            (a, _, aa, _, _), step = self.means, self.setting.step
            return [np.concatenate([a / step, (aa - a * a) / step**2, [step]])]
        theta, functions = self.statistics.accumulator().binned_fit(self.setting.dt)
        return [np.append(functions[:, self.used], theta)]

    def model(self, point: Floats) -> Model:
        drift, diffusion = map(self.interpolated, self.split(point))
        return Model(drift, diffusion, OU(point[-1]))

    def doubts(self, point: Floats) -> list[HLEWarning]:
        """A bin hides the drift's slope, which shrinks theta, D1 and D2 by a share b.

        The fit's own theta and slope have the product b (1 - b).
        """
        doubts = super().doubts(point)
        if len(self.used) < 2:
            return doubts
        slopes = np.gradient(self.split(point)[0], self.centres)
        product = abs(point[-1] * np.average(slopes, weights=self.weights))
        bias = (1 - np.sqrt(max(1 - 4 * product, 0))) / 2
        if bias > _TOLERATED_BIAS:
            size = f"about {bias:.0%}" if bias < 0.3 else "30% or more"
            doubts.append(
                BiasWarning(
                    f"by its own slope, the binned estimator has a bias of {size} in theta, drift "
                    "and diffusion here, and more bins will not help; use the spline family"
                )
            )
        return doubts
