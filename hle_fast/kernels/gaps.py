"""Whether a record goes on across its gaps, and how its runs begin.

Users mark missing values with NaN, but also join separate trajectories with one. The jump across
a gap tells them apart, when it is set beside the record's own changes over as many steps.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hle_fast.kernels.excerpts import excerpt
from hle_fast.kernels.filtering import ENDLESS, Indices, Runs
from hle_fast.kernels.survey import Extent
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record, in_pieces
from hle_fast.support.arguments import Floats
from hle_fast.support.printing import counted

GAP_RULES = ("auto", "bridge", "restart")
_LAGS = np.unique(np.geomspace(1, 1024, 41).round().astype(int))
_FEWEST_PAIRS, _EXCERPT = 30, 2**16
_LEAP, _MOST_LEAPS = 5.0, 4096  # in standard deviations of a change
_FEWEST_RUNS = 8


class Gaps(NamedTuple):
    """`released` runs begin at a set place."""

    runs: Runs
    released: bool
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Census:
    """Of the gaps: their number by `_LAGS`, and the sum of the squared, standardised jumps across
    those that are `telling`. Of the values after them: the sums of 1, x and x^2."""

    by_length: Floats
    telling: int
    squares: float
    leaps: Indices
    firsts: Floats

    def __add__(self, other: "_Census") -> "_Census":
        return _Census(
            self.by_length + other.by_length,
            self.telling + other.telling,
            self.squares + other.squares,
            np.append(self.leaps, other.leaps)[:_MOST_LEAPS],
            self.firsts + other.firsts,
        )


def find_gaps(record: Record, extent: Extent, stride: int, rule: str, linear: bool) -> Gaps:
    """The filter is exact across any gap if the model is `linear`, and else across short ones."""
    runs, heads = Runs(record, stride), _heads(record, extent)
    if extent.count + len(record.parts) - 1 >= len(record):
        released = _released(heads, extent)
        return Gaps(runs, released, _released_note(released))

    whole, period = replace(runs, stride=1), extent.period
    changes, variance = _changes(excerpt(whole, _EXCERPT).runs, period), extent.deviation**2
    changes = np.minimum(changes, 2 * variance)
    task = partial(_census_of, whole._starts, changes, extent, period)
    census = record.total(partial(in_pieces, task, int(_LAGS[-1])), int(_LAGS[-1]))
    count = int(census.by_length.sum())

    telling = max(census.telling, 1)
    joins = len(census.leaps) > max(0.02 * telling, 2) or len(census.leaps) >= _MOST_LEAPS
    joins |= census.squares / telling > 1.2 + 4 * math.sqrt(3 / telling)
    gaps = counted(count, "gap")
    if rule == "restart" or (rule == "auto" and joins):
        released = _released(heads + census.firsts, extent)
        why = "" if rule == "restart" else ": the record does not go on across them"
        notes = [f"Restarted after each of {gaps}{why}."] * (count > 0)
        return Gaps(runs, released, (*notes, *_released_note(released)))

    reach = int(_LAGS[max(int(np.count_nonzero(changes < 0.5 * variance)) - 1, 0)])
    longest = ENDLESS if linear or rule == "bridge" else max(reach // stride, 1)
    leaps = census.leaps if rule == "auto" else census.leaps[:0]
    left = min(int(census.by_length[longest * stride + 1 < _LAGS].sum()) + len(leaps), count)
    note = f"Bridged {gaps}: the record goes on across them."
    if left:
        note = (
            f"Bridged about {count - left:,} of {gaps}, and restarted after the others, "
            "which are too long or hide a jump."
        )
    released = _released(heads, extent)
    runs = replace(runs, longest_gap=longest, restarts=leaps)
    return Gaps(runs, released, (*[note] * (count > 0), *_released_note(released)))


def unwrapped(change: Floats, period: float) -> Floats:
    return change - period * np.round(change / period) if period else change


def _changes(runs: Runs, period: float) -> Floats:
    """The mean square of a change over each of `_LAGS` within a run, or else a bound on it."""
    (x,) = runs.record.parts
    breaks = np.isnan(x)
    breaks[runs.restarts[runs.restarts < len(x)]] = True
    run, changes = np.cumsum(breaks), np.full(len(_LAGS), np.inf)
    for index, lag in enumerate(_LAGS.tolist()):
        found = unwrapped(x[lag:] - x[:-lag], period)[run[lag:] == run[:-lag]]
        if len(found := found[~np.isnan(found)]) < _FEWEST_PAIRS:
            if index:
                changes[index:] = changes[index - 1] * (_LAGS[index:] / _LAGS[index - 1]) ** 2
            break
        changes[index] = found @ found / len(found)
    return np.maximum.accumulate(changes)


def _census_of(
    starts: Indices, changes: Floats, extent: Extent, period: float, chunk: Chunk
) -> _Census:
    x, origin = chunk.values, chunk.first - chunk.old
    edges = np.flatnonzero(np.diff(np.isnan(x)))
    edges = edges[int(np.isnan(x[:1]).any()) :]
    after = edges[1::2] + 1
    before = edges[::2][: len(after)]
    inside = np.searchsorted(starts, origin + before, "right") == np.searchsorted(
        starts, origin + after, "right"
    )
    before, after = (ends[inside & (after >= chunk.old)] for ends in (before, after))
    usual = np.interp(after - before, _LAGS, changes)
    squares = unwrapped(x[after] - x[before].astype(np.float64), period) ** 2 / np.maximum(
        usual, 1e-300
    )
    telling = usual < 1.5 * extent.deviation**2
    lengths = np.searchsorted(_LAGS, after - before).clip(0, len(_LAGS) - 1)
    return _Census(
        np.bincount(lengths, minlength=len(_LAGS)).astype(np.float64),
        int(telling.sum()),
        float(np.minimum(squares[telling], _LEAP**2).sum()),
        (origin + after[squares > _LEAP**2])[:_MOST_LEAPS],
        _sums(x[after], extent),
    )


def _heads(record: Record, extent: Extent) -> Floats:
    parts = [] if record.distributed else [part for part in record.parts if len(part)]
    return _sums(np.array([np.ma.filled(part[0], np.nan) for part in parts], np.float64), extent)


def _sums(values: Floats, extent: Extent) -> Floats:
    z = (values[~np.isnan(values)] - extent.mean) / extent.deviation
    return np.array([len(z), z.sum(), z @ z], np.float64)


def _released(firsts: Floats, extent: Extent) -> bool:
    """Whether the runs' first values are unlike the record's others."""
    count, total, squares = firsts
    if count < _FEWEST_RUNS or extent.period:
        return False
    mean, variance = total / count, squares / count - (total / count) ** 2
    room = math.exp(8 / math.sqrt(count))
    return bool(
        abs(mean) > 0.3 + 4 / math.sqrt(count) or not 0.5 / room < variance < 1.5 * room**0.4
    )


def _released_note(released: bool) -> tuple[str, ...]:
    return (
        "The runs begin at a set place, so the noise is taken as independent of it.",
    ) * released
