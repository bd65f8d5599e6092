"""Intervals of the fitted functions."""

from typing import Any, cast

import numpy as np

from hle_fast.likelihoods.problem import Problem
from hle_fast.models.model import FunctionName, Model, function_names, function_of
from hle_fast.support.arguments import Floats, finite, one_of


class Curves:
    """One function on a grid: the model's values, and how other parameters would change them.

    The change of a diffusion is that of its logarithm. Beyond the record, where the model has its
    own continuation, this keeps a band around the model.
    """

    def __init__(
        self, problem: Problem, model: Model, point: Floats, which: str, grid: Any
    ) -> None:
        self._which = cast(FunctionName, one_of("the function", which, function_names(model)))
        self._problem, self._logged = problem, which.endswith("diffusion")
        x = finite("grid", grid)
        self.shape, self._x = x.shape, x.ravel()
        self.values: Floats = function_of(model, self._which)(self._x)
        if which == "diffusion" and not model.period:
            self._x = self._x.clip(problem.setting.extent.minimum, problem.setting.extent.maximum)
        self._centre = self._raw(point[None])

    def _raw(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self._problem.curves(self._which, points, self._x)
            return np.log(values) if self._logged else values

    def changes(self, points: Floats) -> Floats:
        return self._raw(points) - self._centre

    def errors(self, point: Floats, cov: Floats, scales: Floats) -> Floats:
        """The standard deviation of the change, to first order."""
        steps = np.maximum((point + 0.01 * scales) - point, np.spacing(np.abs(point)))
        up, down = np.split(self.changes(point + np.vstack([np.diag(steps), -np.diag(steps)])), 2)
        slopes = (up - down) / (2 * steps[:, None])
        return np.asarray(np.sqrt(np.abs((slopes * (cov @ slopes)).sum(axis=0))))

    def band(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The values after two changes."""
        with np.errstate(over="ignore"):
            low, high = (
                self.values * np.exp(change) if self._logged else self.values + change
                for change in (lower, upper)
            )
        return low.reshape(self.shape), high.reshape(self.shape)
