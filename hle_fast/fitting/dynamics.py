"""Doubts about how a fitted model behaves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hle_fast.errors import (
    HLEError,
    HLEWarning,
    IdentifiabilityWarning,
    ModelError,
    StabilityWarning,
)
from hle_fast.families.linear import Linear
from hle_fast.kernels.filtering import Indices
from hle_fast.kernels.gaps import find_gaps
from hle_fast.kernels.simulation import integrate
from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.problem import Problem, Setting
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import LinearNoise
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_PATHS = 16
_FEWEST_VALUES, _MOST_VALUES = 2**17, 2**20
_TOLERATED_RATIO = 1.35


def relaxation_rate(x: Floats, drift: Floats) -> float:
    """Minus the slope of the line that best fits the drift."""
    offsets = x - x.mean()
    return float(-(drift @ offsets) / ((offsets @ offsets) or 1))


def drift_rates(problem: Problem, point: Floats) -> tuple[float, float]:
    """That of the best line, and the RMS slope, where the record lies."""
    extent = problem.setting.extent
    x, shift = extent.typical, 0.01 * extent.bulk
    drift, shifted = np.split(problem.curves("drift", point[None], np.append(x, x + shift))[0], 2)
    slopes = (shifted - drift) / shift
    line = -float(slopes.mean()) if extent.period else relaxation_rate(x, drift)
    return line, float(np.sqrt(np.mean(slopes**2)))


def time_scale_ratio(model: Model, theta: float, setting: Setting) -> float:
    """Theta over the relaxation time. Twin modes lie on either side of 1."""
    return theta * relaxation_rate(setting.extent.typical, model.drift(setting.extent.typical))


def merged_twins(model: Model, survey: Survey, setting: Setting) -> list[HLEWarning]:
    """For a fit with a single mode. Its two time scales are equal if they have no real values."""
    if not isinstance(model.noise, OU) or model.period:
        return []
    if not 0.6 < time_scale_ratio(model, model.noise.theta, setting) < 1.6:
        return []
    pilot = survey.pilot_record(setting.step, setting.workers)
    try:
        starts = Linear()._pose(pilot, survey, setting.unstrided()).starts()
    except HLEError:
        return []
    if len(starts) > 1 or not 0.8 < starts[0][0] * starts[0][-1] < 1.25:
        return []
    return [
        IdentifiabilityWarning(
            "the twin modes merge: theta and the relaxation time cannot be told apart, as when a "
            "record oscillates, which this model cannot do; look at check(), and try a stride "
            "beyond the period"
        )
    ]


@dataclass(frozen=True, eq=False)
class Layout:
    """Values that fall into independent runs at `begins`, the first of which is 0.

    `released` runs begin at a set place, and not in the steady state.
    """

    values: Floats
    begins: Indices
    released: bool

    @classmethod
    def of(cls, record: Record, extent: Extent) -> "Layout":
        """For a record in memory."""
        values, firsts = record.to_array(), [first for first, _ in record.placed_parts()]
        present = np.flatnonzero(~np.isnan(values))
        gaps = find_gaps(record, replace(extent, count=len(present)), 1, "auto", True)
        breaks = firsts if gaps.runs.longest_gap else [0, *np.flatnonzero(np.isnan(values))]
        places = np.unique(np.searchsorted(present, breaks))
        begins = present[places[places < len(present)]]
        squares = ((values[begins] - extent.mean) / extent.deviation) ** 2
        far = not extent.period and squares.sum() > 2 * len(begins) + 14
        return cls(values, np.append(0, begins[1:]), bool(gaps.released or far))

    @cached_property
    def _lengths(self) -> Indices:
        return np.diff(self.begins, append=len(self.values))

    def window(self, length: int) -> tuple[int, int]:
        """The fullest stretch of about this length. Released runs stay whole, within reason."""
        total, counts = len(self.values), np.cumsum(~np.isnan(self.values))
        if total <= 1.5 * length:
            return 0, total
        firsts = self.begins if self.released else np.arange(0, total - length, length // 2)
        begin = int(
            firsts[(counts[np.minimum(firsts + length, total - 1)] - counts[firsts]).argmax()]
        )
        ends = np.append(self.begins, total)
        end = ends[min(int(np.searchsorted(ends, begin + length)), len(ends) - 1)]
        return begin, int(min(end, begin + 16 * length) if self.released else begin + length)

    def between(self, begin: int, end: int) -> "Layout":
        inside = self.begins[(self.begins > begin) & (self.begins < end)] - begin
        return Layout(self.values[begin:end], np.append(0, inside), self.released)

    def dealt(self, paths: Floats) -> Floats:
        """A copy for each of these steady paths, in which each run is cut from another."""
        runs = np.repeat(np.arange(len(self.begins)), self._lengths)
        rows = (np.arange(len(paths))[:, None] + runs) % len(paths)
        return np.asarray(np.take_along_axis(paths, rows, 0) + 0 * self.values)

    def replayed(self, paths_from: Callable[[Floats, int], Floats], count: int) -> Floats:
        """Copies in which each run starts where the record's does."""
        present = np.flatnonzero(~np.isnan(self.values))
        firsts = present[np.searchsorted(present, self.begins)]
        lengths = self._lengths - (firsts - self.begins)
        copies, sizes = np.zeros((count, len(self.values))), np.ceil(np.log2(lengths))
        for size in np.unique(sizes):  # runs of like length are simulated together
            at, own = firsts[sizes == size], lengths[sizes == size]
            paths = paths_from(np.tile(self.values[at], count), int(own.max()))
            run, step = np.nonzero(np.arange(own.max()) < own[:, None])
            copies[:, at[run] + step] = paths.reshape(count, len(at), -1)[:, run, step]
        return np.asarray(copies + 0 * self.values)


