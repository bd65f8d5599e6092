"""Passages by simulation, in rounds that are sized for a precision and a deadline."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hle_fast import limits
from hle_fast.kernels.simulation import time_passages
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import Additive
from hle_fast.predictions.pace import PATHS
from hle_fast.predictions.process import Process
from hle_fast.predictions.runs import GROUP
from hle_fast.support.arguments import Floats

_STEADY = 8  # passages of a path that outweigh its start
_FIRST_STEPS, _GROWTH, _KEPT = 2**11, 8, 256
_FEWEST_PER_VARIANT, _MOST_PER_VARIANT = 25, 4000
_VARIANTS, _FEWEST_VARIANTS = 64, 12
_OVERSHOOT = 0.5826  # of a Gaussian random walk over a far barrier, in steps (Siegmund)


class Tally(NamedTuple):
    """By path: the passages that ended, the time spent in passages, and the first times."""

    counts: Floats
    exposures: Floats
    times: Floats

    @property
    def mean(self) -> float:
        return float(self.exposures.sum() / self.counts.sum()) if self.counts.any() else math.inf

    @property
    def is_steady(self) -> bool:
        return bool(self.counts.mean() >= _STEADY)

    @property
    def precision(self) -> float:
        if not self.counts.any():
            return math.inf
        scatter = np.linalg.norm(self.exposures - self.mean * self.counts) / self.exposures.sum()
        # Few paths tell their own scatter poorly, and independent passages would have this one.
        variation = np.nanstd(self.times) / self.mean if self.is_steady else 1
        return float(max(scatter, variation / self.counts.sum() ** 0.5, 1e-9))

    @property
    def is_complete(self) -> bool:
        """Whether every passage that began has ended, and has its time among those kept."""
        return math.isclose(np.nansum(self.times), self.exposures.sum())


class Cost(NamedTuple):
    """Of one passage, with the way back."""

    values: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Timer:
    """Paths between two marks, as seen every `spacing`."""

    process: Process
    start: float
    end: float
    spacing: float

    def run(self, model: Model, steady: bool, shape: tuple[int, int], seed: int) -> Tally:
        """Paths that will see many passages begin at the end, so that even their first is that of
        a steady run. Others are released at the start, so that each is spent on one."""
        process, (paths, length) = self.process, shape
        substeps, x0 = process.substeps(self.spacing), self.end if steady else self.start
        marks = self.start, self.end, *self._margins(model)
        length = min(length, limits.MAX_SIMULATED_STEPS // (paths * substeps))
        arguments = length, self.spacing, substeps, np.full(paths, x0), marks, _KEPT, seed
        return Tally(*time_passages(process.integrable(model), *arguments, process.workers))

    def _margins(self, model: Model) -> tuple[float, float]:
        """They make up for the crossings of a rough path between two looks."""
        if self.process.step is not None or not isinstance(model.noise, Additive):
            return 0.0, 0.0
        levels = model.diffusion(np.array([self.start, self.end])).clip(0) * model.noise.white
        start, end = _OVERSHOOT * np.sqrt(levels * self.spacing)
        return start, end

    def tally(self, precision: float, deadline: float) -> tuple[Tally, Cost]:
        """From ever longer paths."""
        process, steady_runs, steady = self.process, [], False
        length = max(_FIRST_STEPS // process.substeps(self.spacing), 64)
        while True:
            began = time.monotonic()
            tally = fresh = self.run(process.model, steady, (PATHS, length), process.seed())
            seconds, count = max(time.monotonic() - began, 1e-6), max(fresh.counts.sum(), 1)
            cost = Cost(PATHS * length / count, seconds / count)
            if steady:
                steady_runs.append(fresh)
                tally = Tally(*map(np.concatenate, zip(*steady_runs, strict=True)))
                if tally.precision <= precision:
                    return tally, cost
            growth = float(_GROWTH)
            if steady or tally.is_steady:
                missing = 1.1 * min(tally.precision / precision, 1e6) ** 2 - steady
                wanted = max(missing * tally.counts.sum(), 4 * _STEADY * PATHS)
                growth = min(wanted / count, _GROWTH**2)
            affordable = (deadline - time.monotonic()) / seconds
            if affordable < min(growth, 1.5):
                return tally, cost
            length, steady = math.ceil(length * min(growth, affordable)), steady or tally.is_steady

    def changes(self, cost: Cost, precision: float, deadline: float) -> Floats:
        """Of the mean's logarithm, for other models under the same normals."""
        process, seed = self.process, self.process.seed()
        affordable = (deadline - time.monotonic()) / cost.seconds
        # Most passages stay as they are, so far fewer give a change than give the mean.
        wanted = min(0.1 / max(precision, 1e-9) ** 2, _MOST_PER_VARIANT)
        each = max(min(wanted, affordable / _VARIANTS), _FEWEST_PER_VARIANT)
        if affordable < _FEWEST_VARIANTS * each:
            process.leave_out_parameters("max_time is too short for that; raise it")
            return np.empty(0)
        paths = 2 * GROUP if each > 64 * GROUP else GROUP
        shape = paths, math.ceil(each * cost.values / paths)

        def measure(model: Model) -> float:
            tally = self.run(model, each >= _STEADY * paths, shape, seed)
            return math.log((tally.exposures.sum() + self.spacing) / (tally.counts.sum() + 0.5))

        values = []
        for value in process.others(measure):
            values.append(value)
            if len(values) >= _FEWEST_VARIANTS and time.monotonic() > deadline:
                break
        return np.array(values) - measure(process.model) if values else np.empty(0)


def fine_spacing(process: Process, start: float, end: float, distance: float) -> float:
    """At which looking stands in for seeing all the time."""
    model, longest = process.model, process.longest_step
    marks, noise = np.array([start, end]), model.noise
    crossing = distance / (np.abs(model.drift(marks)).max() or 1e-300)
    if not isinstance(noise, Additive):
        return min(longest, crossing / 100)
    scales = np.min([longest, *noise.time_scales / 8, *noise.oscillations[:, 0] / 32])
    rough = model.diffusion(marks).max() * noise.white
    diffusing = distance**2 / rough if rough > 0 else math.inf
    return float(min(max(scales, longest / 256), longest / 4, min(crossing, diffusing) / 100))
