"""Averages over simulated paths. Other models get the same normals, so only their change shows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hle_fast.errors import ConvergenceWarning
from hle_fast.kernels.simulation import integrate
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import Additive
from hle_fast.predictions.process import Estimate, Process
from hle_fast.support.arguments import Floats

GROUP = 8  # paths that the integrator takes at once
ALL_PATHS, _BATCH, _POOLED = 256, 32, 4
_PILOT_VALUES, _MOST_PILOT_SUBSTEPS, _FORGOTTEN = 2**12, 2**7, 0.15
_LEAST_MIXING = 0.7


def components(x: Floats, period: float | None) -> Floats:
    """What is correlated, along a new first axis: x, or the cosine and the sine of an angle."""
    if period is None:
        return x[None]
    angle = (2 * np.pi / period * np.mod(x, period)).astype(np.float32)  # for speed
    return np.array([np.cos(angle), np.sin(angle)], dtype=np.float64)


def autocovariances(parts: Floats, count: int) -> Floats:
    """By path, at the first `count` lags, of components that have been centred."""
    from scipy import fft

    length = parts.shape[-1]
    size = fft.next_fast_len(length + count, real=True)
    power = (np.abs(fft.rfft(parts, size)) ** 2).sum(axis=0)
    return np.asarray(fft.irfft(power, size)[:, :count] / (length - np.arange(count)))


@dataclass(frozen=True, eq=False)
class Runs:
    """Paths of a process, of which a pilot tells where they lie and how long they remember."""

    process: Process

    def paths(
        self, model: Model, starts: Floats, spacing: float, length: int, seed: int, skipped: int = 0
    ) -> Floats:
        process = self.process
        return integrate(
            process.integrable(model),
            skipped + length,
            spacing,
            starts,
            paths=len(starts),
            substeps=process.substeps(spacing),
            rng=seed,
            workers=process.workers,
        )[:, skipped:]

    @cached_property
    def _pilot(self) -> tuple[Floats, float]:
        """Ever coarser, until its paths outlast their memory or it gets dear."""
        process, every = self.process, 1
        unit = min(process.longest_step, 64 * (process.step or math.inf))
        while True:
            x = self.paths(process.model, process.typical[:16], unit * every, _PILOT_VALUES, 0)
            parts = components(x, process.model.period)
            centred = parts - parts.mean(axis=(1, 2), keepdims=True)
            covariance = np.abs(autocovariances(centred, _PILOT_VALUES // 8).mean(axis=0))
            lasting = np.flatnonzero(covariance >= _FORGOTTEN * covariance[0])[-1] + 1
            if lasting < len(covariance) // 2 or every >= _MOST_PILOT_SUBSTEPS:
                return x[:, _PILOT_VALUES // 8 :], unit * every * lasting / 2
            every *= 6

    @property
    def values(self) -> Floats:
        return self._pilot[0]

    @cached_property
    def memory(self) -> float:
        """Roughly the time in which the correlation falls to 1 / e."""
        return self._pilot[1]

    @cached_property
    def longest_memory(self) -> float:
        """That, or a slower scale of the noise, however weak."""
        if not isinstance(noise := self.process.model.noise, Additive):
            return self.memory
        return float(np.max([self.memory, *noise.time_scales, *noise.oscillations[:, 1]]))

    def estimate(
        self,
        by_path: Callable[[Floats], Floats],
        spacing: float,
        length: int,
        finish: Callable[[Floats], Floats] = np.asarray,
    ) -> Estimate:
        """`finish` of the mean over paths of the rows that `by_path` gives, with a jackknife."""
        process, model = self.process, self.process.model
        skipped = min(math.ceil(8 * self.memory / spacing), length // 2)
        rows, moments = [], []
        for starts in np.resize(process.typical, ALL_PATHS).reshape(-1, _BATCH):
            x = self.paths(model, starts, spacing, length, process.seed(), skipped)
            rows += [by_path(few).mean(axis=0) for few in x.reshape(-1, _POOLED, length)]
            parts = components(x[:, :: length // 1024 + 1], model.period)
            moments.append([parts.mean(axis=-1), parts.var(axis=-1)])
        self._doubt_mixing(*np.concatenate(moments, axis=-1))
        table = np.array(rows)
        count, total = len(table), table.sum(axis=0)
        error = np.std([finish((total - row) / (count - 1)) for row in table], axis=0)

        seed, few = process.seed(), process.typical[:GROUP]

        def measure(other: Model) -> Floats:
            return finish(by_path(self.paths(other, few, spacing, length, seed, skipped)).mean(0))

        method = f"by simulating {ALL_PATHS} paths of {length:,} values, {spacing:.3g} apart"
        values = finish(total / count)
        return Estimate(values, process.changes(measure), error * (count - 1) ** 0.5, method)

    def _doubt_mixing(self, means: Floats, variances: Floats) -> None:
        within = variances.mean(axis=-1).sum()
        if (share := within / (within + means.var(axis=-1).sum() or 1)) < _LEAST_MIXING:
            self.process.doubts.append(
                ConvergenceWarning(
                    f"a simulated path covers only {share:.0%} of the variance of all, so the "
                    "result depends on where they started, beyond what its interval says; the "
                    "model changes wells very seldom, is very slow for its step, or runs away"
                )
            )