def instability(
    model: Model, theta: float, sensor: float, setting: Setting, record: Record
) -> list[HLEWarning]:
    """From a short simulation that starts all over the record's range, its extremes included."""
    extent, step = setting.extent, setting.step
    level = 1.0 if isinstance(model.noise, White) else theta
    if isinstance(
        model.noise, LinearNoise
    ):  # its spectrum may vanish at zero, but not up to 1 / theta
        level = float(model.noise.spectrum(np.linspace(0, 0.2 / theta, 8)).mean()) / 2
    strength = np.mean(model.diffusion(extent.typical)) * level
    memory = theta + 2 * extent.deviation**2 / strength
    values = int(np.clip(400 * memory / step, _FEWEST_VALUES, _MOST_VALUES)) // _PATHS
    starts = np.append(extent.typical[4::4][: _PATHS - 2], [extent.minimum, extent.maximum])
    # The spread does not need all the substeps that faithful increments do.
    substeps = 1
    if model.max_step is not None:
        substeps = math.ceil(
            max(step / model.max_step / 8, 2 * step / theta if isinstance(model.noise, OU) else 0)
        )

    def paths_from(starts: Floats, n: int) -> Floats:
        workers = setting.workers or None
        return integrate(
            model, n, step, starts, None, len(starts), substeps, rng=0, workers=workers
        )

    try:
        ratio = math.hypot(paths_from(starts, values)[:, values // 4 :].std(), sensor)
        ratio /= extent.deviation
        if not (extent.period or _is_tolerated(ratio)):
            ratio = _released_ratio(paths_from, sensor, setting, record) or ratio
    except ModelError as error:
        cause = str(error).partition(";")[0]
        return [
            StabilityWarning(
                f"the fitted model cannot be simulated: {cause}; try the spline family"
            )
        ]
    if extent.period or _is_tolerated(ratio):
        return []
    if model.drift(extent.minimum) < 0 or model.drift(extent.maximum) > 0:
        cause = "its drift points outward at the record's edge; try a longer record or wider bins"
    elif extent.deviation > 1.3 * extent.bulk:
        cause = (
            "outliers or heavy tails carry much of the record's variance; mask or transform them"
        )
    elif memory > extent.count * setting.dt / 20:
        cause = "the record lasts only a few relaxation times, or is not stationary; detrend it"
    else:
        cause = 'the record has slower memory or a trend that the model lacks; try noise="auto"'
    return [
        StabilityWarning(
            f"simulated, the fitted model has {ratio:,.2f} times the record's standard deviation: "
            f"{cause}, and see check()"
        )
    ]


def _is_tolerated(ratio: float) -> bool:
    return 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO


def _released_ratio(
    paths_from: Callable[[Floats, int], Floats], sensor: float, setting: Setting, record: Record
) -> float | None:
    """That of the first runs, simulated from their own starts. None unless they were released."""
    head = record.between(0, _MOST_VALUES * setting.stride)
    parts = tuple(Record((part[:: setting.stride],)).to_array() for part in head.parts)
    if all(np.isnan(part).all() for part in parts):
        return None
    layout = Layout.of(Record(parts, setting.step, setting.workers), setting.extent)
    if not (layout.released and (deviation := float(np.nanstd(layout.values)))):
        return None
    copies = layout.replayed(paths_from, min(_FEWEST_VALUES // len(layout.values) + 1, _PATHS))
    return math.hypot(np.nanstd(copies), sensor) / deviation
