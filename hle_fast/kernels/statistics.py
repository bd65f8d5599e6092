"""Sums over a record from which a likelihood can be evaluated without it."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hle_fast import _core
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats


@dataclass(frozen=True, eq=False)
class Statistics:
    """`kind` is "binned", "direct", or for the spline statistics their scheme."""

    kind: str
    edges: Floats
    stride: int
    sums: Floats

    def accumulator(self) -> _core.Accumulator:
        return _core.Accumulator(self.kind, self.edges, self.stride, self.sums)

    def of(self, record: Record) -> "Statistics":
        """The same sums over another record."""
        return replace(self, sums=gather(record, self.kind, self.edges, self.stride).sums)

    @property
    def moments(self) -> Floats:
        """The six sums of binned or direct statistics, each by bin."""
        return self.sums[:-2].reshape(-1, 6).T

    @property
    def share_outside(self) -> float:
        """The share of the values that lie in no bin."""
        return float(self.sums[-2] / max(self.sums[-1], 1))


def gather(record: Record, kind: str, edges: Floats, stride: int = 1) -> Statistics:
    workers = record.workers

    def sum_chunk(chunk: Chunk) -> Floats:
        accumulator = _core.Accumulator(kind, edges, stride)
        if chunk.old:
            accumulator.skip(chunk.values[: chunk.old])
        accumulator.push(chunk.values[chunk.old :], workers)
        return accumulator.sums()

    return Statistics(kind, edges, stride, record.total(sum_chunk, _reach(kind, stride)))


@lru_cache
def _reach(kind: str, stride: int) -> int:
    return _core.Accumulator(kind, np.array([0.0, 1.0]), stride).reach()
