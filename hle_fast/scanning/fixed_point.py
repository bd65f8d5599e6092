"""A fit's state of rest: where it lies, how stable it is, and how strong the noise is there."""

import numpy as np

from hle_fast.fitting.modes import Mode
from hle_fast.support.arguments import Floats

_GRID = np.linspace(0, 1, 65)
_STENCIL = np.array([-1.0, 0, 1])


def state_of_rest(mode: Mode, cov: Floats) -> Floats:
    """Theta, the drift's slope, the noise level and the fixed point; then their errors."""
    problem, point = mode.target.problem, mode.peak.point
    extent, size = problem.setting.extent, len(point)
    root = _stable_zero(mode)
    steps, width = (point + 0.01 * mode.peak.scales) - point, 0.002 * extent.bulk
    x = (extent.median if root is None else root) + width * _STENCIL
    points = point + np.eye(size + 1, size, -1) * steps
    drift, diffusion = problem.curves("drift", points, x), problem.curves("diffusion", points, x)
    slope, level = (drift[:, 2] - drift[:, 0]) / (2 * width), np.sqrt(diffusion[:, 1])

    # Other parameters also move the fixed point, and with it both readings.
    shift = np.zeros(size + 1) if root is None else -drift[:, 1] / slope[0]
    slope += shift * (drift[0, 0] - 2 * drift[0, 1] + drift[0, 2]) / width**2
    level += shift * (diffusion[0, 2] - diffusion[0, 0]) / (4 * width * level[0])
    theta = np.array([problem.theta(moved) for moved in points])
    readings = np.array([theta, slope, level, shift])
    gradients = (readings[:, 1:] - readings[:, :1]) / steps
    errors = np.sqrt(np.abs((gradients @ cov * gradients).sum(axis=1)))
    values = readings[:, 0] + [0, 0, 0, np.nan if root is None else root]
    if problem.noise is None:
        errors[0] = np.nan  # the general family's theta has no error of its own
    return np.array([values, np.where(np.isnan(values), np.nan, errors)])


def _stable_zero(mode: Mode) -> float | None:
    problem, point = mode.target.problem, mode.peak.point[None]
    extent = problem.setting.extent
    x = np.sort(
        np.append(extent.typical, extent.minimum + (extent.maximum - extent.minimum) * _GRID)
    )
    (drift,) = problem.curves("drift", point, x)
    crossings = np.flatnonzero((drift[:-1] > 0) & (drift[1:] <= 0))
    if not len(crossings):
        return None
    nearness = np.exp(-2 * ((x[crossings, None] - extent.typical) / extent.bulk) ** 2).sum(axis=1)
    below = crossings[nearness.argmax()]
    (low, high), (rising, falling) = x[below : below + 2], drift[below : below + 2]
    return float(low + (high - low) * rising / (rising - falling))
