"""hle-fast surrogate"""

from argparse import Namespace

import hle_fast as hle
from hle_fast.cli import held_back, tell
from hle_fast.cli.inputs import check_outputs, saved_with_records
from hle_fast.cli.outputs import print_json, write_series
from hle_fast.records.inputs import as_record


def run(arguments: Namespace) -> None:
    check_outputs([arguments.saved, *arguments.files], arguments.output, picture=arguments.plot)
    if arguments.json and arguments.output == "-":
        raise hle.HLEError("--json and --output - would both print; give --output a file")
    names = "n", "kicks", "rng", "block", "sensor_noise", "workers"
    with held_back():
        saved, x = saved_with_records(arguments)
        values = hle.surrogate(saved, x, **{name: getattr(arguments, name) for name in names})
    if isinstance(saved, hle.Model):
        step, stride, period = as_record(x).dt, 1, saved.period
    else:
        fit = saved if isinstance(saved, hle.Fit) else saved.fit
        step, stride, period = fit.step, fit.stride, fit.period
    if arguments.json:
        print_json({"dt": step, "kicks": arguments.kicks, "values": values})
    if arguments.output or not arguments.json:
        write_series(arguments.output or "-", values, step)
    if arguments.plot:
        from matplotlib.figure import Figure

        from hle_fast.reports.figures import write_figure

        figure = Figure((9, 3.5), layout="constrained")
        hle.plot.surrogate(values, x, stride=stride, period=period, ax=figure.subplots(1, 2))
        write_figure(figure, arguments.plot)
        tell(f"Wrote {arguments.plot}")
