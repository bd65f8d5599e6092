"""The linear model: D1 = -rate (x - mean) and a constant D2, with OU noise."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.coordinates import Chart
from hle_fast.likelihoods.gram import GramFamily
from hle_fast.likelihoods.problem import Setting
from hle_fast.likelihoods.projected import RELATIVE_STEP, ProjectedProblem, gather_for
from hle_fast.likelihoods.tabulation import max_step
from hle_fast.models.functions import about
from hle_fast.models.model import OU, Model
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats


@dataclass(frozen=True)
class Linear(GramFamily):
    """D1 = -rate (x - mean) and a constant diffusion. As an Euler chain it is an AR(2) process."""

    name: ClassVar[str] = "linear"

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "LinearProblem":
        return LinearProblem(self, setting, gather_for(record, setting, exact=True))

    def _restore(self, setting: Setting, state: dict[str, Any]) -> "LinearProblem":
        return LinearProblem(self, setting, state["statistics"])


@dataclass(frozen=True, eq=False)
class LinearProblem(ProjectedProblem):
    @property
    def names(self) -> tuple[str, ...]:
        return "rate", "mean", "diffusion", "theta"

    def chart(self, point: Floats) -> Chart:
        s, m, inverted = self.ridge(point)
        return Chart.by_theta([m - s, 0, -2 * s], [False, False, True], inverted)

    def functions(self, points: Floats, x: Floats) -> tuple[Floats, Floats]:
        rate, mean, diffusion, _ = points.T[:, :, None]
        return rate * (mean - x), diffusion * np.ones_like(x)

    def steps(self, point: Floats) -> Floats:
        deviation, diffusion = self.setting.extent.deviation, abs(point[2])
        rate = np.sqrt(diffusion) / deviation
        return np.array([rate, deviation, RELATIVE_STEP * diffusion])  # exact in the first two

    def starts(self) -> list[Floats]:
        extent, starts = self.setting.extent, []
        for sketch in self.sketches(1):
            level, slope = map(float, sketch.drift.coef)
            mean = extent.mean - extent.deviation * level / slope if slope else extent.mean
            starts.append([-slope / extent.deviation, mean, sketch.diffusion, sketch.theta])
        return list(np.array(starts))

    def model(self, point: Floats) -> Model:
        rate, mean, diffusion, theta = point
        if 0 < rate * self.setting.step < 2:
            drift = about([0, -rate], mean)
            return Model(drift, diffusion, OU(theta), max_step=max_step(drift, theta, self.setting))
        return self.tabulated(point, self.statistics.edges[[0, -1]], 1)
