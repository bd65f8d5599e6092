"""Which way a signal runs, told from the size of its steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def typical(differences: NDArray[Any]) -> float:
    """Their mean size, without the wildest, and NaN if there are none."""
    sizes = np.sort(np.abs(differences[np.isfinite(differences)]))
    kept = sizes[: len(sizes) - len(sizes) // 20]
    return float(np.sum(kept / len(kept))) if len(kept) else np.nan


def roughness(matrix: NDArray[np.float64]) -> tuple[float, float]:
    """The typical step along the rows of a matrix, and down its columns."""
    with np.errstate(over="ignore", invalid="ignore"):
        return typical(np.diff(matrix, axis=1)), typical(np.diff(matrix, axis=0))


def is_ramp(values: NDArray[Any]) -> bool:
    """Whether these rise evenly, as times do and no signal does."""
    if len(values) < 4 or not (np.abs(values := values.astype(float)) < 1e300).all():
        return False
    steps = np.diff(values)
    return bool(
        steps.min() > 0 and np.ptp(steps) < (0.5 if len(values) > 16 else 0.01) * steps.min()
    )


def is_regular(steps: NDArray[np.float64]) -> bool:
    """Whether most of these intervals are the same, and hardly any is nothing."""
    if not len(steps) or not 0 < (usual := np.quantile(steps, 0.5, method="lower")) < 1e300:
        return False
    return bool(np.mean(np.abs(steps - usual) < 0.3 * usual) > 0.6 and np.mean(steps == 0) < 0.1)
