"""The sum of a task over dask arrays, as a graph for whichever scheduler is active."""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any, TypeVar

import dask
import dask.array
import numpy as np
from numpy.typing import NDArray

from hle_fast.records.chunk import Chunk, native

Result = TypeVar("Result")
_FAN_IN = 8


def total_on_dask(
    parts: Iterable[tuple[int, Any]], task: Callable[[Chunk], Result], overlap: int
) -> Result:
    """Adds in a fixed tree, so that the result does not depend on the scheduler."""
    shared = dask.delayed(task, traverse=False)
    sums = [node for first, part in parts for node in _nodes(part, first, shared, overlap)]
    while len(sums) > 1:
        sums = [dask.delayed(_add)(*sums[at : at + _FAN_IN]) for at in range(0, len(sums), _FAN_IN)]
    result: Result = sums[0].compute()
    return result


def _nodes(part: Any, first: int, task: Any, overlap: int) -> Iterator[Any]:
    array = dask.array.asanyarray(part)
    tails: list[tuple[int, Any]] = []  # the latest blocks, as many as the overlap reaches into
    for size, block in zip(array.chunks[0], array.to_delayed(), strict=True):
        yield dask.delayed(_run)(task, first, overlap, block, *(tail for _, tail in tails))
        first += size
        tails.append((size, dask.delayed(_tail)(block, overlap)))
        while tails and sum(size for size, _ in tails[1:]) >= overlap:
            del tails[0]


def _tail(block: NDArray[Any], overlap: int) -> NDArray[Any]:
    return native(block[max(len(block) - overlap, 0) :]).copy()


def _run(
    task: Callable[[Chunk], Result],
    first: int,
    overlap: int,
    block: NDArray[Any],
    *tails: NDArray[Any],
) -> Result:
    if not tails:
        return task(Chunk(native(block), 0, first))
    before = _tail(np.concatenate(tails), overlap)
    return task(Chunk(np.concatenate([before, native(block)]), len(before), first))


def _add(*terms: Any) -> Any:
    return reduce(operator.add, terms)
