"""Bounded parts of a long record, on which the filter is cheap."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hle_fast.kernels.filtering import Indices, Runs
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_WINDOWS, _SHORTEST_WINDOW = 16, 2**12
_BLOCK, _PICKS, _STRATA = 256, 8, 4
_RANKED = sum(_PICKS ** (stratum + 1) for stratum in range(_STRATA))


class Excerpt(NamedTuple):
    """Runs at a stride of 1 in memory. `weights` says for how many steps each value stands."""

    runs: Runs
    weights: Floats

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
    spans = [(0, length, 1.0)]
    if weight > 1:
        begins = np.linspace(0, length - span, windows).astype(int).tolist()
        spans = [(begin, begin + span, weight) for begin in begins]
        spans += extremes.spans(weight, _BLOCK * stride) if extremes else []
    pieces = [runs.between(begin, end).one_phase() for begin, end, _ in spans]
    sizes = [len(values) for values, _ in pieces]
    firsts = np.cumsum([0, *sizes[:-1]])
    restarts = [np.append(0, own) + first for (_, own), first in zip(pieces, firsts, strict=True)]
    values = np.concatenate([values for values, _ in pieces])
    record = Record((values,), runs.record.dt * stride, runs.record.workers)
    joined = replace(
        runs, record=record, stride=1, restarts=np.unique(np.concatenate(restarts)), lead=0
    )
    return Excerpt(joined, np.repeat([weight for *_, weight in spans], sizes))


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

    def spans(self, even_weight: float, length: int) -> list[tuple[int, int, float]]:
        """Ever fewer of the blocks with ever more weight, until the even excerpt has enough."""
        spans, first = [], 0
        for stratum in range(_STRATA):
            if (weight := _PICKS**stratum) > even_weight / 2:
                break
            picked = self.begins[:, first + weight // 2 : first + _PICKS * weight : weight]
            spans += [(begin, begin + length, float(weight)) for begin in picked.ravel().tolist()]
            first += _PICKS * weight
        return spans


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
