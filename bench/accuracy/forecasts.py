"""Forecasts beside what came next, and surrogates beside their records."""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import kurtosis

import hle_fast as hle
from bench.accuracy import records
from bench.accuracy.models import DOUBLE_WELL, DT, OU_MODELS, PAPER, SUBSTEPS
from bench.accuracy.studies import Rows
from hle_fast.support.arguments import Floats

STEPS, LEVEL, PATHS = np.array([1, 10, 100]), 0.9, 256
FITTED_SHARE, ORDERS = 0.8, 2 ** np.arange(8)
CASES: list[tuple[str, hle.Model, float, int, float, dict[str, Any]]] = [
    *((name, model, dt, 1, 0, {}) for name, (model, dt) in OU_MODELS.items()),
    ("the paper's", PAPER, DT, 1, 0, {"family": "general"}),
    (
        "sampled double well, 5% sensor noise",
        DOUBLE_WELL,
        DT,
        SUBSTEPS,
        0.05,
        {"sensor_noise": True},
    ),
]
FORECAST = "hot wire, boundary layer", "wind, vertical"
IMITATED = (*FORECAST, "hot wire, aerofoil")


def _origins(fitted: int, length: int, count: int) -> np.ndarray:
    """The lengths of the pasts from which forecasts are made."""
    return np.linspace(fitted, length - STEPS[-1], count).astype(int)


def _forecasts(fit: hle.Fit, x: Floats, ends: np.ndarray) -> Floats:
    """The mean, the lower and the upper end, each by origin and step."""
    found = (hle.forecast(fit, x[:end], STEPS[-1], end, paths=PATHS, workers=1) for end in ends)
    return np.stack([np.array([one.mean, *one.interval(LEVEL)])[:, STEPS - 1] for one in found], 1)


def _coverage(found: Floats, came: Floats) -> Floats:
    return np.asarray(((found[1] <= came) & (came <= found[2])).mean(axis=0))


def _reference_row(seed: int) -> list[str]:
    (name, model, dt, substeps, blur, options), fitted, origins = CASES[seed], 100_000, 1000
    length = fitted + origins * STEPS[-1]
    x = hle.simulate(model, length, dt, substeps=substeps, rng=seed)
    x += blur * x.std() * np.random.default_rng(seed).standard_normal(length)
    fit, ends = hle.fit(x[:fitted], dt, **options), _origins(fitted, length, origins)
    held = _coverage(_forecasts(fit, x, ends), x[ends[:, None] + STEPS - 1])
    return [name, fit.family, *(f"{share:.1%}" for share in held)]


def forecast_coverage() -> Rows:
    yield ["model", "family", *(f"step {step}" for step in STEPS)]
    yield from map(_reference_row, range(len(CASES)))


@cache
def _fitted(name: str) -> tuple[Floats, int, hle.Fit]:
    """A real record, and the fit of its beginning."""
    series = records.record(name)
    x, fitted = np.asarray(series, np.float64), int(FITTED_SHARE * len(series))
    noise: str | hle.Memory = "auto" if name in FORECAST else hle.Memory(2)
    return x, fitted, hle.fit(x[:fitted], series.dt, noise=noise)


def _persistence(x: Floats, fitted: int, ends: np.ndarray) -> Floats:
    """The last value, within the quantiles of the fitted part's changes."""
    tails = (1 - LEVEL) / 2, (1 + LEVEL) / 2
    moves = [[0, *np.quantile(x[step:fitted] - x[: fitted - step], tails)] for step in STEPS]
    return np.asarray(x[ends - 1, None] + np.transpose(moves)[:, None])


def _autoregression(x: Floats, fitted: int, ends: np.ndarray) -> tuple[int, Floats]:
    """By Yule and Walker's equations at the order with the least AIC, with Gaussian intervals."""
    from scipy import linalg, signal, stats

    z = x - (centre := x[:fitted].mean())
    lagged = np.array([z[lag:fitted] @ z[: fitted - lag] for lag in range(ORDERS[-1] + 1)]) / fitted
    fits = [linalg.solve_toeplitz(lagged[:order], lagged[1 : order + 1]) for order in ORDERS]
    variances = [lagged[0] - weights @ lagged[1 : len(weights) + 1] for weights in fits]
    best = int(np.argmin(fitted * np.log(variances) + 2 * ORDERS))
    weights, order = fits[best], int(ORDERS[best])
    values = sliding_window_view(z, order)[ends - order]
    for _ in range(STEPS[-1]):
        values = np.column_stack([values, values[:, -order:] @ weights[::-1]])
    response = signal.lfilter([1], np.append(1, -weights), np.eye(STEPS[-1])[0])
    reach = stats.norm.ppf((1 + LEVEL) / 2) * np.sqrt(variances[best] * np.cumsum(response**2))
    mean = centre + values[:, order + STEPS - 1]
    return order, mean + np.array([0, -1, 1])[:, None, None] * reach[STEPS - 1]


def real_forecasts() -> Rows:
    steps = ", ".join(map(str, STEPS))
    yield ["record", "forecast", f"held at steps {steps}", "RMS error over the record's sd"]
    for name in FORECAST:
        x, fitted, fit = _fitted(name)
        ends = _origins(fitted, len(x), 500)
        came, (order, regressed) = x[ends[:, None] + STEPS - 1], _autoregression(x, fitted, ends)
        for method, found in {
            "`forecast`": _forecasts(fit, x, ends),
            "persistence": _persistence(x, fitted, ends),
            f"autoregression of order {order}": regressed,
        }.items():
            held = ", ".join(f"{share:.1%}" for share in _coverage(found, came))
            errors = np.sqrt(((found[0] - came) ** 2).mean(axis=0)) / x.std()
            yield [name, method, held, ", ".join(f"{error:.3f}" for error in errors)]


def _kurtoses(x: Floats) -> Floats:
    return np.array([kurtosis(x[lag:] - x[:-lag], fisher=False) for lag in (1, 10)])


def surrogate_bursts() -> Rows:
    yield ["record", "lag", "its kurtosis", "the record's kicks (range)", "Gaussian kicks"]
    for name in IMITATED:
        x, _, fit = _fitted(name)
        own, plain = _kurtoses(x), _kurtoses(hle.surrogate(fit, x, kicks="gaussian"))
        found = np.array([_kurtoses(hle.surrogate(fit, x, rng=seed)) for seed in range(10)])
        for lag, wanted, some, gaussian in zip((1, 10), own, found.T, plain, strict=True):
            spread = f"{np.median(some):.2f} ({some.min():.2f} to {some.max():.2f})"
            yield [name, str(lag), f"{wanted:.2f}", spread, f"{gaussian:.2f}"]


STUDIES = {"forecasts": forecast_coverage}
if records.folder():
    STUDIES |= {"real-forecasts": real_forecasts, "surrogates": surrogate_bursts}
