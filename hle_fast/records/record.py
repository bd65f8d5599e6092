"""One way of going through a record, wherever its values lie.

A record behaves as its trajectories laid end to end with one NaN between them. Kernels see it in
chunks of native floats, each of which repeats a few values of the one before.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hle_fast.records.chunk import NATIVE, Chunk, native
from hle_fast.records.series import is_lazy, release
from hle_fast.support.arguments import Floats
from hle_fast.support.progress import progress_bar

CHUNK_VALUES = 2**20
_SHORT_TRAJECTORY = 2**15
_PROGRESS_VALUES = 2**25
_GAP = np.full(1, np.nan)


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Sum = TypeVar("Sum", bound=Summable)


class Label(NamedTuple):
    """What a result says about its record. `timed` is false where time is in samples."""

    name: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    timed: bool = False
    own_dt: float | None = None  # what the record itself said, whatever dt was given
    dated: bool = False  # its times count seconds from 1970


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
        return any(map(is_lazy, self.parts))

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
        joined = _joined(part.compute() if is_lazy(part) else part for part in self.parts)
        for part in self.parts:
            release(part)
        return joined

    def at(self, indices: NDArray[np.int64]) -> Floats:
        """The values at indices that rise, from one pass. Beyond the end they are NaN."""
        values = np.full(len(indices), np.nan)
        for first, found in self.total(partial(_values_at, indices), 0):
            values[first : first + len(found)] = found
        return values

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
            from hle_fast.records.distributed import total_on_dask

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


def in_pieces(task: Callable[[Chunk], Sum], overlap: int, chunk: Chunk) -> Sum:
    """For a task in NumPy, whose temporaries must not grow with an array that is passed whole."""
    values, old, first = chunk
    pieces = (
        Chunk(values[max(at - overlap, 0) : at + CHUNK_VALUES], min(at, overlap), first + at - old)
        for at in range(old, max(len(values), old + 1), CHUNK_VALUES)
    )
    return reduce(operator.add, map(task, pieces))


def _values_at(indices: NDArray[np.int64], chunk: Chunk) -> list[tuple[int, NDArray[Any]]]:
    origin = chunk.first - chunk.old
    first, end = np.searchsorted(indices, [chunk.first, origin + len(chunk.values)])
    return [(int(first), chunk.values[indices[first:end] - origin])]


def _is_ready(part: Any) -> bool:
    return type(part) is np.ndarray and part.dtype in NATIVE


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
