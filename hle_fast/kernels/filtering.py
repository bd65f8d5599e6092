"""Passes of the Kalman filter through a record."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast import _core
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import CHUNK_VALUES, Record
from hle_fast.support.arguments import Floats

Indices = NDArray[np.int64]
ENDLESS = 2**62


@dataclass(frozen=True, eq=False)
class Runs:
    """A record, and where the filter must begin anew in it.

    That is at each trajectory, at each of `restarts`, and after more than `longest_gap` missing
    steps. The first `lead` values only warm the filter up.
    """

    record: Record
    stride: int = 1
    longest_gap: int = 0
    restarts: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    lead: int = 0

    @cached_property
    def _starts(self) -> Indices:
        firsts = np.array([first for first, _ in self.record.placed_parts()][1:], np.int64)
        return np.union1d(firsts, self.restarts)

    def between(self, begin: int, end: int, lead: int = 0) -> "Runs":
        """With up to `lead` values before them to warm up on."""
        first = max(begin - lead, 0)
        inside = self.restarts[(self.restarts > first) & (self.restarts < end)] - first
        record = self.record.between(first, end)
        return Runs(record, self.stride, self.longest_gap, inside, begin - first)

    def one_phase(self) -> tuple[Floats, Indices]:
        """Every stride-th value in memory, and the restarts among them."""
        portion, values, starts = (
            max(CHUNK_VALUES // self.stride, 1) * self.stride,
            [],
            [self._starts],
        )
        for begin in range(0, max(len(self.record), 1), portion):
            piece = self.record.between(begin, begin + portion).to_array()
            values.append(piece[:: self.stride])
            starts.append(begin + _hidden_gaps(piece, self.stride, self.longest_gap))
        return np.concatenate(values), np.unique(-(-np.concatenate(starts) // self.stride))

    def picked(self, indices: Indices) -> "Runs":
        """The values at rising indices, in memory. A run ends wherever one step is skipped."""
        begun = np.diff(np.searchsorted(self._starts, indices, "right")) > 0
        restarts = np.flatnonzero(begun | (np.diff(indices) != self.stride)) + 1
        record = Record(
            (self.record.at(indices),), self.record.dt * self.stride, self.record.workers
        )
        return Runs(record, 1, self.longest_gap, restarts)

    def total(self, task: Any, warm_up: int) -> Floats:
        """The sum over chunks of task(values, plan, workers)."""
        plan = self.stride, warm_up, self.lead, self.longest_gap, self._starts
        on_chunk = partial(_on_chunk, task, plan, self.record.workers)
        sums: Floats = self.record.total(on_chunk, warm_up * self.stride)
        return sums

    def in_memory(self, warm_up: int) -> tuple[Floats, Any, int]:
        """The arguments of a kernel that takes the whole record at once."""
        values = self.record.to_array()
        plan = self.stride, warm_up, self.lead, self.longest_gap, self._starts
        return values, _plan_for(Chunk(values, 0, 0), plan), self.record.workers

    def gathered(self) -> "Runs":
        """The same in one array of its own."""
        return replace(
            self,
            record=replace(self.record, parts=(self.record.to_array(),)),
            restarts=self._starts,
        )

    def on_threads(self, workers: int) -> "Runs":
        if workers == self.record.workers:
            return self
        return replace(self, record=replace(self.record, workers=workers))


def _hidden_gaps(values: NDArray[Any], stride: int, longest_gap: int) -> Indices:
    """Where no gap is bridged, one that a stride steps over ends the run too."""
    if stride == 1 or longest_gap:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.isnan(values))


def _plan_for(chunk: Chunk, plan: Any) -> Any:
    stride, warm_up, lead, longest_gap, starts = plan
    origin = chunk.first - chunk.old
    inside = starts[slice(*np.searchsorted(starts, [origin, origin + len(chunk.values)]))] - origin
    if len(hidden := _hidden_gaps(chunk.values, stride, longest_gap)):
        inside = np.union1d(inside, hidden)
    return stride, warm_up, max(chunk.old, lead - origin), longest_gap, inside


def _on_chunk(task: Any, plan: Any, workers: int, chunk: Chunk) -> Floats:
    sums: Floats = task(chunk.values, _plan_for(chunk, plan), workers)
    return sums


def innovations_of(chain: _core.Chains, runs: Runs, warm_up: int) -> Floats:
    """Standardised, and NaN where a value gives no term."""
    values, plan, workers = runs.in_memory(warm_up)
    found = np.empty((1, len(values)))
    chain.log_likelihood(values, plan, workers, found)
    return found.ravel()
