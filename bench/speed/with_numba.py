"""The kernels in numba, with fastmath, for cubic drifts and quadratic diffusions."""

import math

import numba
import numpy as np

from hle_fast.support.arguments import Floats

Powers = tuple[float, ...]  # a tuple stays in registers

compiled = numba.njit(fastmath=True, error_model="numpy")
threaded = numba.njit(fastmath=True, error_model="numpy", parallel=True)


@compiled
def split(powers: Powers) -> tuple[Powers, Powers, Powers, Powers]:
    return powers[:4], powers[4:7], powers[7:11], powers[11:]


@compiled
def cubic(c: Powers, x: float) -> float:
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]))


@compiled
def quadratic(c: Powers, x: float) -> float:
    return c[0] + x * (c[1] + x * c[2])


@compiled
def deviance(powers: Powers, x: Floats, dt: float) -> float:
    """One root, one logarithm and two divisions a term."""
    drift, diffusion, noise_drift, noise_diffusion = split(powers)
    total = 0.0
    y = ((x[1] - x[0]) / dt - cubic(drift, x[0])) / math.sqrt(quadratic(diffusion, x[0]))
    for i in range(1, len(x) - 1):
        variance, noise_variance = quadratic(diffusion, x[i]), quadratic(noise_diffusion, y) * dt
        after = ((x[i + 1] - x[i]) / dt - cubic(drift, x[i])) / math.sqrt(variance)
        residual = after - y - cubic(noise_drift, y) * dt
        total += residual * residual / noise_variance + math.log(variance * noise_variance)
        y = after
    return total + (len(x) - 2) * math.log(2 * math.pi * dt * dt)


@compiled
def log_likelihood(powers: Powers, x: Floats, dt: float) -> float:
    return -0.5 * deviance(powers, x, dt)


@threaded
def log_likelihood_parallel(powers: Powers, x: Floats, dt: float) -> float:
    total, terms, blocks = 0.0, len(x) - 2, 64
    for block in numba.prange(blocks):
        begin, end = terms * block // blocks, terms * (block + 1) // blocks
        total += deviance(powers, x[begin : end + 2], dt)
    return -0.5 * total


@compiled
def bin_moments(x: Floats, low: float, high: float, bins: int) -> Floats:
    """Rows c00, c10, c01, c20, c11 and c02."""
    sums, density = np.zeros((bins, 6)), bins / (high - low)
    before = math.floor((x[0] - low) * density)
    for i in range(1, len(x) - 1):
        now = math.floor((x[i] - low) * density)
        if now == before and 0 <= now < bins:
            a, b = x[i + 1] - x[i], x[i] - x[i - 1]
            sums[now, 0] += 1
            sums[now, 1] += a
            sums[now, 2] += b
            sums[now, 3] += a * a
            sums[now, 4] += a * b
            sums[now, 5] += b * b
        before = now
    return sums.T


@compiled
def fill_path(powers: Powers, path: Floats, dt: float, rng: np.random.Generator) -> None:
    drift, diffusion, noise_drift, noise_diffusion = split(powers)
    x = y = path[0] = 0.0
    for i in range(1, len(path)):
        x += (cubic(drift, x) + math.sqrt(quadratic(diffusion, x)) * y) * dt
        spread = math.sqrt(quadratic(noise_diffusion, y) * dt)
        y += cubic(noise_drift, y) * dt + spread * rng.standard_normal()
        path[i] = x


@threaded
def fill_paths(powers: Powers, paths: Floats, dt: float, rngs: list[np.random.Generator]) -> None:
    for index in numba.prange(len(paths)):
        fill_path(powers, paths[index], dt, rngs[np.int64(index)])


typed_list = numba.typed.List
