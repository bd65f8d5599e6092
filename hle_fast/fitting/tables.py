"""The tables in which a fit and its draws print their estimates."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.models.model import Model, function_of
from hle_fast.support.arguments import Floats
from hle_fast.support.printing import Table, estimate_cells, rounded

ONE_ERROR = 0.6827


class Uncertain(Protocol):
    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]: ...
    def band(self, which: str, grid: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]: ...


def parameter_table(estimates: dict[str, tuple[float, float]], source: Uncertain) -> list[Table]:
    """From values with their errors. No table if there are none."""
    rows = [
        [name, *estimate_cells(*pair, *source.interval(name))] for name, pair in estimates.items()
    ]
    return [[["", "estimate", "95% interval"], *rows]] if rows else []


def function_table(model: Model, places: Floats, spread: float, source: Uncertain) -> Table:
    x = rounded(places.tolist(), np.diff(places).min(initial=spread) / 3)
    columns = [[[cell] for cell in x]]
    for which in ("drift", "diffusion"):
        values, (below, above) = (
            function_of(model, which)(places),
            source.band(which, places, ONE_ERROR),
        )
        cells = map(estimate_cells, values, (above - below) / 2, *source.band(which, places))
        columns.append(list(cells))
    header = ["x", "drift", "95% interval", "diffusion", "95% interval"]
    return [header, *(a + b + c for a, b, c in zip(*columns, strict=True))]
