"""Whatever users pass as x, behind one way of going through it.

A record behaves as its trajectories laid end to end with one NaN between them. Kernels see it in
chunks of native floats, each of which repeats a few values of the one before.
"""

import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hle_fast.arguments import Floats, positive, thread_limit
from hle_fast.errors import DataError
from hle_fast.progress import progress_bar
from hle_fast.series import Series, release

CHUNK_VALUES = 2**20
_SHORT_TRAJECTORY = 2**15
_PROGRESS_VALUES = 2**25
_NATIVE = (np.dtype(np.float64), np.dtype(np.float32))
_GAP = np.full(1, np.nan)


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Sum = TypeVar("Sum", bound=Summable)


class Chunk(NamedTuple):
    """`values[old:]` are new, and the first of those has the index `first` in the record."""

    values: NDArray[Any]
    old: int
    first: int


class Label(NamedTuple):
    """What a result says about its record. `timed` is false where time is in samples."""

    name: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    timed: bool = False
    own_dt: float | None = None  # what the record itself said, whatever dt was given


@dataclass(slots=True)
class Record:
    parts: tuple[Any, ...]
    dt: float = 1.0
    workers: int = 0
    label: Label = Label()  # noqa: RUF009 (immutable)
    start: float = 0.0

    def __len__(self) -> int:
        return sum(map(len, self.parts)) + max(len(self.parts) - 1, 0)

    @property
    def distributed(self) -> bool:
        return any(map(_is_dask, self.parts))

    def between(self, begin: int, end: int) -> "Record":
        """The values from index `begin` up to `end`."""
        parts = [
            part[max(begin - first, 0) : end - first]
            for first, part in self.placed_parts()
            if first <= end and first + len(part) >= begin
        ]
        return replace(self, parts=tuple(parts), start=self.start + begin * self.dt)

    def blocks(self, count: int, overlap: int) -> Iterator["Record"]:
        """Even shares, each but the first with `overlap` values of the one before."""
        for index in range(count):
            begin, end = (len(self) * share // count for share in (index, index + 1))
            yield self.between(max(begin - overlap, 0), end)

    def to_array(self) -> Floats:
        """A copy in memory, for records that are known to be small."""
        joined = _joined(part.compute() if _is_dask(part) else part for part in self.parts)
        for part in self.parts:
            release(part)
        return joined

    def placed_parts(self) -> Iterator[tuple[int, Any]]:
        first = 0
        for part in self.parts:
            yield first, part
            first += len(part) + 1

    def total(self, task: Callable[[Chunk], Sum], overlap: int) -> Sum:
        """The sum of a task's results over the chunks."""
        if len(self.parts) == 1 and _is_ready(self.parts[0]):
            return task(Chunk(self.parts[0], 0, 0))
        if self.distributed:
            from hle_fast.record_dask import total_on_dask

            return total_on_dask(self.placed_parts(), task, overlap)
        return reduce(operator.add, map(task, self._with_progress(self.chunks(overlap))))

    def chunks(self, overlap: int) -> Iterator[Chunk]:
        """At least one chunk. Short trajectories share theirs, which saves calls."""
        waiting: list[Any] = []
        begin = 0
        for first, part in self.placed_parts():
            short = len(part) < _SHORT_TRAJECTORY
            if waiting and (not short or first - begin >= CHUNK_VALUES):
                yield Chunk(_joined(waiting), 0, begin)
                waiting = []
            if short:
                begin = begin if waiting else first
                waiting.append(part)
            else:
                yield from _split(part, first, overlap)
        if waiting or not self.parts:
            yield Chunk(_joined(waiting), 0, begin)

    def _with_progress(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        if len(self) < _PROGRESS_VALUES:
            yield from chunks
            return
        with progress_bar("reading", len(self), " values") as bar:
            for chunk in chunks:
                yield chunk
                bar.update(len(chunk.values) - chunk.old)


def as_record(x: Any, dt: float | None = None, workers: int | None = None) -> Record:
    step = None if dt is None else positive("dt", dt)
    if type(x) is np.ndarray:
        return Record((_checked(x),), step or 1.0, thread_limit(workers), _BARE[step is not None])
    several = isinstance(x, list | tuple) and len(x) > 0 and hasattr(x[0], "__len__")
    trajectories = [_as_series(item) for item in (x if several else [x])]
    if step is None:
        step = _common_step(trajectories)
    head = trajectories[0]
    own_time = step is not None and head.dt is not None and abs(head.dt / step - 1) < 1e-4
    label = Label(
        head.name, head.unit, head.time_unit if own_time else None, step is not None, head.dt
    )
    parts = tuple(_checked(series.values) for series in trajectories)
    record = Record(parts, step or 1.0, thread_limit(workers), label, head.start * own_time)
    if workers is None and record.distributed:
        record.workers = 1  # the scheduler keeps the cores busy
    return record


_BARE = (Label(timed=False), Label(timed=True))


def _common_step(trajectories: list[Series]) -> float | None:
    steps = [positive("dt", series.dt) for series in trajectories if series.dt is not None]
    if steps and max(steps) > min(steps) * (1 + 1e-4):
        raise DataError(
            f"the trajectories have different steps, from {min(steps):g} to {max(steps):g}; "
            "resample them to one, or give dt"
        )
    return steps[0] if steps else None


def _as_series(x: Any) -> Series:
    if isinstance(x, Series):
        return x
    if isinstance(x, str | bytes) or hasattr(x, "__fspath__"):
        raise DataError(f"x must be values, not the text {x!r:.60}; open a file with read()")
    if (pandas := sys.modules.get("pandas")) and isinstance(x, pandas.Series):
        from hle_fast.timebase import from_pandas

        return from_pandas(x)
    if (xarray := sys.modules.get("xarray")) and isinstance(x, xarray.DataArray):
        return Series(x.data)
    return Series(x)


def _checked(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        values = _sized(values) if _is_dask(values) else _numbers(values)
    if values.ndim != 1:
        raise DataError(
            f"a series must be 1-D, not of shape {values.shape}; "
            "pass one column, or a list of 1-D arrays for several trajectories"
        )
    kind = values.dtype.kind
    if kind == "c":
        raise DataError("the series is complex; pass its real part, imaginary part or modulus")
    if kind == "O":
        return _numbers(values)
    if kind not in "biuf":
        raise DataError(f"the series holds {values.dtype}; convert it to real numbers")
    return values


def _numbers(values: Any) -> NDArray[Any]:
    try:
        array = np.asarray(values)
        return array.astype(np.float64) if array.dtype.kind == "O" else array
    except (TypeError, ValueError):
        wanted = "a 1-D array of real numbers, a Series, or a list of them"
        raise DataError(f"x must be {wanted}, not {values!r:.60}") from None


def _is_dask(values: Any) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(values, "chunks")


def _sized(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if np.isnan(array.size) else array


def _is_ready(part: Any) -> bool:
    return type(part) is np.ndarray and part.dtype in _NATIVE


def native(values: NDArray[Any]) -> NDArray[Any]:
    """Floats that the core reads, with NaN under a mask. A view where possible."""
    if hasattr(values, "mask"):
        return np.ma.filled(values.astype(np.float64), np.nan)
    return np.asarray(values, None if values.dtype in _NATIVE else np.float64)


def _joined(parts: Iterable[NDArray[Any]]) -> Floats:
    pieces = [piece for part in parts for piece in (native(part), _GAP)]
    return np.concatenate(pieces[:-1] or [np.empty(0)], dtype=np.float64)


def _split(part: Any, first: int, overlap: int) -> Iterator[Chunk]:
    rows = max(CHUNK_VALUES * 8 // max(8, abs(part.strides[0])), 4 * overlap, 1)
    for begin in range(0, len(part), len(part) if _is_ready(part) else rows):
        old = min(begin, overlap)
        view = part if _is_ready(part) else part[begin - old : begin + rows]
        yield Chunk(native(view), old, first + begin)
        release(view)
