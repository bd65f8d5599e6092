"""What the two families that are constant in each bin have in common."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hle_fast import limits
from hle_fast.errors import DataError, DataWarning, HLEError, HLEWarning
from hle_fast.kernels.statistics import Statistics
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.problem import About, Family, Problem
from hle_fast.models.functions import Function, from_pieces
from hle_fast.models.model import FunctionName
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, increasing, interval, set_fields, whole
from hle_fast.support.printing import counted

MIN_BIN_TERMS = 10
_SHARE_DROPPED = 0.003  # on either side; together the share that Willers and Kamps drop
_MOST_PRINTED = 12


@dataclass(frozen=True)
class BinFamily(Family):
    bins: int | ArrayLike = 10
    range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        set_fields(self, range=interval("range", self.range))
        if not hasattr(self.bins, "__len__"):
            set_fields(self, bins=whole("bins", self.bins, 1, limits.MAX_BINS))
        elif self.range:
            raise HLEError("edges already fix the range; give a number of bins with range")
        else:
            edges = increasing("the edges in bins", self.bins, limits.MAX_BINS)
            set_fields(self, bins=tuple(edges.tolist()))

    def _edges(self, survey: Survey) -> Floats:
        if not isinstance(self.bins, int):
            return np.array(self.bins, dtype=np.float64)
        low, high = self.range or survey.quantiles([_SHARE_DROPPED, 1 - _SHARE_DROPPED])
        if not low < high:
            low, high = survey.extent.minimum, survey.extent.maximum
        return np.unique(np.linspace(low, high, self.bins + 1))


def usable(used: NDArray[np.bool_], statistics: Statistics) -> NDArray[np.intp]:
    if not used.any():
        raise DataError(
            f"no bin has {MIN_BIN_TERMS} terms with any noise in them, and "
            f"{statistics.share_outside:.0%} of the values lie outside the bins; "
            "use fewer bins, another range or a longer series"
        )
    return np.flatnonzero(used)


@dataclass(frozen=True, eq=False)
class BinProblem(Problem):
    """The parameters begin with the drift, and then the diffusion, in each bin that is `used`."""

    statistics: Statistics
    used: NDArray[np.intp]

    @property
    @abstractmethod
    def centres(self) -> Floats:
        """The x at which the value of each used bin stands."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{function}_{j}" for function in ("drift", "diffusion") for j in self.used)

    @property
    def terms(self) -> int:
        return int(self.statistics.moments[0, self.used].sum())

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.statistics.moments[0, self.used] / self.setting.stride)

    @cached_property
    def means(self) -> Floats:
        """The five moments after the count, per term."""
        sums = self.statistics.moments[:, self.used]
        return np.asarray(sums[1:] / np.maximum(sums[0], 1))

    @property
    def about(self) -> About:
        edges, dropped = self.statistics.edges, self.statistics.share_outside
        details = {
            "edges": edges,
            "terms": self.statistics.moments[0].astype(int),
            "used": self.used,
            "nodes": self.centres,
            "share_dropped": dropped,
        }
        note = (
            f"{counted(len(edges) - 1, 'bin')} from {edges[0]:.6g} to {edges[-1]:.6g}; "
            f"{dropped:.2%} of the values lie outside and were dropped."
        )
        return About(details, (note,), self.centres[:: -(-len(self.used) // _MOST_PRINTED)])

    def doubts(self, point: Floats) -> list[HLEWarning]:
        left_out = np.setdiff1d(np.arange(len(self.statistics.edges) - 1), self.used)
        if not len(left_out):
            return []
        listed = ", ".join(map(str, left_out[:10])) + ", ..." * (len(left_out) > 10)
        return [
            DataWarning(
                f"left out {counted(len(left_out), 'thin or empty bin')} ({listed}, counting from "
                f"0): a bin needs {MIN_BIN_TERMS} terms and a positive diffusion; use fewer bins "
                "or a narrower range"
            )
        ]

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        count = len(self.used)
        return points[..., :count], points[..., count : 2 * count]

    @abstractmethod
    def _residuals(self, points: Floats) -> tuple[Floats, ...]:
        """Ends with the residual's mean square by bin, and the variance that it should have."""

    def log_density(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            *_, square, variance = self._residuals(points)
            likelihood = -0.5 * (np.log(2 * np.pi * variance) + square / variance) @ self.weights
        return np.array([likelihood, np.zeros(len(points))])

    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        values = self.split(points)[which == "diffusion"]
        place = np.interp(x, self.centres, np.arange(len(self.used)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        return np.asarray(
            values[:, below] + (place - below) * (values[:, above] - values[:, below])
        )

    def interpolated(self, values: Floats) -> Function:
        """Linear between the centres, and constant outside."""
        slopes = np.concatenate([[0], np.diff(values) / np.diff(self.centres), [0]])
        starts = np.append(self.centres[0] - self.setting.extent.deviation, self.centres)
        return from_pieces(np.column_stack([np.append(values[0], values), slopes]), starts)

    def likelihood_on(self, record: Record) -> Self:
        return replace(self, statistics=self.statistics.of(record))

    def state(self, point: Floats) -> dict[str, Any]:
        return {"statistics": self.statistics, "used": self.used}


def by_bin(diagonals: tuple[Floats, Floats, Floats]) -> Floats:
    """The matrix with each bin's entries for drift twice, drift and diffusion, diffusion twice."""
    first, mixed, second = map(np.diag, diagonals)
    return np.block([[first, mixed], [mixed, second]])
