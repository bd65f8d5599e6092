"""hle-fast simulate"""

import sys
from argparse import Namespace
from typing import BinaryIO

import numpy as np

import hle_fast as hle
from hle_fast.cli import tell
from hle_fast.cli.inputs import check_outputs, flattened
from hle_fast.models.model import FUNCTION_NAMES
from hle_fast.support.arguments import Floats
from hle_fast.support.atomic import replacing

_VALUES_AT_ONCE = 2**18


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
    if arguments.output == "-":
        _write_csv(sys.stdout.buffer, values, dt)
        return
    with replacing(arguments.output) as file:
        if arguments.output.lower().endswith(".npy"):
            np.save(file, values)
        else:
            _write_csv(file, values, dt)
    tell(f"Wrote {values.size:,} values at dt = {dt:g} to {arguments.output}")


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


def _write_csv(file: BinaryIO, values: Floats, dt: float) -> None:
    import pyarrow
    from pyarrow import csv

    paths = np.atleast_2d(values)
    names = ["time", *(["x"] if values.ndim == 1 else (f"x{path}" for path in range(len(paths))))]
    file.write(",".join(names).encode() + b"\n")
    rows = _VALUES_AT_ONCE // len(paths) + 1
    digits = 12 - int(np.floor(np.log10(dt)))  # so that 3 * 0.1 is written 0.3
    for first in range(0, paths.shape[1], rows):
        block = paths[:, first : first + rows]
        time = (np.arange(first, first + block.shape[1]) * dt).round(digits)
        table = pyarrow.table([time, *block], names=names)
        csv.write_csv(table, file, csv.WriteOptions(include_header=False))
