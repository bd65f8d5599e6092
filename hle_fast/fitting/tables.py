"""The tables in which a fit and its draws print their estimates."""

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.models.model import function_of
from hle_fast.support.arguments import Floats
from hle_fast.support.printing import Table, estimate_cells, rounded

if TYPE_CHECKING:
    from hle_fast.fitting.result import Fit

_ONE_ERROR = 0.6827


class Uncertain(Protocol):
    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]: ...
    def band(self, which: str, grid: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]: ...


def estimate_tables(fit: "Fit", source: Uncertain, errors: Floats) -> list[Table]:
    """The fit's estimates, with the source's intervals."""
    places = fit._target.problem.places
    rows = [
        [name, *estimate_cells(value, error, *source.interval(name))]
        for name, value, error in zip(fit.names, fit.params, errors, strict=True)
        if places is None or name == "theta"
    ]
    tables: list[Table] = [[["", "estimate", "95% interval"], *rows]] if rows else []
    if places is not None:
        x = rounded(places.tolist(), np.diff(places).min(initial=fit._setting.extent.bulk) / 3)
        columns = [[[cell] for cell in x]]
        for which in ("drift", "diffusion"):
            values, (below, above) = (
                function_of(fit.model, which)(places),
                source.band(which, places, _ONE_ERROR),
            )
            cells = map(estimate_cells, values, (above - below) / 2, *source.band(which, places))
            columns.append(list(cells))
        header = ["x", "drift", "95% interval", "diffusion", "95% interval"]
        tables.append([header, *(a + b + c for a, b, c in zip(*columns, strict=True))])
    return tables
