"""The filter for a model that is given: its likelihood, and what it makes of a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hle_fast import _core
from hle_fast.errors import ModelError
from hle_fast.kernels import likelihood
from hle_fast.kernels.filtering import ENDLESS, Runs
from hle_fast.kernels.gaps import Gaps, find_gaps
from hle_fast.kernels.survey import Extent, survey
from hle_fast.likelihoods.chain import Chains, Sampling
from hle_fast.likelihoods.nodes import Nodes
from hle_fast.models.model import Model, checked
from hle_fast.models.noises.linear import Additive
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.rational import Rational
from hle_fast.models.noises.white import White
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats
from hle_fast.support.blas import one_blas_thread

_CELLS, _NEWTON_STEPS = 128, 3
_FORGOTTEN, _LONGEST_WARM_UP = 30, 2**18  # e-folds, which leave only rounding; steps


@dataclass(frozen=True, eq=False)
class Tracker:
    """One model, as it is read at one step."""

    model: Model
    sampling: Sampling
    sensor: float = 0.0

    @classmethod
    def of(
        cls,
        model: Model,
        extent: Extent,
        step: float,
        scheme: str,
        sensor: float = 0.0,
        exposure: float = 0.0,
    ) -> Self:
        """For a record that lies within `extent`."""
        if not isinstance(checked(model).noise, Additive):
            raise ModelError(
                "the filter needs a linear noise, which Noise(drift, diffusion) of the general "
                "family is not; use White, OU, Oscillation or a sum of them"
            )
        if scheme == "euler" and (exposure or not isinstance(model.noise, White | OU)):
            raise ModelError(
                'an Euler chain has White or OU noise, and no exposure; give scheme="continuous"'
            )
        if scheme == "euler" and isinstance(model.noise, OU) and 2 * model.noise.theta <= step:
            raise ModelError(
                'an Euler chain needs a theta above half its step; give scheme="continuous"'
            )
        return cls(model, Sampling(Nodes.over(extent, _CELLS), step, scheme, exposure), sensor)

    @cached_property
    def noise(self) -> Rational:
        assert isinstance(self.model.noise, Additive)
        return self.model.noise._rational

    @cached_property
    def chains(self) -> Chains:
        x, noise = (
            self.sampling.nodes.x,
            Rational._make(np.asarray(part)[None] for part in self.noise),
        )
        sensor = np.array([self.sensor]) if self.sensor else None
        with np.errstate(all="ignore"):
            return self.sampling.chains(
                self.model.drift(x)[None], self.model.diffusion(x)[None], noise, sensor
            )

    @cached_property
    def core(self) -> _core.Chains:
        if not self.chains.sound[0]:
            raise ModelError(
                "the diffusion is not positive all over the series, or the drift pushes a path "
                "away within about a step; change the model, or use a shorter step"
            )
        return self.chains.core()

    @cached_property
    def is_linear(self) -> bool:
        x = self.sampling.nodes.x
        drift, diffusion = self.model.drift(x), self.model.diffusion(x)
        bent = np.abs(drift - np.interp(x, x[[0, -1]], drift[[0, -1]])).max() > 1e-9 * np.ptp(drift)
        return not (
            bent or np.ptp(diffusion) > 1e-9 * diffusion.max() or self.sampling.nodes.period
        )

    def places(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The x whose reading is u, and the first two derivatives of x by u there."""
        table, breaks = self.chains.tables[0], self.chains.design[0]
        period = self.sampling.nodes.period
        turns = period * np.floor((u - table[1, 0]) / period) if period else 0.0
        piece = np.searchsorted(table[1:, 0], u - turns, side="right")
        a, b, c, d = table.T[:, piece]
        rise = u - turns - a
        t = rise / b
        for _ in range(_NEWTON_STEPS):
            slope = b + t * (2 * c + 3 * d * t)
            t -= (t * (b + t * (c + t * d)) - rise) / slope
        return breaks[piece] + t + turns, 1 / slope, -(2 * c + 6 * d * t) / slope**3

    @cached_property
    def noise_weights(self) -> Floats:
        """Those of the chain's states in the hidden noise, less its white part."""
        weights = np.zeros(len(self.chains.matrices[0]))
        output = self.noise.states().output
        weights[1 : 1 + len(output)] = 1 if self.sampling.scheme == "euler" else output
        return weights

    def unexposed(self, states: Floats) -> tuple[Floats, Floats]:
        """From rows of the chain's states, X and the noise's states at the end of an exposure."""
        x, hidden = self.places(states[:, 0])[0], states[:, 1:]
        if not self.sampling.exposure:
            return x, hidden
        time = self.sampling.exposure * self.sampling.step
        rate = -math.log(self.chains.matrices[0, 0, 0]) / self.sampling.step
        # The last state is `ratio` z less the mean of z; see transition.exact_step.
        ratio = math.expm1(rate * time) / (rate * time) if rate else 1.0
        lag = (ratio - 1) / rate if abs(rate * time) > 1e-6 else time / 2
        change = np.sqrt(self.model.diffusion(x)) * hidden[:, -1] + lag * self.model.drift(x)
        return x + change / ratio, hidden[:, :-1]

    def gaps(self, record: Record, extent: Extent, stride: int, rule: str) -> tuple[Self, Gaps]:
        """Where the runs of a record begin, and the tracker that starts them as they do."""
        gaps = find_gaps(record, extent, stride, rule, self.is_linear)
        return self.starting(gaps), gaps

    def starting(self, gaps: Gaps) -> Self:
        return replace(self, sampling=replace(self.sampling, released=gaps.released))

    def warm_up(self, runs: Runs) -> int:
        """The steps after which a stretch has forgotten its start."""
        time = self.sampling.forgetting_time(self.chains)
        if runs.longest_gap == ENDLESS:
            time = max(time, self.sampling.decay_time(self.chains))
        return math.ceil(
            min(max(_FORGOTTEN * time, 256 + 2 * min(runs.longest_gap, 1024)), _LONGEST_WARM_UP)
        )


@one_blas_thread()
def filtered_log_likelihoods(
    models: Sequence[Model],
    record: Record,
    scheme: str,
    sensor: float,
    exposure: float,
    gaps: str,
    strict: bool,
) -> list[float]:
    """Unless it is `strict`, a model that breaks down gets minus infinity."""
    values, extents = [], {}
    for one in models:
        if (period := getattr(one, "period", None) or 0.0) not in extents:
            extents[period] = survey(record, period=period, fewest=2).extent
        tracker = Tracker.of(one, extents[period], record.dt, scheme, sensor, exposure)
        tracker, found = tracker.gaps(record, extents[period], 1, gaps)
        if not strict and not tracker.chains.sound[0]:
            values.append(-math.inf)
            continue
        value, terms = found.runs.total(tracker.core.log_likelihood, tracker.warm_up(found.runs))
        if not terms:
            raise likelihood.too_short(record, 2)
        if value == -math.inf and strict:
            raise ModelError(
                "the filter overflows on this series; check the model's units, and mask spikes"
            )
        values.append(float(value))
    return values
