"""A linear model that stands in for any other through long gaps.

The filter follows one Gaussian, which in a long gap would settle in one well, or blow up on a
barrier. A linear model with the same noise and the same variance spreads over all that X can reach.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods import transition
from hle_fast.likelihoods.tracking import Tracker
from hle_fast.models.model import Model
from hle_fast.models.noises.rational import Rational
from hle_fast.support.arguments import Floats

_SLOWEST, _RATES = 1e-7, 96  # per step
_SMALL_CHANGE = 0.5  # of the variance
_LONGEST_BRIDGE = 1024


@dataclass(frozen=True, eq=False)
class StandIn:
    tracker: Tracker
    variance: float

    @classmethod
    def of(cls, tracker: Tracker, extent: Extent) -> Self:
        """A linear model stands for itself, and on a circle one that turns as fast on average."""
        model, sampling = tracker.model, replace(tracker.sampling, released=False)
        variance = max(extent.deviation**2 - tracker.sensor**2, 0.01 * extent.deviation**2)
        if not tracker.is_linear:
            level = float(model.diffusion(extent.typical).mean())
            if extent.period:
                drift = [float(model.drift(extent.typical).mean())]
            else:
                rate = _rate_with(tracker, variance / level)
                drift = [rate * extent.mean, -rate]
            model = Model(drift, [level], model.noise, period=model.period)
        return cls(Tracker(model, sampling, tracker.sensor), variance)

    @cached_property
    def _forward(self) -> Floats:
        """The transition of all the states, in the units of their steady covariance."""
        chains = self.tracker.chains
        matrix = chains.matrices[0].copy()
        if self.tracker.sampling.scheme == "euler":
            matrix[0] *= chains.level[0] ** 0.5
        matrix[0, 0] = min(chains.tables[1, 1, 1], 1 - _SLOWEST)
        return np.asarray(matrix)

    @property
    def _steady(self) -> Floats:
        return np.asarray(self.tracker.chains.matrices[2])

    @property
    def _is_free(self) -> bool:
        return bool(self._forward[0, 0] > 1 - 2 * _SLOWEST)

    @cached_property
    def steady_moments(self) -> Floats:
        """The states' mean, and under it their covariance, where nothing is known."""
        u, _, displacement = self.tracker.chains.tables[:3, 1, 0]
        centre = np.zeros(len(self._steady))
        centre[0] = u if self._is_free else u - displacement
        return np.vstack([centre, self._steady])

    @cached_property
    def short_gap(self) -> int:
        """The most missing steps across which X still changes little beside its spread."""
        lagged = _powers(np.eye(len(self._steady))[:1], self._forward, _LONGEST_BRIDGE + 1)
        changes = 2 * (self._steady[0, 0] - lagged[1:, 0] @ self._steady[:, 0])
        small = changes < _SMALL_CHANGE * self.variance * self.tracker.chains.tables[0, 1, 1] ** 2
        return max(int(np.append(small, False).argmin()), 1)

    def before(self, moments: Floats, lags: np.ndarray, rows: Floats) -> tuple[Floats, Floats]:
        """The means and variances of `rows` times the state, `lags` before each of the states
        that have these moments, where nothing earlier is known."""
        steady, centre, tables = self._steady, self.steady_moments[0], self.tracker.chains.tables
        backward = steady @ self._forward.T @ np.linalg.pinv(steady, 1e-14, hermitian=True)
        weights = _powers(rows, backward, int(lags.max()) + 1)[lags]
        means = rows @ centre + np.einsum("nri,ni->nr", weights, moments[:, 0] - centre)
        if self._is_free:  # which leaves it a steady speed
            means -= np.outer(lags * (tables[1, 1, 0] - tables[0, 1, 0]), rows[:, 0])
        known = np.einsum("nri,nij,nrj->nr", weights, steady - moments[:, 1:], weights)
        return means, np.einsum("ri,ij,rj->r", rows, steady, rows) - known


def _rate_with(tracker: Tracker, variance: float) -> float:
    """The rate of relaxation at which the noise keeps up this variance, under a diffusion of 1."""
    step, euler = tracker.sampling.step, tracker.sampling.scheme == "euler"
    shares = np.geomspace(_SLOWEST, 1 if euler else 10, _RATES)
    noise = Rational._make(np.repeat(np.asarray(part)[None], _RATES, 0) for part in tracker.noise)
    if euler:
        steady = transition.steady_start(transition.euler_step(noise, step), shares)
    else:
        exact = transition.exact_step(noise, shares / step, step, tracker.sampling.exposure)
        steady = transition.steady_start(exact, -np.expm1(-shares))
    falling = np.minimum.accumulate(steady[:, 0, 0].clip(1e-300))
    return float(np.exp(np.interp(-np.log(variance), -np.log(falling), np.log(shares)))) / step


def _powers(rows: Floats, matrix: Floats, count: int) -> Floats:
    """`rows` times each of the matrix's first powers, from the zeroth on."""
    found = rows[None]
    while len(found) < count:
        found, matrix = np.concatenate([found, found @ matrix]), matrix @ matrix
    return found[:count]
