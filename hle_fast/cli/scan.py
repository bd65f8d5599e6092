"""hle-fast scan"""

import sys
from argparse import Namespace
from contextlib import suppress

import hle_fast as hle
from hle_fast.cli import held_back, tell
from hle_fast.cli.inputs import check_outputs, model_arguments, read_records, stated_period
from hle_fast.cli.outputs import print_json


def run(arguments: Namespace) -> None:
    check_outputs(arguments.files, arguments.output, picture=arguments.plot)
    if arguments.json and arguments.output == "-":
        raise hle.HLEError("--json and --output - both want standard output; choose one")
    options, detrend = model_arguments(arguments), arguments.detrend
    with suppress(TypeError, ValueError):
        detrend = float(detrend)
    with held_back():
        x = read_records(arguments)
        options = stated_period(options, x)
        scan = hle.scan(x, window=arguments.window, step=arguments.step, detrend=detrend, **options)

    if arguments.output == "-":
        scan.to_dataframe().to_csv(sys.stdout, index=False)
    elif arguments.json:
        columns = {str(name): column.to_numpy() for name, column in scan.to_dataframe().items()}
        print_json({"family": scan.family, "scheme": scan.scheme, "branch": scan.branch} | columns)
    else:
        print(scan)
    if arguments.output not in (None, "-"):
        scan.to_csv(arguments.output)
        tell(f"Wrote {arguments.output}")
    if arguments.plot:
        from hle_fast.reports.figures import scan_figure, write_figure

        write_figure(scan_figure(scan), arguments.plot)
        tell(f"Wrote {arguments.plot}")
