"""The reference models, and slow, obvious versions of the kernels."""

import itertools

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


def _well_drift(x, a, b):
    return a * x - b * x**3


def _well_diffusion(x, c, d):
    return c + d * x * x


WELL_CUSTOM = hle.Custom(_well_drift, _well_diffusion, {"a": 0.3, "b": 2, "c": 1, "d": 0})
FAMILIES = {
    "spline": hle.Spline(),
    "linear": hle.Linear(),
    "polynomial": hle.Polynomial(3, 2),
    "custom": WELL_CUSTOM,
    "binned": hle.Binned(6),
    "markov": hle.Markov(6),
    "general": hle.General(),
}
RECORDS = {
    "TOA5_6843.ts_Above_2012_06_07_1245.dat": {"column": "Ux"},
    "TOA5_6843.ts_Above_2012_06_07_1300.dat": {"column": "Ux"},
    "u_hw_ypos20.bin": {"dtype": "float32", "dt": 1e-4},
    "CorrelationTest": {"column": "Voltage"},
    "13.csv": {"column": "frequency"},
    "bus_voltage_freq_A.npz": {"column": "xx"},
    "densely_sampled_restoration_data.mat": {"column": "f"},
    "NGRIP_10yr.csv": {"column": "d18O"},
    "NGRIP_dust_on_GICC05_20y_december2014.txt": {"column": 3},
    "PNP.txt": {"column": 0},
    "ectropus.csv": {"column": 0},
    "prod0_dihed.xvg": {"column": 1},
}


def differences(function, point, steps):
    """The gradient and the Hessian of a function of many points, by central differences."""
    moves = np.diag(steps)
    gradient = (function(point + moves) - function(point - moves)) / (2 * steps)
    hessian = [
        sum(a * b * function(point + a * move + b * moves) for a in (1, -1) for b in (1, -1))
        for move in moves
    ]
    return gradient, np.array(hessian) / (4 * np.outer(steps, steps))


def kalman_log_likelihood(x, dt, rate, mean, diffusion, theta):
    """Exact, for the continuous linear model, of all values after the first two."""
    from scipy.linalg import expm, solve_continuous_lyapunov

    flow = np.array([[-rate, diffusion**0.5], [0, -1 / theta]])
    stationary = solve_continuous_lyapunov(flow, -np.diag([0, 1 / theta]))
    (xx, xy), (_, yy) = step = expm(flow * dt)
    (qxx, qxy), (_, qyy) = (stationary - step @ stationary @ step.T).tolist()
    values, gain = (x - mean).tolist(), stationary[0, 1] / stationary[0, 0]
    y, doubt = gain * values[0], stationary[1, 1] - gain * stationary[0, 1]
    surprises, variances = [], []
    for before, now in itertools.pairwise(values):
        surprises.append(now - xx * before - xy * y)
        variances.append(xy * xy * doubt + qxx)
        gain = (xy * yy * doubt + qxy) / variances[-1]
        y, doubt = yy * y + gain * surprises[-1], yy * yy * doubt + qyy - gain**2 * variances[-1]
    return float(log_gaussian(np.array(surprises[1:]), np.array(variances[1:])).sum())
