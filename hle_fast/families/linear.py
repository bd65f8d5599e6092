"""The linear model: D1 = -rate (x - mean) and a constant D2."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.form import RELATIVE_STEP, Form, Sketch, covering_knots
from hle_fast.likelihoods.problem import Setting
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.likelihoods.tabulation import max_step
from hle_fast.models.functions import about
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import Additive
from hle_fast.support.arguments import Floats


@dataclass(frozen=True)
class Linear(SmoothFamily):
    """D1 = -rate (x - mean) and a constant diffusion. With OU noise it is an AR(2) process."""

    name: ClassVar[str] = "linear"

    def _form(self, survey: Survey, setting: Setting) -> Form:
        return LinearForm(survey.extent, covering_knots(survey.extent, cubic=True))

    def _saved_form(self, extent: Extent, knots: Floats, state: dict[str, Any]) -> Form:
        return LinearForm(extent, knots)


class LinearForm(Form):
    names = "rate", "mean", "diffusion"
    sketch_degree, is_linear = 1, True

    def functions(self, rows: Floats, x: Floats) -> tuple[Floats, Floats]:
        rate, mean, diffusion = rows.T[:, :, None]
        return rate * (mean - x), diffusion * np.ones_like(x)

    def nearest(self, sketch: Sketch) -> Floats:
        extent, (level, slope) = self.extent, map(float, sketch.drift.coef[:2])
        mean = extent.mean - extent.deviation * level / slope if slope else extent.mean
        return np.array([-slope / extent.deviation, mean, sketch.diffusion])

    def steps(self, values: Floats) -> Floats:
        deviation, diffusion = self.extent.deviation, abs(values[2])
        rate = np.sqrt(diffusion) / deviation
        return np.array([rate, deviation, RELATIVE_STEP * diffusion])  # exact in the first two

    def powers(self, s: float, m: float) -> tuple[Floats, np.ndarray]:
        return np.array([m - s, 0, -2 * s]), np.array([False, False, True])

    def pieces(self) -> tuple[Floats, int]:
        return self.knots[[0, -1]], 1

    def model(self, values: Floats, noise: Additive, setting: Setting) -> Model:
        rate, mean, diffusion = values
        if not 0 < rate * setting.step < (2 if setting.scheme == "euler" else np.inf):
            return super().model(values, noise, setting)
        drift = about([0, -rate], mean)
        return Model(drift, diffusion, noise, max_step=max_step(drift, noise, setting))
