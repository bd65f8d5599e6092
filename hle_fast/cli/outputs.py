"""What more than one command writes."""

import json
import math
import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from hle_fast.cli import tell
from hle_fast.support.arguments import Floats
from hle_fast.support.atomic import replacing

if TYPE_CHECKING:
    from hle_fast import Bootstrap, Check, Fit, Model, Posterior

_VALUES_AT_ONCE = 2**18


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(_plain(document), indent=2))


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN and no infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_pictures(
    arguments: Namespace,
    result: "Fit | Posterior | Bootstrap",
    x: Any,
    check: "Check",
    truth: "Model | None" = None,
) -> None:
    if arguments.report:
        from hle_fast.reports.page import report

        report(result, x, arguments.report, check=check)
        tell(f"Wrote {arguments.report}")
    if arguments.plot:
        from hle_fast.reports.figures import overview, write_figure

        write_figure(overview(result, x, check, truth), arguments.plot)
        tell(f"Wrote {arguments.plot}")


def write_series(path: str, values: Floats, dt: float) -> None:
    """As .npy by that ending, and else as CSV. The path - is standard output."""
    if path == "-":
        _write_csv(sys.stdout.buffer, values, dt)
        return
    with replacing(path) as file:
        if path.lower().endswith(".npy"):
            np.save(file, values)
        else:
            _write_csv(file, values, dt)
    tell(f"Wrote {values.size:,} values at dt = {dt:g} to {path}")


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
