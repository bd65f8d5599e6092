"""Bounded parts of a long record, on which the filter is cheap."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hle_fast.kernels.filtering import Indices, Runs
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_WINDOWS, _SHORTEST_WINDOW = 16, 2**12
_BLOCK, _PICKS, _STRATA = 256, 8, 4
_RANKED = sum(_PICKS ** (stratum + 1) for stratum in range(_STRATA))


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Runs at a stride of 1 in memory. Each value stands for `weight` steps of the record, and
    `tails` are further such runs from around its extremes."""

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


def excerpt(
    runs: Runs, size: int, windows: int = _WINDOWS, extremes: "Extremes | None" = None
) -> Excerpt:
    """One phase of about `size` steps from all along the record, and its `extremes`."""
    length, stride = len(runs.record), runs.stride
    windows = min(windows, max(size // _SHORTEST_WINDOW, 1))
    span, weight = size // windows * stride, max(length / (size * stride), 1)
    if weight == 1:
        return Excerpt(_joined(runs, [0], length), 1.0)
    even = _joined(runs, np.linspace(0, length - span, windows).astype(int).tolist(), span)
    strata = extremes.strata(weight) if extremes else []
    return Excerpt(
        even, weight, tuple((_joined(runs, begins, _BLOCK * stride), own) for begins, own in strata)
    )


def _joined(runs: Runs, begins: list[int], length: int) -> Runs:
    pieces = [runs.between(begin, begin + length).one_phase() for begin in begins]
    firsts = np.cumsum([0, *(len(values) for values, _ in pieces[:-1])])
    restarts = [np.append(0, own) + first for (_, own), first in zip(pieces, firsts, strict=True)]
    values = np.concatenate([values for values, _ in pieces])
    record = Record((values,), runs.record.dt * runs.stride, runs.record.workers)
    return Runs(record, 1, runs.longest_gap, np.unique(np.concatenate(restarts)))


@dataclass(frozen=True, eq=False)
class Extremes:
    """Where the blocks begin that reach highest, and lowest, in order.

    An even excerpt misses them, and with them all that is known about the functions' tails.
    """

    reaches: Floats
    begins: Indices

    def __add__(self, other: "Extremes") -> "Extremes":
        return _farthest(
            np.hstack([self.reaches, other.reaches]), np.hstack([self.begins, other.begins])
        )

    def strata(self, even_weight: float) -> list[tuple[list[int], float]]:
        """Ever fewer of the blocks with ever more weight, until the even excerpt has enough."""
        strata, first = [], 0
        for stratum in range(_STRATA):
            if (weight := _PICKS**stratum) > even_weight / 2:
                break
            picked = self.begins[:, first + weight // 2 : first + _PICKS * weight : weight]
            strata += [(picked.ravel().tolist(), float(weight))] * (picked.size > 0)
            first += _PICKS * weight
        return strata


def extremes_of(runs: Runs) -> Extremes:
    return runs.record.total(partial(_extremes_in, _BLOCK * runs.stride), 0)


def _extremes_in(block: int, chunk: Chunk) -> Extremes:
    values = chunk.values[chunk.old :]
    begins = np.arange(0, len(values), block)
    highs, lows = (
        pick.reduceat(values, begins) if len(begins) else begins for pick in (np.fmax, np.fmin)
    )
    return _farthest(np.array([highs, -lows], np.float64), np.tile(begins + chunk.first, (2, 1)))


def _farthest(reaches: Floats, begins: Indices) -> Extremes:
    order = np.argsort(-reaches, kind="stable")[:, :_RANKED]
    return Extremes(np.take_along_axis(reaches, order, 1), np.take_along_axis(begins, order, 1))
