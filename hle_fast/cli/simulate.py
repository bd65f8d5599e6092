"""hle-fast simulate"""

from argparse import Namespace

import hle_fast as hle
from hle_fast.cli.inputs import check_outputs, flattened
from hle_fast.cli.outputs import write_series
from hle_fast.models.model import FUNCTION_NAMES


def run(arguments: Namespace) -> None:
    check_outputs([arguments.saved] if arguments.saved else [], arguments.output)
    model, dt, x0 = _saved(arguments) if arguments.saved else (_spelt_out(arguments), None, 0.0)
    if (dt := dt if arguments.dt is None else arguments.dt) is None:
        raise hle.HLEError("the time step is missing; give --dt")
    x0 = x0 if arguments.x0 is None else arguments.x0
    options = {
        name: getattr(arguments, name) for name in ("y0", "paths", "substeps", "rng", "workers")
    }
    values = hle.simulate(model, arguments.n, dt, x0, **options)
    write_series(arguments.output, values, dt)


def _saved(arguments: Namespace) -> tuple[hle.Model, float | None, float]:
    if any(getattr(arguments, name) is not None for name in (*FUNCTION_NAMES, "theta")):
        raise hle.HLEError("give a saved fit or the model's coefficients, not both")
    saved = hle.load(arguments.saved)
    if isinstance(saved, hle.Model):
        return saved, None, 0.0
    fit = saved if isinstance(saved, hle.Fit) else saved.fit
    return fit.model, fit.step, fit._setting.extent.median


def _spelt_out(arguments: Namespace) -> hle.Model:
    drift, diffusion, *hidden = (
        flattened(getattr(arguments, name) or []) for name in FUNCTION_NAMES
    )
    if not (drift and diffusion):
        raise hle.HLEError("give a saved fit, or a model: --drift 0 -1 --diffusion 1 --theta 0.5")
    if not any(hidden):
        noise = hle.White() if arguments.theta is None else hle.OU(arguments.theta)
        return hle.Model(drift, diffusion, noise)
    if not all(hidden) or arguments.theta is not None:
        raise hle.HLEError("give either --theta, or both --noise-drift and --noise-diffusion")
    return hle.Model(drift, diffusion, hle.Noise(*hidden))
