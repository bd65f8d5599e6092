"""What more than one command writes."""

import json
import math
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np

from hle_fast.cli import tell

if TYPE_CHECKING:
    from hle_fast import Bootstrap, Check, Fit, Model, Posterior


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
