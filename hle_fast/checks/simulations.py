"""What the instrument would have recorded of a model."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hle_fast.checks.stretches import Stretches
from hle_fast.errors import ModelError
from hle_fast.fitting.dynamics import Layout, relaxation_rate
from hle_fast.fitting.result import Fit
from hle_fast.kernels.simulation import default_substeps, integrate
from hle_fast.models.model import Model
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_PATHS, _AFFORDED_SUBSTEPS = 16, 64
_FEWEST_VALUES, _MOST_VALUES = 2**18, 2**20
_FEWEST_COPIES, _MOST_COPIES = 24, 96
_SHORTEST_COPY, _LONGEST_COPY, _MEMORIES = 2**14, 2**18, 100
_SLICES, _MOST_SLICES = 8, 2**23  # of a step, for an exposure; in memory at once


@dataclass(frozen=True, eq=False)
class Copies:
    """Simulations with the runs and the gaps of a record, or of a `share` of a long one."""

    each: list[Stretches]
    share: float

    @property
    def pooled(self) -> Stretches:
        return replace(self.each[0], pieces=[piece for one in self.each for piece in one.pieces])


@dataclass(frozen=True, eq=False)
class Simulator:
    """`exposure` is a share of the step, and `memory` the model's longest time in steps.

    Readings are rounded to `levels`, which are one level and their spacing. A simulation that
    diverges is None.
    """

    model: Model
    step: float
    workers: int
    sensor: float = 0.0
    exposure: float = 0.0
    memory: float = 0.0
    levels: tuple[float, float] | None = None

    @classmethod
    def of(cls, fit: Fit, workers: int) -> "Simulator":
        x = fit._setting.extent.typical
        rate = 0 if fit.period else relaxation_rate(x, fit.model.drift(x))
        times = [*fit.time_scales, *fit.oscillations[:, 1], 1 / rate if rate > 0 else 0]
        instrument = fit.sensor_noise, fit.exposure / fit.stride
        return cls(fit.model, fit.step, workers, *instrument, max(times) / fit.step)

    def rounding(self, level: float, quantum: float) -> "Simulator":
        """If the sensor's noise is large enough to hold a rounding, that part of it is one."""
        if not 0 < quantum < 5 * self.sensor:
            return self
        rest = math.sqrt(max(self.sensor**2 - quantum**2 / 12, 0))
        return replace(self, sensor=rest, levels=(level, quantum))

    def steady(self, like: Stretches, lags: int, rng: np.random.Generator) -> Stretches | None:
        """Long paths that start where the data lies, less their beginnings."""
        count = int(np.clip(8 * len(like.values), _FEWEST_VALUES, _MOST_VALUES))
        length = max(self._afforded(count) // _PATHS, 4 * lags)
        starts, burn_in = rng.choice(like.values, _PATHS), max(length // 8, lags)
        try:
            paths = self._readings(rng, starts, burn_in + length)
        except ModelError:
            return None
        return replace(like, pieces=list(paths[:, burn_in:]))

    def copies(
        self, like: Stretches, layout: Layout, lags: int, rng: np.random.Generator
    ) -> Copies | None:
        """Of the record's own length, unless that is a great many memories."""
        memory = max(self.memory, lags)
        wanted = int(np.clip(_MEMORIES * memory, _SHORTEST_COPY, _LONGEST_COPY))
        begin, end = layout.window(max(self._afforded(wanted), 4 * lags))
        layout, length = layout.between(begin, end), end - begin
        count = int(np.clip(self._afforded(_MOST_VALUES) // length, _FEWEST_COPIES, _MOST_COPIES))
        try:
            if layout.released:
                rows = layout.replayed(partial(self._readings, rng), count)
            else:
                burn_in = math.ceil(min(5 * memory, max(length, _SHORTEST_COPY)))
                paths = self._readings(rng, rng.choice(like.values, count), burn_in + length)
                rows = layout.dealt(paths[:, burn_in:])
        except ModelError:
            return None
        part = Record(tuple(like.pieces)).between(begin, end)
        spans = [slice(first, first + len(own)) for first, own in part.placed_parts() if len(own)]
        each = [replace(like, pieces=[row[span] for span in spans]) for row in rows]
        return Copies(each, len(each[0].values) / len(like.values))

    def _afforded(self, values: int) -> int:
        substeps = math.ceil(self.step / (self.model.max_step or self.step))
        return values * _AFFORDED_SUBSTEPS // max(substeps, _AFFORDED_SUBSTEPS)

    def _readings(self, rng: np.random.Generator, starts: Floats, n: int) -> Floats:
        """A row for each start."""
        paths = partial(integrate, self.model, rng=rng, workers=self.workers or None)
        if self.exposure:
            substeps = math.ceil(default_substeps(self.model, self.step) / _SLICES)
            groups = np.array_split(
                starts, min(len(starts) * n * _SLICES // _MOST_SLICES + 1, len(starts))
            )
            sliced = (
                paths(n * _SLICES + 1, self.step / _SLICES, some, None, len(some), substeps)
                for some in groups
            )
            values = np.vstack([_exposed(some, self.exposure) for some in sliced])
        else:
            values = paths(n, self.step, starts, None, len(starts))
        if self.sensor:
            values += self.sensor * rng.standard_normal(values.shape)
        if self.levels:
            level, quantum = self.levels
            values = level + quantum * np.round((values - level) / quantum)
        return values


def _exposed(paths: Floats, exposure: float) -> Floats:
    """Means over the first part of each step, with straight lines across its slices."""
    covered = (exposure * _SLICES - np.arange(_SLICES)).clip(0, 1)
    late = covered**2 / 2
    early, later = (ends.reshape(len(paths), -1, _SLICES) for ends in (paths[:, :-1], paths[:, 1:]))
    return np.asarray((early @ (covered - late) + later @ late) / covered.sum())
