"""The kernels in NumPy. Coefficients ascend, in the order drift, diffusion, and those of Y."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hle_fast.support.arguments import Floats


def horner(coefficients: Floats, x: Floats) -> Floats:
    """In place, which takes half the time of `polyval`."""
    value = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        value += coefficient
        value *= x
    value += coefficients[0]
    return value


def log_likelihood(functions: Sequence[Floats], x: Floats, dt: float) -> float:
    drift, diffusion, noise_drift, noise_diffusion = functions
    variance = horner(diffusion * dt**2, x[:-1])
    y = (np.diff(x) - horner(drift * dt, x[:-1])) / np.sqrt(variance)
    residual = np.diff(y) - horner(noise_drift * dt, y[:-1])
    noise_variance = horner(noise_diffusion * dt, y[:-1])
    deviance = np.sum(residual**2 / noise_variance) + np.log(variance[1:] * noise_variance).sum()
    return float(-0.5 * (deviance + len(residual) * math.log(2 * math.pi)))


def bin_moments(x: Floats, edges: Floats) -> Floats:
    """Rows c00, c10, c01, c20, c11 and c02, for even edges."""
    bins = len(edges) - 1
    place = np.clip((x - edges[0]) * (bins / (edges[-1] - edges[0])) + 1, 0, bins + 1)
    rank = place.astype(np.intp)
    shared = rank[1:-1] * (rank[1:-1] == rank[:-2])
    steps = np.diff(x)
    a, b = steps[1:], steps[:-1]
    weights = None, a, b, a * a, a * b, b * b
    return np.array([np.bincount(shared, weight, bins + 2)[1:-1] for weight in weights])


def integrate(functions: Sequence[Floats], normals: Floats, dt: float) -> Floats:
    """One path from x = y = 0. It cannot be vectorised, and Python's floats beat NumPy's."""
    (a0, a1, a2, a3), (b0, b1, b2), (c0, c1, c2, c3), (d0, d1, d2) = (f.tolist() for f in functions)
    x = y = 0.0
    path: list[Any] = [x]
    for kick in (normals * math.sqrt(dt)).tolist():
        x += (a0 + x * (a1 + x * (a2 + x * a3)) + math.sqrt(b0 + x * (b1 + x * b2)) * y) * dt
        y += (c0 + y * (c1 + y * (c2 + y * c3))) * dt + math.sqrt(d0 + y * (d1 + y * d2)) * kick
        path.append(x)
    return np.array(path)
