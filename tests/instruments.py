"""Records as instruments make them, and a dense likelihood. Neither uses the package."""

import numba
import numpy as np
from scipy import linalg

WELL, CONSTANT, GROWING = (0, 1, 0, -1), (1.0,), (0.9, 0, 0.2)


@numba.njit(cache=False)
def _horner(powers, x):
    value = 0.0
    for power in powers[::-1]:
        value = value * x + power
    return value


@numba.njit(cache=False)
def _integrate(n, dt, substeps, drift, diffusion, poles, variances, white, window, seed):
    """Heun's rule for the drift and the coloured noise, and Euler's for Itô's white noise."""
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator)
    h, x, values = dt / substeps, 0.5, np.zeros(n)
    keep = np.exp(poles * h)
    kick, y = np.sqrt(variances * (1 - np.abs(keep) ** 2)), np.zeros(len(poles), np.complex128)
    for index in range(-2000, n):
        total = 0.0
        for substep in range(substeps):
            push = 0.0
            for k in range(len(y)):
                normal = complex(np.random.randn(), np.random.randn() if poles[k].imag else 0.0)  # noqa: NPY002
                push += y[k].real / 2
                y[k] = keep[k] * y[k] + kick[k] * normal
                push += y[k].real / 2
            size = np.sqrt(_horner(diffusion, x))
            jolt = size * np.sqrt(white * h) * np.random.randn() if white else 0.0  # noqa: NPY002
            speed = _horner(drift, x) + size * push
            ahead = x + h * speed + jolt
            new = (
                x
                + h
                * (speed + _horner(drift, ahead) + np.sqrt(_horner(diffusion, ahead)) * push)
                / 2
                + jolt
            )
            total += (x + new) / 2 * (substep >= substeps - window)
            x = new
        if index >= 0:
            values[index] = total / window if window else x
    return values


def process(
    n,
    dt,
    drift,
    diffusion,
    scales=(),
    oscillations=(),
    white=0.0,
    exposure=0.0,
    substeps=30,
    seed=0,
):
    """`scales` are (time, variance), and `oscillations` (period, decay time, variance)."""
    poles = [-1 / time for time, _ in scales]
    poles += [complex(-1 / decay, 2 * np.pi / period) for period, decay, _ in oscillations]
    variances = np.array([part[-1] for part in (*scales, *oscillations)], float)
    functions = (np.array(powers, float) for powers in (drift, diffusion))
    return _integrate(
        n,
        float(dt),
        substeps,
        *functions,
        np.array(poles, complex),
        variances,
        float(white),
        round(exposure * substeps),
        seed,
    )


def sensed(x, share, seed=0):
    """With sensor noise of a share of the standard deviation, and that noise's size."""
    size = share * np.nanstd(x)
    return x + size * np.random.default_rng([seed, 77]).standard_normal(len(x)), size


def with_holes(x, share, seed=0):
    return np.where(np.random.default_rng([seed, 78]).random(len(x)) < share, np.nan, x)


def linear_system(rate, diffusion, scales=(), oscillations=(), white=0.0):
    """The flow of (x, hidden states) and their stationary covariance."""
    blocks = [np.array([[-1 / time]]) for time, _ in scales]
    blocks += [
        np.array([[-1 / d, -2 * np.pi / p], [2 * np.pi / p, -1 / d]]) for p, d, _ in oscillations
    ]
    flow, sources, at = linalg.block_diag([[-rate]], *blocks), [diffusion * white], 1
    for block, part in zip(blocks, (*scales, *oscillations), strict=True):
        flow[0, at], at = np.sqrt(diffusion), at + len(block)
        sources += [-2 * block[0, 0] * part[-1]] * len(block)
    return flow, linalg.solve_continuous_lyapunov(flow, -np.diag(sources))


def covariances(n, dt, flow, steady, exposure=0.0):
    """Of the readings at lags 0 to n - 1, with means over the exposure by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    shifts, weights = (nodes + 1) / 2, weights * (1 - nodes) / 2  # the triangle of two windows
    rates, modes = np.linalg.eig(flow)
    sizes = modes[0] * np.linalg.solve(modes, steady[:, 0])

    def at(times):
        return (np.exp(np.abs(times)[..., None] * rates) @ sizes).real

    lags = np.arange(n)[:, None] * dt
    return (at(lags + shifts * exposure * dt) + at(lags - shifts * exposure * dt)) @ weights / 2


def dense_log_likelihood(x, matrix):
    """Of a Gaussian of mean zero, for the values that are present, given the first of them."""
    present = np.flatnonzero(~np.isnan(x))
    root = np.linalg.cholesky(matrix[np.ix_(present, present)])
    z = linalg.solve_triangular(root, x[present], lower=True)
    return float((-(z**2 + np.log(2 * np.pi)) / 2 - np.log(np.diag(root)))[1:].sum())
