"""Studies of sensor noise, gaps and noise of several time scales. Series are seeded from 0 up."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import hle_fast as hle
from bench.accuracy.models import BOWL, CUBIC, DOUBLE_WELL, DT, LINEAR, OU_MODELS, drift_error
from bench.accuracy.studies import Rows
from hle_fast.support.arguments import Floats

NOISES = {
    "two scales": (0.7 * hle.OU(0.2) + 0.3 * hle.OU(5), hle.Memory(2)),
    "a scale and an oscillation": (
        0.7 * hle.OU(0.5) + 0.3 * hle.Oscillation(2, 6),
        hle.Memory(1, 1),
    ),
    "white noise and a scale": (0.3 * hle.White() + 0.3 * hle.OU(2), hle.Memory(1, white=True)),
    "OU": (1 * hle.OU(0.5), hle.Memory(1)),
    "white": (0.5 * hle.White(), hle.Memory(0, white=True)),
}


def side_by_side(task: Callable[[Any], Any], cases: Iterable[Any]) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(task, cases))


def sampled(model: hle.Model, n: int, dt: float, seed: int) -> Floats:
    """A sum of noises is integrated exactly, so one term makes a continuous process of any."""
    continuous = hle.Model(model.drift, model.diffusion, 1 * model.noise)
    return hle.simulate(continuous, n + 1000, dt, rng=seed, workers=1)[1000:]


def sensed(x: Floats, share: float, seed: int) -> tuple[Floats, float]:
    size = share * float(x.std())
    return x + size * np.random.default_rng([seed, 1]).standard_normal(len(x)), size


def _beside(fit: hle.Fit, name: str, truth: float) -> str:
    apart = fit.params[name] - truth
    return f"{apart / truth:+.1%} ({apart / fit.stderr[name]:+.1f})"


def _sensor_row(case: tuple[str, str, float]) -> list[str]:
    name, scheme, share = case
    model, dt = OU_MODELS[name]
    clean = (
        hle.simulate(model, 10**6, dt, rng=0) if scheme == "euler" else sampled(model, 10**6, dt, 0)
    )
    x, size = sensed(clean, share, 0)
    fit = hle.fit(x, dt, scheme=scheme, sensor_noise=True, workers=1)
    unsure = any("cannot tell sensor noise" in str(doubt) for doubt in fit.warnings)
    found = (
        _beside(fit, "theta", model.noise.theta),
        _beside(fit, "sensor_noise", size) + ", warned" * unsure,
    )
    return [name, scheme, f"{share:.0%}", *found, f"{drift_error(fit, model, clean):.1%}"]


def sensor() -> Rows:
    yield ["model", "scheme", "sensor noise", "error of θ", "of the sensor's noise", "drift error"]
    cases = [
        (name, scheme, share)
        for name in OU_MODELS
        for scheme in ("continuous", "euler")
        for share in (0.01, 0.05, 0.1, 0.2)[: 3 + (name == "double well")]
    ]
    yield from side_by_side(_sensor_row, cases)


def _holds(fit: hle.Fit, truths: dict[str, float]) -> list[bool]:
    return [
        bool(low <= truth <= high)
        for name, truth in truths.items()
        for low, high in [fit.interval(name)]
    ]


def _noisy_well(seed: int) -> list[bool]:
    x, size = sensed(sampled(DOUBLE_WELL, 10**5, DT, seed), 0.05, seed)
    fit = hle.fit(x, DT, scheme="continuous", sensor_noise=True, workers=1)
    return _holds(fit, {"theta": 0.5, "sensor_noise": size})


def _gapped_line(share: float, seed: int) -> list[bool]:
    x = sampled(LINEAR, 10**5, DT, seed)
    x[np.random.default_rng([seed, 2]).random(len(x)) < share] = np.nan
    return _holds(hle.fit(x, DT, "linear", workers=1), {"rate": 1})


def _two_scales(seed: int) -> list[bool]:
    noise, memory = NOISES["two scales"]
    x = sampled(hle.Model(CUBIC, BOWL, noise), 10**5, DT, seed)
    return _holds(hle.fit(x, DT, noise=memory, workers=1), {"theta_1": 0.2, "theta_2": 5})


def filter_coverage() -> Rows:
    yield ["series of 10^5 points", "options", "95% intervals hold"]
    for count, kind, options, task, names in (
        (
            400,
            "double wells, 5% sensor noise",
            '`sensor_noise=True`, `scheme="continuous"`',
            _noisy_well,
            ["θ", "the sensor's noise"],
        ),
        (400, "linear, 20% missing", '`"linear"`', partial(_gapped_line, 0.2), ["the rate"]),
        (400, "linear, 50% missing", '`"linear"`', partial(_gapped_line, 0.5), ["the rate"]),
        (200, "double wells, two scales", "`noise=Memory(2)`", _two_scales, ["0.2", "5"]),
    ):
        shares = np.mean(side_by_side(task, range(count)), axis=0)
        yield [
            f"{count} {kind}",
            options,
            ", ".join(f"{name} in {share:.1%}" for name, share in zip(names, shares, strict=True)),
        ]


def _memory_row(case: tuple[str, float]) -> list[str]:
    name, share = case
    noise, memory = NOISES[name]
    clean = sampled(hle.Model(CUBIC, BOWL, noise), 10**6, DT, 0)
    fit = hle.fit(sensed(clean, share, 0)[0], DT, noise=memory, sensor_noise=share > 0, workers=1)
    truths = [*noise.time_scales, *noise.oscillations.ravel()]
    names = [name for name in fit.names if name.startswith(("theta", "period", "decay"))]
    times = (
        f"{truth:.3g}: {_beside(fit, name, truth)}"
        for name, truth in zip(names, truths, strict=True)
    )
    return [name, f"{share:.0%}", "; ".join(times), f"{drift_error(fit, DOUBLE_WELL, clean):.1%}"]


def memory() -> Rows:
    yield ["noise", "sensor noise", "true times, and their errors", "drift error"]
    yield from side_by_side(
        _memory_row, [(name, share) for name in list(NOISES)[:3] for share in (0, 0.02)]
    )


def _finds(name: str, seed: int) -> bool:
    (noise, memory), share = NOISES[name], 0.02 * (seed % 2)
    x = sensed(sampled(hle.Model(CUBIC, BOWL, noise), 300_000, DT, seed), share, seed)[0]
    fit = hle.fit(x, DT, noise="auto", workers=1)
    return (fit.noise, fit.sensor_noise > 0, fit.scheme) == (memory, share > 0, "continuous")


def structures() -> Rows:
    yield ["noise", "found without sensor noise", "with 2% of it"]
    for name in NOISES:
        found = side_by_side(partial(_finds, name), range(20))
        yield [name, *(f"{sum(found[odd::2])} of 10" for odd in (0, 1))]


def _warns(name: str, scheme: str, seed: int) -> bool:
    model, dt = OU_MODELS[name]
    x = (
        hle.simulate(model, 10**5, dt, rng=seed)
        if scheme == "euler"
        else sampled(model, 10**5, dt, seed)
    )
    return bool(hle.fit(x, dt, workers=1).warnings)


def false_alarms() -> Rows:
    yield ["model", "Euler chains with any warning", "sampled processes"]
    for name in OU_MODELS:
        counts = (
            sum(side_by_side(partial(_warns, name, scheme), range(40)))
            for scheme in ("euler", "continuous")
        )
        yield [name, *(f"{count} of 40" for count in counts)]


STUDIES = {
    study.__name__: study for study in (sensor, filter_coverage, memory, structures, false_alarms)
}
