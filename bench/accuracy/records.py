"""Studies of real records, from the folder that HLE_FAST_DATA names."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hle_fast as hle
from bench.accuracy.instruments import side_by_side
from bench.accuracy.studies import Rows
from hle_fast.likelihoods.memory import in_words
from hle_fast.support.arguments import Floats

_SONIC = "TOA5_6843.ts_Above_2012_06_07_1245.dat"
RECORDS: dict[str, tuple[str, dict[str, Any]]] = {
    "hot wire, boundary layer": ("u_hw_ypos20.bin", {"dtype": "float32", "dt": 1e-4}),
    "levitated particle": ("levitated_particle.npy", {"dt": 4e-7}),
    "hot wire, aerofoil": ("CorrelationTest", {"column": "Voltage"}),
    "grid frequency": ("13.csv", {"column": "frequency"}),
    "trapped bead": ("PNP.txt", {"column": 0}),
    "wind, vertical": (_SONIC, {"column": "Uz"}),
    "wind, horizontal": (_SONIC, {"column": "Ux"}),
    "ice core, δ18O": ("NGRIP_10yr.csv", {"column": "d18O"}),
    "ice core, log of dust": ("NGRIP_dust_on_GICC05_20y_december2014.txt", {"column": 3}),
    "bus, first 14,500": ("bus_voltage_freq_A.npz", {"column": "xx"}),
    "fish school": ("ectropus.csv", {"column": 0}),
}
_MOST_LAGS = 64


def folder() -> Path | None:
    given = os.environ.get("HLE_FAST_DATA")
    return Path(given) if given else None


def record(name: str) -> hle.Series:
    file, options = RECORDS[name]
    series = hle.read(Path(os.environ["HLE_FAST_DATA"], file), **options)
    values = np.array(series.values, dtype=np.float64)
    values = np.log(values) if "log" in name else values[:14_500] if "first" in name else values
    return replace(series, values=values)


def _described(name: str) -> list[str]:
    x = record(name)
    fit = hle.fit(x, noise="auto", workers=1)
    check, plain = (hle.check(one, x, rng=0, workers=1) for one in (fit, hle.fit(x, workers=1)))
    low, high = check.std_chance
    good = check.acf_error < max(0.04, check.acf_chance) and min(0.85, low) < check.std_ratio < max(
        1.15, high
    )
    errors = check.acf_error, check.acf_chance, plain.acf_error, plain.markov_acf_error
    took = in_words(fit.noise, fit.sensor_noise > 0)
    return [
        name,
        took,
        *(f"{error:.3f}" for error in errors),
        f"{check.std_ratio:.2f}",
        "yes" if good else "no",
    ]


def real_records() -> Rows:
    yield ["record", '`"auto"` took', "error", "chance", "one OU noise", "white noise", "sd", "met"]
    yield from side_by_side(_described, RECORDS if folder() else ())


def _ours(seen: Floats, whole: Floats, dt: float) -> float:
    fit = hle.fit(seen, dt, noise="auto", workers=1)
    options = {"scheme": fit.scheme, "sensor_noise": fit.sensor_noise, "workers": 1}
    return hle.log_likelihood(fit.model, whole, dt, **options) - hle.log_likelihood(
        fit.model, seen, dt, **options
    )


def _celerite(seen: Floats, whole: Floats) -> float:
    """Three real terms and white noise, by maximum likelihood on the latest 50,000 values."""
    import celerite2
    from scipy.optimize import minimize

    mean, deviation = np.nanmean(seen), np.nanstd(seen)

    def likelihood(logs: Floats, x: Floats) -> float:
        times, values = np.flatnonzero(~np.isnan(x)), np.exp(logs)
        parts = [celerite2.terms.RealTerm(a=a, c=c) for a, c in values[:6].reshape(3, 2)]
        process = celerite2.GaussianProcess(celerite2.terms.TermSum(*parts))
        process.compute(times.astype(float), diag=values[6], quiet=True)
        return float(
            process.log_likelihood((x[times] - mean) / deviation) - len(times) * np.log(deviation)
        )

    start, latest = np.log([0.3, 0.3, 0.3, 0.03, 0.3, 0.003, 0.01]), seen[-50_000:]
    found = minimize(
        lambda logs: -likelihood(logs, latest) / len(latest), start, bounds=[(-20, 5)] * 7
    )
    return likelihood(found.x, whole) - likelihood(found.x, seen)


def _autoregression(seen: Floats, whole: Floats) -> float:
    """Of the order that BIC takes. It has no gaps, so they are filled by lines, and not scored."""
    from statsmodels.tsa.ar_model import AutoReg, ar_select_order

    present = ~np.isnan(whole)
    deviation = np.nanstd(seen)
    x = (
        np.interp(np.arange(len(whole)), np.flatnonzero(present), whole[present] - np.nanmean(seen))
        / deviation
    )
    lags = ar_select_order(x[: len(seen)][-50_000:], _MOST_LAGS).ar_lags
    fit = AutoReg(x[: len(seen)], lags).fit()
    errors = (x - fit.apply(x).predict())[len(seen) :][present[len(seen) :]]
    return float(
        -(errors**2 / fit.sigma2 + np.log(2 * np.pi * fit.sigma2 * deviation**2)).sum() / 2
    )


def _held_out(name: str) -> list[str]:
    series = record(name)
    whole = series.values
    seen = whole[: len(whole) * 4 // 5]
    count = np.count_nonzero(~np.isnan(whole[len(seen) :]))
    scores = (
        _ours(seen, whole, series.dt or 1.0),
        _celerite(seen, whole),
        _autoregression(seen, whole),
    )
    return [name, *(f"{score / count:.4f}" for score in scores)]


def held_out() -> Rows:
    yield ["record", '`noise="auto"`', "celerite2", "autoregression"]
    yield from side_by_side(_held_out, RECORDS if folder() else ())


def angles() -> Rows:
    yield ["record", "quantity", "model", "record"]
    if (data := folder()) is None:
        return
    runs = [
        hle.read(data / "trajNESS_data.txt", column, dt=1 / 150, time=False).values
        for column in range(39)
    ]
    fit, turn = hle.fit(runs, 1 / 150, noise="auto", period=2 * np.pi), 2 * np.pi
    paths = hle.simulate(fit.model, 30_000, 1 / 15, paths=16, rng=0)
    currents = (
        np.mean([np.diff(run).mean() for run in some]) * rate
        for some, rate in ((paths, 15), (runs, 150))
    )
    yield ["colloid on a ring", "current in rad/s", *(f"{current:.4f}" for current in currents)]
    grid = np.linspace(0, turn, 200)
    own, seen = (
        np.searchsorted(np.sort(np.ravel(x) % turn), grid) / np.size(x) for x in (paths, runs)
    )
    yield [
        "colloid on a ring",
        "Kolmogorov-Smirnov distance",
        f"{np.abs(own - seen).max():.3f}",
        "",
    ]

    angle = np.load(data / "butane_dihedral.npy")
    fit = hle.fit(angle, 0.2, noise="auto", period=turn)
    path = hle.simulate(fit.model, len(angle), 0.2, np.pi, rng=0) % turn
    yield [
        "butane",
        "escapes from the middle well in 100 ns",
        *(f"{_escapes(x):,}" for x in (path, angle)),
    ]


def _escapes(angle: Floats) -> int:
    """From near the middle well's bottom to near a side well's."""
    apart = np.abs(angle - np.pi)
    outside = (apart > 1.7)[(apart < 0.4) | (apart > 1.7)]
    return int(np.count_nonzero(outside[1:] > outside[:-1]))


STUDIES = {study.__name__: study for study in (real_records, held_out, angles)}
