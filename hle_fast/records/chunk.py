"""The piece of a record that a kernel sees at one time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NATIVE = (np.dtype(np.float64), np.dtype(np.float32))


class Chunk(NamedTuple):
    """`values[old:]` are new, and the first of those has the index `first` in the record."""

    values: NDArray[Any]
    old: int
    first: int


def native(values: NDArray[Any]) -> NDArray[Any]:
    """Floats that the core reads, with NaN under a mask. A view where possible."""
    if hasattr(values, "mask"):
        return np.ma.filled(values.astype(np.float64), np.nan)
    return np.asarray(values, None if values.dtype in NATIVE else np.float64)
