"""hle-fast passage"""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np

import hle_fast as hle
from hle_fast.cli import tell
from hle_fast.cli.inputs import check_outputs
from hle_fast.cli.outputs import print_json
from hle_fast.predictions.potential import two_wells
from hle_fast.predictions.process import Source, process_of
from hle_fast.predictions.runs import Runs

_SHARES = 0.1, 0.25, 0.5, 0.75, 0.9


def run(arguments: Namespace) -> None:
    check_outputs([arguments.saved], picture=arguments.plot)
    saved = hle.load(arguments.saved)
    options = {
        name: getattr(arguments, name) for name in ("precision", "max_time", "dt", "workers")
    }
    with warnings.catch_warnings():
        if not arguments.json:
            warnings.simplefilter("ignore", hle.HLEWarning)  # the printout has them
        results = [
            hle.passage_time(saved, start, end, arguments.rng, **options)
            for start, end in _routes(saved, arguments)
        ]
    if arguments.json:
        documents = list(map(_document, results))
        print_json(documents[0] if len(results) == 1 else {"passages": documents})
    else:
        print("\n\n".join(map(str, results)))
    if arguments.plot:
        from functools import partial

        from hle_fast.reports.figures import figure_of, write_figure

        painters = [partial(hle.plot.passage_time, result) for result in results]
        write_figure(figure_of(painters, len(painters)), arguments.plot)
        tell(f"Wrote {arguments.plot}")


def _routes(saved: Source, arguments: Namespace) -> list[tuple[float, float]]:
    if (marks := (arguments.start, arguments.end)).count(None) == 1:
        raise hle.HLEError("give both --start and --end, or neither for the two wells")
    if None not in marks:
        return [marks]
    process = process_of(saved, arguments.dt, 0, arguments.workers)
    if not (wells := two_wells(process.model, Runs(process).values.ravel())):
        raise hle.HLEError("this model has no two wells; give --start and --end")
    return [wells, wells[::-1]]


def _document(result: hle.PassageTime) -> dict[str, Any]:
    facts = "start", "end", "mean", "count", "precision", "notes"
    quantiles = np.quantile(result.times, _SHARES) if len(result.times) else ()
    return {name: getattr(result, name) for name in facts} | {
        "interval": result.interval(),
        "quantiles": dict(zip(map(str, _SHARES), quantiles, strict=False)),
        "warnings": list(map(str, result.warnings)),
    }
