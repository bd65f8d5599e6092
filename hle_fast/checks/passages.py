"""The record's own passages between two wells, beside those of a simulation."""

import math
from typing import NamedTuple

import numpy as np

from hle_fast.checks.findings import Finding
from hle_fast.checks.stretches import Stretches, sample_of
from hle_fast.models.model import Model
from hle_fast.predictions.potential import two_wells
from hle_fast.support.arguments import Floats
from hle_fast.support.printing import Table

_TOLERATED_RATIO, _CHANCE = 1.25, 4.0
_MISSED = 10  # passages that were due, where there was none
_RESOLVED_STEPS = 5


class Passage(NamedTuple):
    """The mean time from `start` to `end` in the record and in a simulation, and their counts.

    With a count of 0 it is the time that was waited in vain.
    `crossing` is the median number of steps in which the record goes from one to the other.
    """

    start: float
    end: float
    data: float
    model: float
    data_count: int
    model_count: int
    crossing: float


def compare_passages(
    model: Model, data: Stretches, simulated: Stretches | None
) -> tuple[Passage, ...]:
    """There and back, or none if the record has no two wells."""
    if simulated is None or not (wells := two_wells(model, sample_of(data.values))):
        return ()
    (times, counts, crossing), (model_times, model_counts, _) = (
        _tally(source, wells, model.period) for source in (data, simulated)
    )
    means, model_means = (
        (times / counts.clip(1)).tolist(),
        (model_times / model_counts.clip(1)).tolist(),
    )
    return tuple(
        Passage(
            wells[side],
            wells[1 - side],
            means[side],
            model_means[side],
            int(counts[side]),
            int(model_counts[side]),
            crossing,
        )
        for side in (0, 1)
    )


def _tally(
    source: Stretches, wells: tuple[float, float], period: float | None
) -> tuple[Floats, Floats, float]:
    """By well: the time since a path was last there and not at the other, and how often that ended.

    A step across a gap counts for neither.
    """
    (times, counts), crossings = np.zeros((2, 2)), []
    for piece in source.pieces:
        present = np.flatnonzero(~np.isnan(piece))
        marks = _marks_reached(piece[present], wells, period)
        latest = np.maximum.accumulate(np.where(marks >= 0, np.arange(len(marks)), 0))
        state = marks[latest]
        counted = (np.diff(present) == 1) & (state[:-1] >= 0)
        ended = np.flatnonzero(counted & (state[1:] != state[:-1]))
        times += np.bincount(state[:-1][counted], minlength=2) * source.step
        counts += np.bincount(state[ended], minlength=2)
        crossings += (ended + 1 - latest[ended]).tolist()
    return times, counts, float(np.median(crossings)) if crossings else math.nan


def _marks_reached(x: Floats, wells: tuple[float, float], period: float | None) -> np.ndarray:
    """0 or 1 for the well that each value has reached, or else -1."""
    if period is None:
        return np.select([x <= wells[0], x >= wells[1]], [0, 1], -1)
    turns = (np.unwrap(x, period=period) - np.reshape(wells, (2, 1))) / period
    crossed = np.diff(np.floor(turns), prepend=np.floor(turns[:, :1])) != 0
    nearest = np.where(crossed, np.abs(turns - turns.round()), 1).argmin(axis=0)
    return np.where(crossed.any(axis=0), nearest, -1)


def wrong_passages(passages: tuple[Passage, ...]) -> list[Finding]:
    if not passages or _excess(worst := max(passages, key=_excess)) <= 1:
        return []
    cure = 'try noise="auto", or see whether another variable sets the escapes'
    if worst.crossing < _RESOLVED_STEPS:
        cure = (
            f"the record crosses in about {worst.crossing:.0f} of the fit's steps, which is too "
            "coarse to show the barrier; sample it more finely, or use a smaller stride"
        )
    text = (
        f"Escapes: from {worst.start:.4g} to {worst.end:.4g} the record takes "
        f"{_told(worst.data, worst.data_count)}, and the model "
        f"{_told(worst.model, worst.model_count)}; {cure}."
    )
    return [Finding("passage_time", worst.data, text)]


def _excess(passage: Passage) -> float:
    """Above 1 where the two means differ by much, and beyond chance."""
    if not passage.data_count:
        return passage.data / passage.model / _MISSED if passage.model_count else 0.0
    if not passage.model_count:
        return passage.model / passage.data / _MISSED
    chance = _CHANCE * math.sqrt(1 / passage.data_count + 1 / passage.model_count)
    return abs(math.log(passage.model / passage.data)) / max(chance, math.log(_TOLERATED_RATIO))


def _told(mean: float, count: int) -> str:
    return f"{mean:.3g} ± {mean / math.sqrt(count):.2g}" if count else f"over {mean:.3g}"


def passage_tables(passages: tuple[Passage, ...]) -> list[Table]:
    rows = [
        [
            f"from {one.start:.4g} to {one.end:.4g}",
            _told(one.data, one.data_count),
            _told(one.model, one.model_count),
        ]
        for one in passages
    ]
    return [[["mean passage time", "record", "model"], *rows]] if rows else []
