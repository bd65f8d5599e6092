"""hle-fast forecast"""

import sys
import warnings
from argparse import Namespace
from functools import partial
from typing import Any, BinaryIO

import numpy as np

import hle_fast as hle
from hle_fast.cli import held_back, tell
from hle_fast.cli.inputs import check_outputs, saved_with_records
from hle_fast.cli.outputs import print_json
from hle_fast.support.arguments import tails
from hle_fast.support.atomic import replacing


def run(arguments: Namespace) -> None:
    check_outputs([arguments.saved, *arguments.files], arguments.output, picture=arguments.plot)
    if arguments.json and arguments.output == "-":
        raise hle.HLEError("--json and --output - would both print; give --output a file")
    tails(level := arguments.level)
    printed = not arguments.json and arguments.output != "-"
    options = {name: getattr(arguments, name) for name in ("paths", "sensor_noise", "workers")}
    with held_back(), warnings.catch_warnings():
        saved, x = saved_with_records(arguments)
        if printed:
            warnings.simplefilter("ignore", hle.HLEWarning)  # the printout has them
        result = hle.forecast(saved, x, arguments.steps, arguments.rng, **options)
    columns = _columns(result, level)
    if arguments.json:
        remarks = {"notes": result.notes, "warnings": list(map(str, result.warnings))}
        print_json(columns | {"level": level} | remarks)
    elif printed:
        print(result._summary(level).as_text())
    if arguments.output == "-":
        _write_csv(sys.stdout.buffer, columns)
    elif arguments.output:
        with replacing(arguments.output) as file:
            _write_csv(file, columns)
        tell(f"Wrote {arguments.output}")
    if arguments.plot:
        from hle_fast.reports.figures import figure_of, write_figure

        painter = partial(hle.plot.forecast, result, level=level)
        write_figure(figure_of([painter], 1, (8, 3.5)), arguments.plot)
        tell(f"Wrote {arguments.plot}")


def _columns(result: hle.Forecast, level: float) -> dict[str, Any]:
    lower, upper = result.interval(level)
    times = [float(f"{time:.15g}") for time in result.grid]  # so that 3 * 0.1 is written 0.3
    when = {"time": times} if result.dates is None else {"date": result._stamps()}
    step = np.arange(1, len(times) + 1)
    return {"step": step, **when, "mean": result.mean, "lower": lower, "upper": upper}


def _write_csv(file: BinaryIO, columns: dict[str, Any]) -> None:
    import pyarrow
    from pyarrow import csv

    file.write(",".join(columns).encode() + b"\n")
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    csv.write_csv(pyarrow.table(columns), file, options)
