"""What the families that run on the Gram statistics of B-splines have in common."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from hle_fast import _core
from hle_fast.errors import DataError, FitError
from hle_fast.kernels.statistics import Statistics
from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.problem import Family, Problem
from hle_fast.likelihoods.tabulation import confined, max_step
from hle_fast.models.model import OU, FunctionName, Model
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_EVEN_DEVIATIONS = 1.5


class GramFamily(Family):
    schemes: ClassVar[tuple[str, ...]] = ("euler", "continuous")


def warped_knots(extent: Extent, low: float, high: float, cells: int) -> Floats:
    """Knots that are nearly even through the bulk of a record and widen in its tails."""
    centre, scale = extent.median, _EVEN_DEVIATIONS * extent.bulk
    first, last = np.arcsinh((np.array([low, high]) - centre) / scale)
    knots = centre + scale * np.sinh(np.linspace(first, last, cells + 1))
    knots[0], knots[-1] = low, high
    return np.unique(knots)


def spline_core(statistics: Statistics, dt: float, smooth: bool) -> _core.Spline:
    try:
        return _core.Spline(statistics.accumulator(), dt, smooth)
    except FitError:
        raise no_fit() from None


def no_fit() -> DataError:
    return DataError(
        "the series has too few runs of three values without a gap, or no noise in them; "
        "check that it is the right column, and that it is not a formula such as a ramp"
    )


def modes_of(core: _core.Spline, directions: Floats | None = None) -> Floats:
    try:
        return core.modes(directions)
    except FitError:
        raise no_fit() from None


@dataclass(frozen=True, eq=False)
class GramProblem(Problem):
    statistics: Statistics

    @cached_property
    def core(self) -> _core.Spline:
        return spline_core(self.statistics, self.setting.dt, smooth=False)

    @property
    def terms(self) -> int:
        return self.core.terms

    @cached_property
    def bounds(self) -> Floats:
        limits = super().bounds
        limits[:, -1] = self.core.min_theta, self.core.max_theta
        return limits

    @abstractmethod
    def functions(self, points: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The drift and the diffusion, with a row for each point."""

    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        return self.functions(points, x)[which == "diffusion"]

    def tabulated(self, point: Floats, breaks: Floats, degree: int) -> Model:
        """The model whose pieces follow the functions between the outer breaks."""
        theta, setting = point[-1], self.setting
        functions = partial(self.functions, point[None])
        drift, diffusion = confined(
            functions, breaks, degree, theta, setting.extent.deviation, setting.step
        )
        return Model(drift, diffusion, OU(theta), max_step=max_step(drift, theta, setting))

    def ridge(self, point: Floats) -> tuple[float, float, bool]:
        """The powers of theta that keep s and m level along the posterior's ridge, and whether it
        is straighter in 1 / theta. They need only be roughly right."""
        if self.setting.scheme == "euler":
            return 0.5, -0.5, True
        h = self.setting.step / float(point[-1])
        s = 0.5 * (1.6 / h - h) / (1.6 / h + 1.6 + h)  # the divisor is near the noise's precision
        return s, s - h / math.expm1(h), h < 2.5

    def likelihood_on(self, record: Record) -> Self:
        return replace(self, statistics=self.statistics.of(record))

    def state(self, point: Floats) -> dict[str, Any]:
        return {"statistics": self.statistics}
