"""An evenly sampled signal, with what is known about it."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hle_fast.support.printing import counted

_CHUNK_BYTES = 2**20
_LARGEST_PAGE = 2**21
_MOST_VALUES_COUNTED = 2**24


@dataclass(frozen=True, eq=False)
class Series:
    """One trajectory. NaN in `values` is a gap.

    `values` may be memory-mapped, or a dask array. `dt` is None where the source does not give it.
    `start` is the time of the first value in the units of `dt`, and `notes` says what was repaired
    on the way in. `period` is that of an angle, where the source states one. `dated` says that
    `start` counts seconds from 1970, because the source had dates.
    """

    values: NDArray[Any]
    dt: float | None = None
    name: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    start: float = 0.0
    notes: tuple[str, ...] = ()
    period: float | None = None
    dated: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __str__(self) -> str:
        label = (self.name or "series") + (f" [{self.unit}]" if self.unit else "")
        step = "dt not given" if self.dt is None else f"dt = {self.dt:.6g} {self.time_unit or ''}"
        summary = f"{label}: {len(self):,} rows, {step.strip()}, {self._gaps_in_words()}"
        return "\n".join([summary, "; ".join(self.notes)]).strip()

    def _gaps_in_words(self) -> str:
        mapped = isinstance(self.values, np.memmap)
        if is_lazy(self.values) or (mapped and len(self) > _MOST_VALUES_COUNTED):
            return "gaps not counted"
        gaps = missing = 0
        in_gap = False
        for _, chunk in walk(self.values):
            absent = np.isnan(chunk)
            gaps += int(np.count_nonzero(absent[1:] > absent[:-1])) + int(absent[0] > in_gap)
            missing += int(np.count_nonzero(absent))
            in_gap = absent[-1]
        return f"{counted(gaps, 'gap')} ({missing:,} missing)" if gaps else "no gaps"


def is_lazy(values: Any) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "chunks")


def walk(values: NDArray[Any], overlap: int = 0) -> Iterator[tuple[int, NDArray[Any]]]:
    """Yield each chunk with its first row, and keep a mapped file from piling up in memory."""
    rows = max(1, _CHUNK_BYTES // max(8, abs(values.strides[0])))
    for first in range(0, len(values) - overlap, rows):
        chunk = values[first : first + rows + overlap]
        yield first, np.asarray(chunk)
        release(chunk)


def leading(values: NDArray[Any], rows: int) -> NDArray[Any]:
    """A copy of the first rows."""
    if is_lazy(values):
        return np.asarray(values[:rows])
    return np.concatenate([chunk.copy() for _, chunk in walk(values[:rows])])


def release(view: NDArray[Any]) -> None:
    """Give back the pages under a view of a read-only mapping. They return when next touched."""
    mapping = getattr(view, "_mmap", None)
    if mapping is None or getattr(view, "mode", "") != "r" or not hasattr(mmap, "MADV_DONTNEED"):
        return
    base = np.frombuffer(mapping, np.uint8).ctypes.data
    low, high = np.lib.array_utils.byte_bounds(view)
    # A fault maps the pages around it too.
    start = max(0, (low - base) // _LARGEST_PAGE - 1) * _LARGEST_PAGE
    mapping.madvise(mmap.MADV_DONTNEED, start, high - base - start + _LARGEST_PAGE)
