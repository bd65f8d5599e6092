"""Bounded parts of a long record, on which the filter is cheap."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hle_fast.kernels.filtering import Indices, Runs
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_WINDOWS, _SHORTEST_WINDOW = 16, 2**12
_BLOCK, _PICKS = 256, 32  # steps in a block, and blocks from each side in a stratum
_LONGEST = 16  # times as long, and as few
_WEIGHTS = 1, 4, 16, 64, 256


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Runs at a stride of 1 in memory. Each value stands for `weight` steps of the record, and
    `tails` are further such runs from around its extremes, which those leave out."""

    runs: Runs
    weight: float
    tails: tuple[tuple[Runs, float], ...] = ()

    @property
    def strata(self) -> tuple[tuple[Runs, float], ...]:
        return (self.runs, self.weight), *self.tails

    @property
    def values(self) -> Floats:
        values: Floats = self.runs.record.parts[0]
        return values


def excerpt(runs: Runs, size: int, windows: int = _WINDOWS) -> Excerpt:
    """One phase of about `size` steps from all along the record."""
    length = len(runs.record)
    if length <= size * runs.stride:
        return Excerpt(_joined(runs, [0], length), 1.0)
    begins, span = _windows(runs, size, windows)
    return Excerpt(_joined(runs, begins.tolist(), span), length / (size * runs.stride))


def stratified(runs: Runs, size: int, warm_up: int = 0) -> Excerpt:
    """The same, with more of the blocks that reach furthest.

    An even excerpt has none or too many of those, and they hold all that is known about the
    functions' tails. So they are left out of it, and make strata of their own: ever fewer of the
    blocks with ever more weight, until the even excerpt has enough. A filter with a long `warm_up`
    gets fewer and longer blocks, in which its slow parts can show.
    """
    longer = min(max(warm_up // (2 * _BLOCK), 1), _LONGEST)
    even, block = excerpt(runs, size), longer * _BLOCK * runs.stride
    weights = [weight for weight in _WEIGHTS if weight <= even.weight / 2]
    if not weights:
        return even
    ends = _PICKS // longer * np.cumsum([0, *weights])
    sides = runs.record.total(partial(_extremes_in, block, ends[-1]), 0).apart()
    tails = []
    for weight, first, end in zip(weights, ends, ends[1:], strict=False):
        blocks = np.sort(np.hstack([side[first + weight // 2 : end : weight] for side in sides]))
        if len(blocks):
            tails.append(
                (runs.picked(_steps_from(blocks * block, block, runs.stride)), float(weight))
            )
    ranked = np.hstack(sides)
    places = _steps_from(*_windows(runs, size, _WINDOWS), runs.stride)
    kept = np.flatnonzero(~np.isin(places // block, ranked))
    rest = (len(runs.record) - len(ranked) * block) / runs.stride
    return Excerpt(even.runs.picked(kept), rest / max(len(kept), 1), tuple(tails))


def _windows(runs: Runs, size: int, most: int) -> tuple[Indices, int]:
    """Where each begins in the record, and how many values it spans."""
    count = min(most, max(size // _SHORTEST_WINDOW, 1))
    span = size // count * runs.stride
    return np.linspace(0, len(runs.record) - span, count).astype(np.int64), span


def _steps_from(begins: Indices, span: int, stride: int) -> Indices:
    return np.add.outer(begins, np.arange(0, span, stride)).ravel()


def _joined(runs: Runs, begins: list[int], length: int) -> Runs:
    pieces = [runs.between(begin, begin + length).one_phase() for begin in begins]
    firsts = np.cumsum([0, *(len(values) for values, _ in pieces[:-1])])
    restarts = [np.append(0, own) + first for (_, own), first in zip(pieces, firsts, strict=True)]
    values = np.concatenate([values for values, _ in pieces])
    record = Record((values,), runs.record.dt * runs.stride, runs.record.workers)
    return Runs(record, 1, runs.longest_gap, np.unique(np.concatenate(restarts)))


@dataclass(frozen=True, eq=False)
class _Extremes:
    """The `most` blocks that reach highest and, in a second row, lowest, in order."""

    reaches: tuple[Floats, ...]
    blocks: tuple[Indices, ...]
    most: int

    @classmethod
    def among(cls, reaches: Iterable[Floats], blocks: Iterable[Indices], most: int) -> "_Extremes":
        """A block that two chunks share counts once."""
        sides = []
        for reach, block in zip(reaches, blocks, strict=True):
            order = np.lexsort((block, -reach))[: 2 * most]
            order = order[_firsts(block[order])][:most]
            sides.append((reach[order], block[order]))
        return cls(tuple(side[0] for side in sides), tuple(side[1] for side in sides), most)

    def __add__(self, other: "_Extremes") -> "_Extremes":
        reaches = map(np.append, self.reaches, other.reaches)
        return self.among(reaches, map(np.append, self.blocks, other.blocks), self.most)

    def apart(self) -> list[Indices]:
        """The blocks of each side. One that is on both stays where it ranks first."""
        in_turn = np.column_stack(self.blocks).ravel()
        firsts = _firsts(in_turn)
        return [in_turn[firsts[firsts % 2 == side]] for side in (0, 1)]


def _firsts(blocks: Indices) -> Indices:
    return np.sort(np.unique(blocks, return_index=True)[1])


def _extremes_in(block: int, most: int, chunk: Chunk) -> _Extremes:
    values = chunk.values[chunk.old :]
    blocks = np.arange(chunk.first // block, -(-(chunk.first + len(values)) // block))
    blocks = blocks if len(values) else blocks[:0]
    begins = np.maximum(blocks * block - chunk.first, 0)
    highs, lows = (
        pick.reduceat(values, begins) if len(begins) else begins for pick in (np.fmax, np.fmin)
    )
    return _Extremes.among(np.array([highs, -lows], np.float64), [blocks, blocks], most)
