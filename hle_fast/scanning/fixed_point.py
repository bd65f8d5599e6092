"""A fit's state of rest: where it lies, how stable it is, and how strong the noise is there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hle_fast.fitting.laplace import covariance
from hle_fast.fitting.modes import Mode
from hle_fast.kernels.survey import Extent
from hle_fast.models.model import FunctionName
from hle_fast.support.arguments import Floats

_GRID = np.linspace(0, 1, 65)
_STENCIL = np.array([-1.0, 0, 1])


@dataclass(frozen=True, eq=False)
class Tops:
    """The fits of some windows, which are the first axis of every array.

    `curves` and `thetas` take rows of parameters for each window, and `curves` its own x too.
    """

    extents: Sequence[Extent]
    points: Floats
    scales: Floats
    covs: Floats
    curves: Callable[[FunctionName, Floats, Floats], Floats]
    thetas: Callable[[Floats], Floats]

    @classmethod
    def of(cls, mode: Mode) -> Self:
        problem, peak = mode.target.problem, mode.peak
        return cls(
            [problem.setting.extent],
            peak.point[None],
            peak.scales[None],
            covariance(mode)[None],
            lambda which, points, x: problem.curves(which, points[0], x[0])[None],
            lambda points: np.array([[problem.theta(point) for point in points[0]]]),
        )

    @cached_property
    def typical(self) -> Floats:
        return np.array([extent.typical for extent in self.extents])

    def column(self, name: str) -> Floats:
        return np.array([[getattr(extent, name)] for extent in self.extents])

    def drift(self, x: Floats) -> Floats:
        return self.curves("drift", self.points[:, None], x)[:, 0]


def states_of_rest(tops: Tops) -> Floats:
    """Theta, the drift's slope, the noise level and the fixed point, by window; then the errors."""
    roots, size = _stable_zeros(tops), tops.points.shape[1]
    rootless, width = np.isnan(roots), 0.002 * tops.column("bulk")
    steps = (tops.points + 0.01 * tops.scales) - tops.points
    x = np.where(rootless, tops.column("median"), roots) + width * _STENCIL
    points = tops.points[:, None] + np.eye(size + 1, size, -1) * steps[:, None]
    left, drift, right = tops.curves("drift", points, x).transpose(2, 0, 1)
    before, diffusion, after = tops.curves("diffusion", points, x).transpose(2, 0, 1)
    slope, level = (right - left) / (2 * width), np.sqrt(diffusion)

    # Other parameters also move the fixed point, and with it both readings.
    shift = np.where(rootless, 0, -drift / slope[:, :1])
    slope += shift * (left - 2 * drift + right)[:, :1] / width**2
    level += shift * (after - before)[:, :1] / (4 * width * level[:, :1])
    readings = np.array([tops.thetas(points), slope, level, shift])
    gradients = (readings[..., 1:] - readings[..., :1]) / steps
    errors = np.sqrt(np.abs(np.einsum("qwi,wij,qwj->qw", gradients, tops.covs, gradients)))
    values = readings[..., 0]
    values[-1] += roots[:, 0]
    return np.array([values, np.where(np.isnan(values), np.nan, errors)])


def _stable_zeros(tops: Tops) -> Floats:
    """A column of those near which most values lie, and NaN where there is none."""
    low, high = tops.column("minimum"), tops.column("maximum")
    x = np.sort(np.hstack([tops.typical, low + (high - low) * _GRID]))
    drift = tops.drift(x)
    windows, below = np.nonzero((drift[:, :-1] > 0) & (drift[:, 1:] <= 0))
    apart = (x[windows, below, None] - tops.typical[windows]) / tops.column("bulk")[windows]
    nearness = np.full(x.shape, -1.0)
    nearness[windows, below] = np.exp(-2 * apart**2).sum(axis=1)
    pair = nearness.argmax(axis=1)[:, None] + [0, 1]
    (low, high), (rising, falling) = (np.take_along_axis(part, pair, 1).T for part in (x, drift))
    roots = low + (high - low) * rising / (rising - falling)
    return np.where(nearness.max(axis=1) < 0, np.nan, roots)[:, None]
