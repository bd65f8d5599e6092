"""Many windows at once, for the default family: a drift up to cubic, and constant diffusion.

The core finds those modes exactly, so nothing is left to climb, and the algebra around them can be
done for all windows together. A window that is in any way unusual is left to the ordinary fit.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hle_fast.families.polynomial import Polynomial
from hle_fast.fitting.plan import Plan
from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.memory import ONE_SCALE
from hle_fast.likelihoods.projected import ProjectedProblem
from hle_fast.models.model import FunctionName
from hle_fast.scanning.fixed_point import Tops
from hle_fast.support.arguments import Floats

_CLEARLY_TWINS, _CLEARLY_INSIDE = 1.2, 1.001  # ratios of theta, to its twin and to its bounds
_FIRM, _AT_THE_TOP = 1e-6, 1e-12  # the least scaled curvature, and the most that a step may gain


class Cubic(NamedTuple):
    """A mode in s, the powers of m in the standardised x, and theta, with the derivatives there."""

    extent: Extent
    place: Floats
    gradient: Floats
    hessian: Floats


def suits(plan: Plan) -> bool:
    request, family = plan.request, plan.request.family
    plain = request.memory == ONE_SCALE and request.prior is None and not request.period
    cubic = isinstance(family, Polynomial) and family.drift in (1, 2, 3) and family.diffusion == 0
    return plain and cubic and not plan.filtered


def cubic_of(problem: ProjectedProblem, branch: str) -> Cubic | None:
    directions = problem.directions(problem.form.sketch_degree)
    modes = problem.modes(directions)
    fastest, slowest = modes[:, -1].min(), modes[:, -1].max()
    lowest, highest = problem.core.min_theta, problem.core.max_theta
    if not (lowest * _CLEARLY_INSIDE < fastest and slowest * _CLEARLY_INSIDE < highest):
        return None
    if len(modes) > 2 or (len(modes) == 2 and slowest < _CLEARLY_TWINS * fastest):
        return None
    mode = modes[modes[:, -1].argmin() if branch == "fast" else modes[:, -1].argmax()]
    axes = np.zeros((len(directions) + 1, len(mode)))
    axes[:-1, :-1], axes[-1, -1] = directions, 1
    _, gradient, hessian = problem.core.derivatives(mode)
    place = np.linalg.solve(axes @ axes.T, axes @ mode)
    return Cubic(problem.setting.extent, place, axes @ gradient, axes @ hessian @ axes.T)


def tops_of(cubics: Sequence[Cubic]) -> tuple[Tops, np.ndarray]:
    """In the drift's coefficients, the diffusion and theta; and which of them are sound."""
    extents = [cubic.extent for cubic in cubics]
    places, gradients, hessians = map(np.array, list(zip(*cubics, strict=True))[1:])
    s, size = places[:, :1], places.shape[1]
    points = np.hstack([places[:, 1:-1] / s, s**-2, places[:, -1:]])
    jacobians = np.zeros_like(hessians)  # of the place by the point
    jacobians[:, 1:-1, :-2] = s[:, None] * np.eye(size - 2)
    jacobians[:, :-1, -2], jacobians[:, -1, -1] = -places[:, :-1] * s**2 / 2, 1
    precisions = -jacobians.transpose(0, 2, 1) @ hessians @ jacobians
    scales = np.abs(np.diagonal(precisions, axis1=1, axis2=2)) ** -0.5
    bends, axes = np.linalg.eigh(
        np.nan_to_num(precisions * scales[:, None] * scales[..., None], posinf=0, neginf=0)
    )
    roots = axes / np.sqrt(np.abs(bends))[:, None] * scales[..., None]
    gains = (np.einsum("wi,wij,wjk->wk", gradients, jacobians, roots) ** 2).sum(axis=1) / 2
    frames = np.array([[extent.mean, extent.deviation] for extent in extents])
    covs, curves = roots @ roots.transpose(0, 2, 1), partial(_curves, frames)
    tops = Tops(extents, points, scales, covs, curves, lambda rows: rows[..., -1])
    return tops, (bends[:, 0] > _FIRM) & (gains < _AT_THE_TOP)


def _curves(frames: Floats, which: FunctionName, points: Floats, x: Floats) -> Floats:
    if which == "diffusion":
        return np.repeat(points[..., -2:-1], x.shape[1], axis=2)
    scaled = (x - frames[:, :1]) / frames[:, 1:]
    powers = np.polynomial.polynomial.polyvander(scaled, points.shape[2] - 3)
    return np.asarray(points[..., :-2] @ powers.transpose(0, 2, 1))


def time_scale_ratios(tops: Tops) -> Floats:
    """Theta over the relaxation time of the line that best fits the drift."""
    offsets = tops.typical - tops.typical.mean(axis=1, keepdims=True)
    rates = -(tops.drift(tops.typical) * offsets).sum(axis=1) / (offsets**2).sum(axis=1)
    return np.asarray(tops.points[:, -1] * rates)
