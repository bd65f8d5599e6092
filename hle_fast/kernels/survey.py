"""The first pass through a record: what has to be known before knots or bins can be laid.

The values that it samples depend on their index alone, so chunking cannot change a choice.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hle_fast import _core
from hle_fast.errors import DataError
from hle_fast.kernels.likelihood import too_short
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

MIN_VALUES = 12
_SAMPLE = 2**15
_WINDOWS, _WINDOW_VALUES = 16, 2048
_TYPICAL = (np.arange(64) + 0.5) / 64
_SCALES = 1e-50, 1e50


@dataclass(frozen=True, eq=False)
class Extent:
    """Where the values of a record lie. `typical` are evenly spaced quantiles.

    With a `period` they are angles, taken from `minimum` to one period beyond it.
    """

    count: int
    minimum: float
    maximum: float
    mean: float
    deviation: float
    typical: Floats
    period: float = 0.0

    @property
    def median(self) -> float:
        return float(self.typical[len(self.typical) // 2])

    @property
    def central_spread(self) -> float:
        """The standard deviation that the middle three quarters of the values suggest."""
        eighth = len(self.typical) // 8
        return float(self.typical[-1 - eighth] - self.typical[eighth]) / 2.2

    @property
    def bulk(self) -> float:
        """The standard deviation that the bulk would have without outliers."""
        return (
            self.central_spread if self.central_spread > 1e-3 * self.deviation else self.deviation
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """`sample` is sorted. `pilot` holds stretches from all over the record, already strided."""

    extent: Extent
    sample: Floats
    pilot: Floats
    largest_step: float
    windows: int  # of the pilot
    pilot_fits: dict[object, Any] = field(default_factory=dict)  # several choices share them

    @property
    def pilot_count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.pilot)))

    def pilot_record(self, step: float, workers: int) -> Record:
        return Record((self.pilot,), step, workers)

    def quantiles(self, shares: ArrayLike) -> Floats:
        return _quantiles(self.sample, shares)


@dataclass(frozen=True, eq=False)
class _Tally:
    count: int
    minimum: float
    maximum: float
    mean: float
    variance: float
    largest_step: float
    sampled: tuple[Floats, ...]
    piloted: tuple[tuple[int, Floats], ...]  # a place in the pilot, and the values from there on

    def __add__(self, other: "_Tally") -> "_Tally":
        if not (self.count and other.count):
            return self if self.count else other
        share, apart = other.count / (self.count + other.count), other.mean - self.mean
        within = self.variance + share * (other.variance - self.variance)
        return _Tally(
            self.count + other.count,
            min(self.minimum, other.minimum),
            max(self.maximum, other.maximum),
            self.mean + share * apart,
            within + share * (1 - share) * apart * apart,
            max(self.largest_step, other.largest_step),
            self.sampled + other.sampled,
            self.piloted + other.piloted,
        )


@dataclass(frozen=True)
class _Surveyor:
    every: int
    windows: tuple[int, ...]  # where each begins
    window_values: int
    stride: int
    workers: int

    def __call__(self, chunk: Chunk) -> _Tally:
        new = chunk.values[chunk.old :]
        count, low, high, mean, variance, step = _core.summarise(new, self.workers)
        if chunk.old and len(new):
            step = float(np.fmax(step, abs(float(new[0]) - float(chunk.values[chunk.old - 1]))))
        sample = new[-chunk.first % self.every :: self.every].astype(np.float64)
        sampled = (sample[~np.isnan(sample)],)
        piloted = []
        for window, start in enumerate(self.windows):
            begin = max(0, -((start - chunk.first) // self.stride))
            end = min(self.window_values, -((start - chunk.first - len(new)) // self.stride))
            if begin < end:
                at = start + begin * self.stride - chunk.first + chunk.old
                values = self._strided(chunk.values, at, end - begin)
                piloted.append((window * (self.window_values + 1) + begin, values))
        return _Tally(count, low, high, mean, variance, step, sampled, tuple(piloted))

    def _strided(self, values: NDArray[Any], at: int, count: int) -> Floats:
        """Every `stride`-th value from `at` on, or NaN where the way to it crosses a gap."""
        end = at + (count - 1) * self.stride + 1
        picked = values[at : end : self.stride].astype(np.float64)
        if self.stride > 1:
            begin = at - self.stride + 1
            gaps = np.flatnonzero(np.isnan(values[max(begin, 0) : end])) + max(-begin, 0)
            picked[gaps // self.stride] = np.nan
            picked[: begin < 0] = np.nan
        return picked


def survey(
    record: Record, stride: int = 1, period: float = 0.0, fewest: int = MIN_VALUES
) -> Survey:
    """Also refuses a record that nothing can be fitted to."""
    length, span = len(record), _WINDOW_VALUES * stride
    surveyor = _Surveyor(length // _SAMPLE | 1, (0,), -(-length // stride), stride, record.workers)
    if length > 2 * _WINDOWS * span:
        starts = ((length - span) * window // (_WINDOWS - 1) for window in range(_WINDOWS))
        surveyor = replace(surveyor, windows=tuple(starts), window_values=_WINDOW_VALUES)
    tally = record.total(surveyor, stride)
    if tally.count < fewest * stride:
        raise too_short(record, fewest * stride)
    if tally.count < length // 2 and surveyor.every > 1:
        surveyor = replace(surveyor, every=tally.count // _SAMPLE | 1)
        tally = record.total(surveyor, stride)
    _check_scale(tally, record.dt)

    sample = np.sort(np.concatenate(tally.sampled))
    if len(sample) < 2 or sample[0] == sample[-1]:
        sample = np.array([tally.minimum, *sample, tally.maximum])
    pilot = np.full(len(surveyor.windows) * (surveyor.window_values + 1), np.nan)
    for place, values in tally.piloted:
        pilot[place : place + len(values)] = values
    moments = tally.minimum, tally.maximum, tally.mean, math.sqrt(tally.variance)
    if period:
        sample, moments = _on_circle(sample, tally, period)
    extent = Extent(tally.count, *moments, _quantiles(sample, _TYPICAL), period)
    return Survey(extent, sample, pilot, tally.largest_step, len(surveyor.windows))


def _on_circle(
    sample: Floats, tally: _Tally, period: float
) -> tuple[Floats, tuple[float, float, float, float]]:
    """Over the turn that wrapped values are given in: from 0, about 0, or from the lowest."""
    turns = (
        low
        for low in (0.0, -period / 2, tally.minimum)
        if low - 1e-3 * period <= tally.minimum and tally.maximum <= low + 1.001 * period
    )
    low = next(turns, 0.0)
    sample = np.sort(low + (sample - low) % period)
    return sample, (low, low + period, float(sample.mean()), float(sample.std()))


def _check_scale(tally: _Tally, dt: float) -> None:
    spread = tally.maximum - tally.minimum
    if spread <= 1e-13 * abs(tally.maximum):
        raise DataError(
            f"the series is constant at {tally.minimum:g}, so it has no dynamics to fit; "
            "check that it is the right column"
        )
    for name, size in (("x", spread), ("dt", dt)):
        if not _SCALES[0] < size < _SCALES[1]:
            raise DataError(
                f"{name} is of the order {size:.1g}, at which the results would overflow; "
                "change its units, or mark stand-ins for missing values as NaN"
            )


def _quantiles(ordered: Floats, shares: ArrayLike) -> Floats:
    places = np.asarray(shares) * (len(ordered) - 1)
    below = np.minimum(places.astype(int), len(ordered) - 2)
    return np.asarray(ordered[below] + (places - below) * (ordered[below + 1] - ordered[below]))
