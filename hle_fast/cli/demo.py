"""hle-fast demo"""

import time
from argparse import Namespace

import hle_fast as hle
from hle_fast.cli.inputs import check_outputs
from hle_fast.cli.outputs import write_pictures
from hle_fast.models.model import function_of
from hle_fast.support.arguments import generator
from hle_fast.support.printing import Summary, rounded

_THETA, _DT, _PLACES = 0.5, 0.1, (-1.5, -0.5, 0.5, 1.5)
_TRUTH = hle.Model(drift=[0, 1, 0, -1], diffusion=[0.9, 0, 0.2], noise=hle.OU(_THETA))


def run(arguments: Namespace) -> None:
    check_outputs([], arguments.report, picture=arguments.plot)
    rng, workers, began = generator(arguments.rng), arguments.workers, time.perf_counter()
    x = hle.simulate(_TRUTH, arguments.n, _DT, rng=rng, workers=workers)
    fit = hle.fit(x, _DT, workers=workers)
    posterior = hle.sample(fit, rng=rng, workers=workers)
    seconds = time.perf_counter() - began

    rows = [["", "truth", "estimate", "95% interval"]]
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
    if arguments.report or arguments.plot:
        check = hle.check(fit, x, rng, workers=workers)
        print(f"\n{check}", flush=True)
        write_pictures(arguments, posterior, x, check, _TRUTH)


def _row(name: str, truth: float, estimate: float, low: float, high: float) -> list[str]:
    *values, lower, upper = rounded([truth, estimate, low, high], (high - low) / 4)
    return [name, *values, f"[{lower}, {upper}]"]
