"""Each study yields the rows of one table, the header first. Series are seeded from 0 up."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

import hle_fast as hle
from bench.accuracy.models import (
    ASYMMETRIC,
    BISTABLE_NOISE,
    DOUBLE_WELL,
    DT,
    LINEAR,
    OU_MODELS,
    PAPER,
    SUBSTEPS,
    diffusion_error,
    drift_error,
    errors,
)
from hle_fast.support.arguments import Floats

Rows = Iterator[list[str]]
Uncertain = hle.Fit | hle.Posterior | hle.Bootstrap
PLACES = np.array([-1.0, 0.0, 0.7])
ERRORS = ["fitted θ", "drift error", "diffusion error"]


def recovery() -> Rows:
    yield ["model", "true θ", "family", *ERRORS]
    for name, (model, dt) in OU_MODELS.items():
        x = hle.simulate(model, 3_000_000, dt, rng=0)
        for label, family in (
            ("spline", "spline"),
            ("10 bins", "binned"),
            ("40 bins", hle.Binned(40)),
        ):
            yield [name, f"{model.noise.theta}", label, *errors(hle.fit(x, dt, family), model, x)]
    x = hle.simulate(DOUBLE_WELL, 3_000_000, 0.0005, rng=0)
    yield ["double well, θ/dt = 1000", "0.5", "spline", *errors(hle.fit(x, 0.0005), DOUBLE_WELL, x)]
    x = hle.simulate(DOUBLE_WELL, 2000, DT, rng=0)
    yield ["double well, 2,000 points", "0.5", "spline", *errors(hle.fit(x, DT), DOUBLE_WELL, x)]


def scatter() -> Rows:
    yield [
        "model",
        "largest error of θ",
        "drift error: median",
        "90%",
        "largest",
        "largest diffusion error",
    ]
    for name, (model, dt) in OU_MODELS.items():
        found = []
        for seed in range(40):
            fit = hle.fit(x := hle.simulate(model, 3_000_000, dt, rng=seed), dt)
            theta_error = abs(fit.theta / model.noise.theta - 1)
            found.append([theta_error, drift_error(fit, model, x), diffusion_error(fit, model, x)])
        theta, drift, diffusion = np.transpose(found)
        figures = theta.max(), *np.quantile(drift, [0.5, 0.9, 1]), diffusion.max()
        yield [name, *(f"{figure:.1%}" for figure in figures)]


def _covered(result: Uncertain) -> Floats:
    low, high = result.interval("theta")
    hits = [low <= DOUBLE_WELL.noise.theta <= high]
    for which in ("drift", "diffusion"):
        lower, upper = result.band(which, PLACES)
        truth = getattr(DOUBLE_WELL, which)(PLACES)
        hits += list((lower <= truth) & (truth <= upper))
    return np.array(hits)


def _coverage_rows(
    series: str, make: Callable[[int], Floats], count: int, stride: int = 1, resample: bool = False
) -> Rows:
    other, name = (hle.bootstrap, "bootstrap") if resample else (hle.sample, "sample")
    hits = []
    for seed in range(count):
        fit = hle.fit(x := make(seed), DT / stride, stride=stride)
        hits.append([_covered(fit), _covered(other(*([fit, x] if resample else [fit]), rng=seed))])
    for source, shares in zip(("fit", name), np.mean(hits, axis=0), strict=True):
        yield [f"{count} × {series}", f"`{source}`", *(f"{share:.1%}" for share in shares)]


@lru_cache(1)
def _eight_paths(seed: int, stride: int) -> Floats:
    """Paths cost least eight at a time."""
    substeps = SUBSTEPS // stride
    return hle.simulate(DOUBLE_WELL, 10**5, DT / stride, paths=8, substeps=substeps, rng=seed)


def _continuous(seed: int, stride: int = 1) -> Floats:
    return _eight_paths(seed // 8, stride)[seed % 8]


def _heavy_tailed(seed: int) -> Floats:
    normals = np.random.default_rng(seed).standard_t(5, 10**5 - 1) * np.sqrt(3 / 5)
    return hle.simulate(DOUBLE_WELL, 10**5, DT, normals=normals)


def coverage() -> Rows:
    yield ["series", "intervals", "θ", *(f"D{k}({x:g})" for k in (1, 2) for x in PLACES)]
    for label, n in (("10^4", 10**4), ("10^5", 10**5)):
        yield from _coverage_rows(
            f"{label}, Euler", lambda seed, n=n: hle.simulate(DOUBLE_WELL, n, DT, rng=seed), 400
        )
    yield from _coverage_rows("10^5, continuous", _continuous, 400)
    yield from _coverage_rows(
        "10^5, continuous, stride 5", lambda seed: _continuous(seed, 5), 200, 5
    )
    yield from _coverage_rows("10^5, Student-t", _heavy_tailed, 200, resample=True)


def schemes() -> Rows:
    yield ["model", "θ/dt", "true θ", *ERRORS, "θ by the Euler scheme"]
    for name, reference in (("linear", LINEAR), ("double well", DOUBLE_WELL)):
        for ratio, slowing in ((1, 1), (5, 1), (25, 5)):
            theta = ratio * DT
            model = hle.Model(
                reference.drift / slowing, reference.diffusion / slowing**2, hle.OU(theta)
            )
            x = hle.simulate(model, 10**6, DT, substeps=SUBSTEPS, rng=0)
            wrong = hle.fit(x, DT, scheme="euler", branch="fast").theta
            found = errors(hle.fit(x, DT), model, x)
            yield [
                name,
                f"{ratio}",
                f"{theta:g}",
                *found,
                f"{wrong:.3g} ({wrong / theta - 1:+.0%})",
            ]


def choices() -> Rows:
    yield [
        "model",
        "`auto` right on Euler chains",
        "on sampled processes",
        "`check.ok`",
        "θ of a chain by the continuous scheme",
    ]
    for name, (model, dt) in OU_MODELS.items():
        chains = hle.simulate(model, 10**5, dt, paths=20, rng=0)
        processes = hle.simulate(model, 10**5, dt, paths=20, substeps=SUBSTEPS, rng=1)
        fits = [hle.fit(x, dt) for x in chains]
        counts = [
            sum(fit.scheme == "euler" for fit in fits),
            sum(hle.fit(x, dt).scheme == "continuous" for x in processes),
            sum(hle.check(fit, x, rng=0).ok for fit, x in zip(fits, chains, strict=True)),
        ]
        wrong = hle.fit(list(chains), dt, scheme="continuous").theta
        yield [
            name,
            *(f"{count} of 20" for count in counts),
            f"{wrong / model.noise.theta - 1:+.0%}",
        ]


def general() -> Rows:
    yield ["model", "largest error in 10 seeds, in standard errors", "RMS"]
    family = hle.General(drift=(1, 2, 3), noise_drift=(1, 2, 3))
    for name, model, dt, chosen in (
        ("the paper's, with its powers", PAPER.transform_noise(0, 0.2**-0.5), DT, family),
        ("the paper's, `General()`", PAPER.transform_noise(0, 0.2**-0.5), DT, hle.General()),
        ("asymmetric", ASYMMETRIC, DT / 2, family),
        ("bistable noise, `General()`", BISTABLE_NOISE, DT / 2, hle.General()),
    ):
        functions = {"drift": model.drift, "diffusion": model.diffusion}
        functions |= {f"noise_{which}": getattr(model.noise, which) for which in functions}
        truth = {f"{which}_{k}": c for which, f in functions.items() for k, c in enumerate(f.coef)}
        fits = (hle.fit(hle.simulate(model, 10**6, dt, rng=seed), dt, chosen) for seed in range(10))
        scores = np.array(
            [(fit.params - [truth[n] for n in fit.names]) / fit.stderr for fit in fits]
        )
        yield [name, f"{np.abs(scores).max():.1f}", f"{np.sqrt(np.mean(scores**2)):.2f}"]


STUDIES = {
    study.__name__: study for study in (recovery, scatter, coverage, schemes, choices, general)
}
