"""Numbers that stand for a missing value: blank those that are known, and spot the others."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.records.series import release, walk
from hle_fast.records.tables.table import option

_CODE = re.compile(r"-?(99+(\.9+)?|9\.9+|[78]{4,}|3276[78]|65535|2\.14748e\+09|inf)|.*e\+[2-9]\d+")
_MOST_SEARCHED = 2**24
_ZEROED_VALUES = 60  # within the smallest block of a disk, in double precision


def blank(chunk: NDArray[Any], codes: Sequence[float]) -> NDArray[np.float64]:
    """The chunk in double precision, with NaN for each code."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(chunk, float)
        # -999.9 is another number in single precision.
        stored = np.array(codes, chunk.dtype if chunk.dtype.kind == "f" else float)
    return np.where(np.isin(chunk, stored), np.nan, values) if codes else values


def plain_codes(values: NDArray[Any]) -> list[str]:
    """A doubt for each extreme that looks like a code and lies far from all other values."""
    low, high = _extremes(values)
    suspects = [value for value in {low, high} if _CODE.fullmatch(f"{value:.6g}") and low < high]
    if not suspects:
        return []
    low, high = _extremes(values, suspects)
    return [
        f"{code:.6g} looks like a code for a missing value; "
        f"if it is one, give {option('missing', _spelled(code))}"
        for code in sorted(suspects)
        if low <= high and (max(low - code, code - high) > high - low or code < -90 < 0 <= low)
    ]


def zeroed_blocks(values: NDArray[Any]) -> list[str]:
    """A doubt about long runs of zeros in a signal that is hardly ever zero otherwise."""
    in_runs = beside_runs = others = 0
    for chunk in _searched(values):
        if (zero := chunk == 0).any():
            edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
            lengths = edges[1::2] - edges[::2]
            in_runs += int(lengths[lengths >= _ZEROED_VALUES].sum())
            beside_runs += int(np.sum(lengths < _ZEROED_VALUES))
        others += len(chunk) - int(np.count_nonzero(zero))
    if not in_runs or beside_runs >= others / 50:
        return []
    return [
        f"{in_runs:,} values are exactly 0 in long runs, as where a file is damaged or was never "
        f"written; if they are no signal, give {option('missing', 0)}"
    ]


def _spelled(code: float) -> float:
    return int(code) if code.is_integer() and abs(code) < 1e10 else code


def _extremes(values: NDArray[Any], without: Sequence[float] = ()) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for chunk in _searched(values):
        rest = blank(chunk, without)
        low, high = np.fmin.reduce(rest, initial=low), np.fmax.reduce(rest, initial=high)
    return float(low), float(high)


def _searched(values: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """All of a record, or stretches spread over a very long one."""
    if len(values) * abs(values.strides[0]) <= 8 * _MOST_SEARCHED:
        yield from (chunk for _, chunk in walk(values))
        return
    rows = max(1, 2**17 // abs(values.strides[0]))
    for first in np.linspace(0, len(values) - rows, 64).astype(int):
        yield np.asarray(stretch := values[first : first + rows])
        release(stretch)
