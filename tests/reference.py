"""The reference models, and slow, obvious versions of the kernels."""

import numpy as np

import hle_fast as hle

LINEAR = hle.Model([0, -1], [1], hle.OU(0.5))
DOUBLE_WELL = hle.Model([0, 1, 0, -1], [0.9, 0, 0.2], hle.OU(0.5))
JET = hle.Model([0, -0.1], [1, 0, 0.05], hle.OU(0.84))
PAPER = hle.Model([0, 1, 0, -1], [0.9, 0, 0.2], hle.Noise([0, 0, 0, -2], [0.2, 0, 0.6]))
WHITE = hle.Model([0, 1, 0, -1], [0.5, 0, 0.1], hle.White())
OU_MODELS = {"linear": (LINEAR, 0.1), "double well": (DOUBLE_WELL, 0.1), "jet": (JET, 1.0)}


def drift_error(fitted, true, x):
    return np.sqrt(np.mean((fitted.drift(x) - true.drift(x)) ** 2) / np.mean(true.drift(x) ** 2))


def diffusion_error(fitted, true, x):
    return np.sqrt(np.mean((fitted.diffusion(x) / true.diffusion(x) - 1) ** 2))


def extended(function, x):
    """A polynomial in extended precision, and anything else in double."""
    if isinstance(function, np.polynomial.Polynomial):
        return function(x)
    return function(x.astype(float)).astype(np.longdouble)


def log_gaussian(residual, variance):
    return -(residual**2 / variance + np.log(2 * np.longdouble(np.pi) * variance)) / 2


def noise(model, x, dt):
    x = np.asarray(x, np.longdouble)
    spread = np.sqrt(extended(model.diffusion, x[:-1]))
    return (np.diff(x) / dt - extended(model.drift, x[:-1])) / spread


def terms(model, x, dt):
    """The log-density of each value given those before it; NaN at gaps."""
    x = np.asarray(x, np.longdouble)
    drift, diffusion = extended(model.drift, x[:-1]), extended(model.diffusion, x[:-1])
    if isinstance(model.noise, hle.White):
        return log_gaussian(np.diff(x) - drift * dt, diffusion * dt)
    y = noise(model, x, dt)[:-1]
    mean = drift[1:] * dt + np.sqrt(diffusion[1:]) * (y + extended(model.noise.drift, y) * dt) * dt
    variance = diffusion[1:] * extended(model.noise.diffusion, y) * dt**3
    return log_gaussian(np.diff(x)[1:] - mean, variance)


def log_likelihood(model, x, dt):
    return float(np.nansum(terms(model, x, dt)))


def bin_moments(x, edges, stride=1):
    """Rows c00, c10, c01, c20, c11 and c02."""
    sums = np.zeros((6, len(edges) - 1))
    for i in range(stride, len(x) - stride):
        if np.isnan(x[i - stride : i + stride + 1]).any():
            continue
        before, now, after = x[i - stride], x[i], x[i + stride]
        a, b = after - now, now - before
        for j in range(len(edges) - 1):
            top = np.nextafter(edges[j + 1], np.inf) if j == len(edges) - 2 else edges[j + 1]
            if edges[j] <= now < top and edges[j] <= before < top:
                sums[:, j] += 1, a, b, a * a, a * b, b * b
    return sums


def integrate(model, dt, x, y, normals, substeps=1):
    path, h = [x], dt / substeps
    for normal in normals:
        if isinstance(model.noise, hle.White):
            x += model.drift(x) * h + np.sqrt(model.diffusion(x) * h) * normal
        else:
            x += (model.drift(x) + np.sqrt(model.diffusion(x)) * y) * h
            y += model.noise.drift(y) * h + np.sqrt(model.noise.diffusion(y) * h) * normal
        path.append(x)
    return np.array(path[::substeps], dtype=float)


def with_gaps(x, count, seed=0):
    gapped = np.array(x)
    gapped[np.random.default_rng(seed).choice(len(x), count, replace=False)] = np.nan
    return gapped
