"""An evenly sampled signal, with what is known about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


@dataclass(frozen=True, eq=False)
class Series:
    """One trajectory. NaN in `values` is a gap.

    `values` may be memory-mapped. `dt` is None where the source does not give it. `start` is the
    time of the first value in the units of `dt`, and `notes` says what was repaired on the way in.
    """

    values: NDArray[Any]
    dt: float | None = None
    name: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    start: float = 0.0
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)
