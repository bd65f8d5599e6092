"""hle-fast demo"""

import time
from argparse import Namespace

import numpy as np

import hle_fast as hle
from hle_fast.cli.inputs import check_outputs
from hle_fast.cli.outputs import write_pictures
from hle_fast.models.model import function_of
from hle_fast.support.arguments import generator
from hle_fast.support.printing import Summary, rounded

_THETA, _DT, _PLACES = 0.5, 0.1, (-1.5, -0.5, 0.5, 1.5)
_SCALES, _SENSOR, _MOST_MEASURED = (0.2, 5.0), 0.02, 300_000
_HEADER = ["", "truth", "estimate", "95% interval"]
_TRUTH = hle.Model(drift=[0, 1, 0, -1], diffusion=[0.9, 0, 0.2], noise=hle.OU(_THETA))


def run(arguments: Namespace) -> None:
    check_outputs([], arguments.report, picture=arguments.plot)
    rng, workers, began = generator(arguments.rng), arguments.workers, time.perf_counter()
    x = hle.simulate(_TRUTH, arguments.n, _DT, rng=rng, workers=workers)
    fit = hle.fit(x, _DT, workers=workers)
    posterior = hle.sample(fit, rng=rng, workers=workers)
    seconds = time.perf_counter() - began

    rows = [_HEADER]
    rows.append(_row("theta", _THETA, fit.theta, *posterior.interval("theta")))
    for which in ("drift", "diffusion"):
        true, fitted = (function_of(model, which)(_PLACES) for model in (_TRUTH, fit.model))
        names = (f"{which}({place})" for place in _PLACES)
        rows += map(_row, names, true, fitted, *posterior.band(which, _PLACES))
    facts = [
        f"drift x - x^3, diffusion 0.9 + 0.2 x^2, OU noise with theta = {_THETA}, dt = {_DT}",
        f"{arguments.n:,} values simulated, fitted and sampled in {seconds:.1f} s",
        posterior._source(),
    ]
    print(Summary("A double well, recovered from one series", facts, [rows]).as_text(), flush=True)
    print(f"\n{_measured(min(arguments.n, _MOST_MEASURED), rng, workers).as_text()}", flush=True)
    if arguments.report or arguments.plot:
        check = hle.check(fit, x, rng, workers=workers)
        print(f"\n{check}", flush=True)
        write_pictures(arguments, posterior, x, check, _TRUTH)


def _measured(n: int, rng: np.random.Generator, workers: int | None) -> Summary:
    """The same well as an instrument would see it, with nothing told to the fit."""
    truth = hle.Model(
        _TRUTH.drift, _TRUTH.diffusion, 0.7 * hle.OU(_SCALES[0]) + 0.3 * hle.OU(_SCALES[1])
    )
    x = hle.simulate(truth, n, _DT, rng=rng, workers=workers) + _SENSOR * rng.standard_normal(n)
    began = time.perf_counter()
    fit = hle.fit(x, _DT, noise="auto", workers=workers)
    facts = [
        f"the same well, driven by two time scales and read with sensor noise of {_SENSOR}",
        f'{n:,} values fitted with noise="auto" in {time.perf_counter() - began:.1f} s',
    ]
    truths = {"theta_1": _SCALES[0], "theta_2": _SCALES[1], "sensor_noise": _SENSOR}
    rows = [
        _row(name, truths[name], fit.params[name], *fit.interval(name))
        for name in truths
        if name in fit.names
    ]
    names = (f"drift({place})" for place in _PLACES)
    rows += map(
        _row, names, truth.drift(_PLACES), fit.model.drift(_PLACES), *fit.band("drift", _PLACES)
    )
    return Summary(
        "A measured record, whose noise the fit has to find", facts, [[_HEADER, *rows]], fit.notes
    )


def _row(name: str, truth: float, estimate: float, low: float, high: float) -> list[str]:
    *values, lower, upper = rounded([truth, estimate, low, high], (high - low) / 4)
    return [name, *values, f"[{lower}, {upper}]"]
