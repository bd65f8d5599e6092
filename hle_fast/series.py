"""An evenly sampled signal, with what is known about it."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CHUNK_BYTES = 2**22
_MOST_VALUES_COUNTED = 2**24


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

    def __str__(self) -> str:
        label = (self.name or "series") + (f" [{self.unit}]" if self.unit else "")
        step = "dt not given" if self.dt is None else f"dt = {self.dt:.6g} {self.time_unit or ''}"
        summary = f"{label}: {len(self):,} rows, {step.strip()}, {self._gaps_in_words()}"
        return "\n".join([summary, "; ".join(self.notes)]).strip()

    def _gaps_in_words(self) -> str:
        if isinstance(self.values, np.memmap) and len(self) > _MOST_VALUES_COUNTED:
            return "gaps not counted"
        gaps = missing = 0
        in_gap = False
        for _, chunk in walk(self.values):
            absent = np.isnan(chunk)
            gaps += int(np.count_nonzero(absent[1:] > absent[:-1])) + int(absent[0] > in_gap)
            missing += int(np.count_nonzero(absent))
            in_gap = absent[-1]
        return f"{counted(gaps, 'gap')} ({missing:,} missing)" if gaps else "no gaps"


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the singular or the plural."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def walk(values: NDArray[Any], overlap: int = 0) -> Iterator[tuple[int, NDArray[Any]]]:
    """Yield each chunk with its first row, and keep a mapped file from piling up in memory."""
    rows = max(1, _CHUNK_BYTES // max(8, abs(values.strides[0])))
    for first in range(0, len(values) - overlap, rows):
        yield first, np.asarray(values[first : first + rows + overlap])
        release(values)


def release(values: NDArray[Any]) -> None:
    """Give back the pages of a read-only mapping. They are read again when next touched."""
    mapping = getattr(values, "_mmap", None)
    if (
        mapping is not None
        and getattr(values, "mode", "") == "r"
        and hasattr(mmap, "MADV_DONTNEED")
    ):
        mapping.madvise(mmap.MADV_DONTNEED)
