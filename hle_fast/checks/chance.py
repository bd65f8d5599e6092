"""How far the record lies from copies of itself, and how far they lie from each other.

Where the copies are a share of the record, their scatter is scaled by the root of that share, and
the bias that their length leaves by the share itself.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hle_fast.checks.measures import acf_distance, autocorrelation, edges_of
from hle_fast.checks.simulations import Copies
from hle_fast.checks.stretches import Stretches
from hle_fast.support.arguments import Floats

ERAS = 8
_LEVEL, _MARGIN = 0.9, 1.5


class Distance(NamedTuple):
    """The record's, and that which nine in ten copies stay below."""

    found: float
    chance: float

    def exceeds(self, tolerated: float) -> bool:
        return self.found > tolerated + _MARGIN * self.chance


@dataclass(frozen=True, eq=False)
class Chance:
    """`expected_acf` is what the model would show in a record such as this."""

    expected_acf: Floats
    acf: Distance
    distribution: Distance
    wander: Distance
    std_ratio: float
    std_range: tuple[float, float]


def chance_of(data: Stretches, observed: Floats, quantum: float, copies: Copies | None) -> Chance:
    """`observed` is the record's autocorrelation."""
    if copies is None:
        unknown = Distance(math.inf, math.nan)
        wander = Distance(_wander(data), 0.0)
        return Chance(observed * np.nan, unknown, unknown, wander, math.inf, (math.nan, math.nan))
    each, share = copies.each, copies.share

    def distance(found: float, distances: list[float]) -> Distance:
        return Distance(found, float(np.quantile(distances, _LEVEL)) * math.sqrt(share))

    variances = np.array([one.variance for one in each])
    means = np.array([[part.values.mean() for part in one.components] for one in each])
    between = float(means.var(axis=0).sum())
    acfs = np.array([autocorrelation(one, len(observed) - 1) for one in each])
    total, own = variances.mean() + between, acfs.mean(axis=0)
    endless = (variances @ acfs / len(each) + between) / total
    expected = endless + share * (own - endless)

    edges = edges_of(data, quantum)
    cumulated = np.array([_cumulated(one, edges) for one in each])
    apart, usual = (_kuiper if data.period else _kolmogorov), cumulated.mean(axis=0)

    logs = np.log(variances) / 2
    std = math.exp(share * logs.mean() + (1 - share) * math.log(total) / 2)
    tails = np.quantile(logs.mean() - logs, [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2])
    low, high = np.exp(tails * math.sqrt(share)).tolist()
    return Chance(
        expected,
        distance(acf_distance(observed, expected), [acf_distance(acf, own) for acf in acfs]),
        distance(apart(_cumulated(data, edges) - usual), [apart(row - usual) for row in cumulated]),
        distance(_wander(data), [_wander(one) for one in each]),
        std / math.sqrt(data.variance),
        (low, high),
    )


def _cumulated(series: Stretches, edges: Floats) -> Floats:
    """The share of the values below each of even edges."""
    cells = ((series.values - edges[0]) / (edges[1] - edges[0]) + 1).clip(0, len(edges))
    counts = np.bincount(cells.astype(int), minlength=len(edges) + 1)
    return np.asarray(np.cumsum(counts)[:-1] / len(cells))


def _kolmogorov(differences: Floats) -> float:
    return float(np.abs(differences).max())


def _kuiper(differences: Floats) -> float:
    """Half the largest difference over any arc, which does not depend on where the seam lies."""
    return float(np.ptp(np.append(differences, 0))) / 2


def _wander(series: Stretches) -> float:
    """The range of the mean over eras, in standard deviations."""
    if not (length := len(series.values) // ERAS):
        return 0.0
    eras = (part.values[: ERAS * length].reshape(ERAS, -1) for part in series.components)
    return max(float(np.ptp(era.mean(axis=1))) for era in eras) / math.sqrt(series.variance)
