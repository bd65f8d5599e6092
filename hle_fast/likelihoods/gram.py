"""The likelihood of OU noise from Gram sums of B-splines, which cost one pass through a record."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hle_fast import _core
from hle_fast.errors import DataError, FitError
from hle_fast.kernels.statistics import Statistics
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.form import Form
from hle_fast.likelihoods.problem import About, Derivatives, Precision, ThetaProblem
from hle_fast.models.model import FunctionName, Model
from hle_fast.models.noises.ou import OU
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats


def no_fit(stride: int = 1) -> DataError:
    cure = "check that it is the right column, and that it is no formula without noise"
    if stride > 1:
        cure = f"a gap between the values of a stride ends a run too, so try x[::{stride}]"
    return DataError(
        f"the series has too few runs of three values without a gap, or no noise in them; {cure}"
    )


@dataclass(frozen=True, eq=False)
class GramProblem(ThetaProblem):
    """For a form whose values are the B-splines' own coefficients. `smooth` adds their prior."""

    form: Form
    statistics: Statistics
    smooth: bool = False

    @cached_property
    def core(self) -> _core.Spline:
        try:
            return _core.Spline(self.statistics.accumulator(), self.setting.dt, self.smooth)
        except FitError:
            raise no_fit(self.setting.stride) from None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return *self.form.names, "theta"

    @property
    def terms(self) -> int:
        return self.core.terms

    @property
    def about(self) -> About:
        return self.form.about

    @property
    def precision(self) -> Precision:
        return self.form.precision

    @cached_property
    def bounds(self) -> Floats:
        limits = super().bounds
        limits[:, -1] = self.core.min_theta, self.core.max_theta
        return limits

    @property
    def volume_power(self) -> int:
        return 0  # s shrinks as m grows

    def log_density(self, points: Floats) -> Floats:
        return self.core.evaluate(np.ascontiguousarray(points), self.setting.workers)

    def derivatives(self, point: Floats) -> Derivatives:
        return Derivatives(*self.core.derivatives(point))

    def starts(self, naive: bool = False) -> list[Floats]:
        return list(self.modes())

    def modes(self, directions: Floats | None = None) -> Floats:
        try:
            return self.core.modes(directions)
        except FitError:
            raise no_fit(self.setting.stride) from None

    def chart(self, point: Floats) -> Chart:
        """By powers of theta that keep s and m roughly level along the ridge."""
        s, m, inverted = 0.5, -0.5, True
        if self.setting.scheme != "euler":
            h = self.setting.step / float(point[-1])
            s = (
                0.5 * (1.6 / h - h) / (1.6 / h + 1.6 + h)
            )  # the divisor is near the noise's precision
            m, inverted = s - h / math.expm1(h), h < 2.5
        powers = self.form.powers(s, m)
        return Chart.by_theta(*powers, inverted) if powers else super().chart(point)

    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        return self.form.curves(which, points[:, :-1], x)

    def model(self, point: Floats) -> Model:
        return self.form.model(point[:-1], OU(point[-1]), self.setting)

    def likelihood_on(self, record: Record) -> Self:
        return replace(self, statistics=self.statistics.of(record), smooth=False)

    def state(self, point: Floats) -> dict[str, Any]:
        return {"statistics": self.statistics} | self.form.state(point[:-1])
