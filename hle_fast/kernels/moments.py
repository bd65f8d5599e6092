"""The bin-conditional increment moments of Willers and Kamps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hle_fast import limits
from hle_fast.errors import HLEError
from hle_fast.kernels.likelihood import too_short
from hle_fast.kernels.statistics import gather
from hle_fast.records.inputs import as_record
from hle_fast.support.arguments import Floats, increasing, whole

_SUMS = ("c00", "c10", "c01", "c20", "c11", "c02", "outside", "values")


@dataclass(frozen=True, eq=False)
class BinMoments:
    """By bin, c<n><m> sums (x[i+1] - x[i])^n (x[i] - x[i-1])^m over i with x[i], x[i-1] in it.

    `outside` of the series' `values` lie in no bin. `a + b` gives the moments of both series.
    """

    edges: Floats
    stride: int
    c00: Floats
    c10: Floats
    c01: Floats
    c20: Floats
    c11: Floats
    c02: Floats
    outside: int
    values: int

    def __add__(self, other: "BinMoments") -> "BinMoments":
        if not isinstance(other, BinMoments):
            return NotImplemented
        if self.stride != other.stride or not np.array_equal(self.edges, other.edges):
            raise HLEError("moments can be added only if their edges and strides are the same")
        return replace(self, **{name: getattr(self, name) + getattr(other, name) for name in _SUMS})

    def __radd__(self, other: int) -> "BinMoments":
        return self if other == 0 else NotImplemented  # lets sum() start


def bin_moments(
    x: Any, edges: ArrayLike, *, stride: int = 1, workers: int | None = None
) -> BinMoments:
    """The six moments in each bin, from one pass.

    Bins are closed on the left, and the last on both sides. With a stride, neighbours are that
    many values apart and every phase is used.
    """
    record = as_record(x, None, workers)
    bounds = increasing("edges", edges, limits.MAX_MOMENT_BINS)
    stride = whole("stride", stride, 1, limits.MAX_STRIDE)
    statistics = gather(record, "binned", bounds, stride)
    outside, values = map(int, statistics.sums[-2:].tolist())
    if values <= 2 * stride:
        raise too_short(record, 2 * stride + 1)
    rows = statistics.moments.copy()  # indexing it is quicker than iterating
    moments = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    return BinMoments(bounds, stride, *moments, outside, values)
