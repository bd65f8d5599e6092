"""Predictions beside exact values, and their intervals beside the truth."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

import hle_fast as hle
from bench.accuracy.models import BOWL, CUBIC, DOUBLE_WELL, DT, LINEAR, SUBSTEPS

Rows = Iterator[list[str]]
ONE_ERROR = 0.6827
CURVES: dict[str, tuple[Callable[..., hle.Prediction], list[float]]] = {
    "density": (hle.stationary_density, [-1, -0.5, 0, 0.3, 0.8]),
    "autocorrelation": (hle.autocorrelation, [0.1, 0.3, 0.5, 1, 2]),
    "spectrum": (hle.spectrum, [0.03, 0.1, 0.3, 1, 5]),
}


def _beside(exact: hle.Prediction, simulate: Callable[[int], hle.Prediction]) -> list[str]:
    errors, scores = [], []
    for found in map(simulate, range(3)):
        lower, upper = found.interval(ONE_ERROR)
        errors.append(np.abs(found.mean / exact.mean - 1))
        scores.append(2 * np.abs(found.mean - exact.mean) / (upper - lower))
    return [f"{np.max(errors):.1%}", f"{np.max(scores):.1f}"]


def exactness() -> Rows:
    yield ["model", "prediction", "exact by", "largest error", "in stated standard errors"]
    noises = {"Euler chain": LINEAR.noise, "two scales": 0.7 * hle.OU(0.2) + 0.3 * hle.OU(5)}
    for name, noise in noises.items():
        linear, nearly = (hle.Model([0, -1, 0, cubic], [1], noise) for cubic in (0, -1e-12))
        for quantity, (predict, grid) in CURVES.items():
            cells = _beside(predict(linear, grid, dt=DT), _seeded(predict, nearly, grid, dt=DT))
            yield [f"linear, {name}", quantity, "closed form", *cells]
    white, nearly = (hle.Model(CUBIC, BOWL, hle.White() + w * hle.OU(1)) for w in (0, 1e-9))
    jobs: list[tuple[str, Callable[..., hle.Prediction], list[Any]]] = [
        ("density", hle.stationary_density, [CURVES["density"][1]]),
        ("passage time", hle.passage_time, [-1, 1]),
    ]
    for quantity, predict, places in jobs:
        cells = _beside(predict(white, *places), _seeded(predict, nearly, *places))
        yield ["double well, white", quantity, "quadrature", *cells]


def _seeded(predict: Callable[..., Any], *arguments: Any, **options: Any) -> Callable[[int], Any]:
    return lambda seed: predict(*arguments, seed, **options)


@cache
def _counted_time(substeps: int) -> tuple[float, float]:
    """The mean time from -1 to 1 and its error, without the code that is to be judged."""
    times = []
    for seed in range(10**6, 10**6 + (25 if substeps == 1 else 2)):
        for x in hle.simulate(DOUBLE_WELL, 10**6, DT, paths=8, substeps=substeps, rng=seed):
            at = np.flatnonzero(np.abs(x) >= 1)
            arrivals = at[1:][np.diff(np.sign(x[at])) != 0]
            times.append(np.diff(arrivals)[x[arrivals[:-1]] < 0] * DT)
    every = np.concatenate(times)
    return float(every.mean()), float(every.std() / np.sqrt(len(every)))


def _fit(points: int, substeps: int, seed: int) -> hle.Fit:
    return hle.fit(hle.simulate(DOUBLE_WELL, points, DT, substeps=substeps, rng=seed), DT)


def passages() -> Rows:
    yield ["fits", "true time", "mean error", "largest error", "95% interval holds it", "its width"]
    for name, count, points, substeps, precision in (
        ("200 × 10^5, Euler, `precision=0.02`", 200, 10**5, 1, 0.02),
        ("5 × 10^6, Euler", 5, 10**6, 1, 0.01),
        ("3 × 10^6, continuous", 3, 10**6, SUBSTEPS, 0.01),
    ):
        truth, error = _counted_time(substeps)
        found = [
            hle.passage_time(
                _fit(points, substeps, seed), -1, 1, seed, precision=precision, max_time=600
            )
            for seed in range(count)
        ]
        errors = np.array([one.mean for one in found]) / truth - 1
        lower, upper = np.transpose([one.interval() for one in found])
        yield [
            name,
            f"{truth:.2f} ± {error:.2f}",
            f"{errors.mean():+.1%}",
            f"{np.abs(errors).max():.1%}",
            f"{np.count_nonzero((lower <= truth) & (truth <= upper))} of {count}",
            f"± {np.mean(upper - lower) / (2 * truth):.1%}",
        ]


STUDIES = {study.__name__: study for study in (exactness, passages)}
