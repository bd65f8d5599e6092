"""What a prediction returns."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from hle_fast.errors import HLEWarning
from hle_fast.fitting.result import normal_quantile
from hle_fast.records.record import Label
from hle_fast.support.arguments import Floats
from hle_fast.support.printing import Printable, Summary, rounded

_MOST_ROWS = 9


class Spread(Protocol):
    """How far from its mean a predicted value may lie."""

    def ends(self, mean: Any, level: float) -> tuple[Any, Any]: ...


@dataclass(frozen=True, eq=False)
class SplitNormal:
    """A Gaussian with a width for each side, of the value or of its logarithm."""

    below: Floats
    above: Floats
    logged: bool = False
    limits: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def of(cls, changes: Floats, error: Floats | float, **options: Any) -> Self:
        """From what other parameters change, a row for each, and an error that is independent."""
        below, above = (
            np.sqrt(2 * (side**2).sum(axis=0) / max(len(changes), 1) + error**2)
            for side in (np.minimum(changes, 0), np.maximum(changes, 0))
        )
        return cls(below, above, **options)

    def ends(self, mean: Any, level: float) -> tuple[Any, Any]:
        reach = normal_quantile(level)
        low, high = (
            np.clip(mean * np.exp(move.clip(max=500)) if self.logged else mean + move, *self.limits)
            for move in (-reach * self.below, reach * self.above)
        )
        return low, high


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Printable):
    """A quantity at each point of `grid`: its value `mean`, and `interval(level)` around it.

    `notes` say what it is and how it was found. Each of the `warnings` was also issued.
    """

    quantity: str
    grid: Floats
    mean: Any
    notes: tuple[str, ...]
    warnings: tuple[HLEWarning, ...]
    _spread: Spread
    _across: str  # what the grid holds
    _label: Label

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(lower, upper), pointwise and each in the shape of `mean`."""
        return self._spread.ends(self.mean, level)

    def _summary(self) -> Summary:
        columns = np.reshape([self.grid, self.mean, *self.interval()], (4, -1))
        count = columns.shape[1]
        shown = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)
        rows = [[self._across, self.quantity, "95% interval"]]
        rows += [[f"{at:.6g}", *cells(*values)] for at, *values in columns.T[shown]]
        facts = [f"{len(shown)} of {count:,} points"] * (count > len(shown))
        return Summary(self._title(), facts, [rows], self.notes, list(map(str, self.warnings)))

    def _title(self) -> str:
        return self.quantity.capitalize() + (f" of {self._label.name}" if self._label.name else "")


def cells(value: float, low: float, high: float) -> list[str]:
    """A value and its interval, to the digits that the interval allows."""
    middle, *ends = rounded([value, low, high], max((high - low) / 4, 1e-5 * abs(value)))
    return [middle, f"[{', '.join(ends)}]"]
