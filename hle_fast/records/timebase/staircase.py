"""Means over intervals, each written twice so that a plot of them draws steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.records.series import leading
from hle_fast.records.timebase.step import as_numbers

_PROBE = 1024


def treads(stamps: NDArray[Any], values: NDArray[Any]) -> NDArray[np.intp] | None:
    """The first row of each interval, or None if this is no staircase."""
    for rows in (_PROBE, len(stamps)):
        with np.errstate(over="ignore", invalid="ignore"):
            jumps = np.abs(np.diff(as_numbers(leading(stamps, rows))))
        if len(jumps) < 5:
            return None
        # An interval ends where the next begins, or just short of it.
        meeting = np.mean(jumps == 0) > 0.4
        wide = jumps > (0 if meeting else 0.25 * np.quantile(jumps, 0.75, method="lower"))
        if np.mean(wide[1:] != wide[:-1]) < 0.9:
            return None
        seen = leading(values, rows).astype(float)
        level = (seen[1:] == seen[:-1]) | (np.isnan(seen[1:]) & np.isnan(seen[:-1]))
        if level[wide].mean() < 0.95 or level[~wide].mean() > 0.9:
            return None
    ends_a_tread = np.r_[False, wide & level]
    return np.flatnonzero(np.r_[wide, True] & ~ends_a_tread)
