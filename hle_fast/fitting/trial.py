"""One reading of a record: a top of the filter's posterior on a part of it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hle_fast.fitting.dynamics import drift_rates
from hle_fast.fitting.modes import handicap
from hle_fast.fitting.scoring import Top
from hle_fast.fitting.whittle import Guess, Structure
from hle_fast.likelihoods.chain import Chains
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.problem import Setting
from hle_fast.models.noises.rational import Rational

_SAME_RATE = 0.25  # in the logarithm
_PRIOR_SCATTER = 20.0  # by which the priors of two trials can differ


@dataclass(frozen=True, eq=False)
class Trial:
    """One reading of a record: a top, and the problem that it is the top of."""

    problem: FilterProblem
    top: Top

    @property
    def structure(self) -> Structure:
        noise = self.problem.noise
        return Structure(noise.memory, bool(noise.sensor), self.problem.setting.scheme)

    @cached_property
    def chains(self) -> Chains:
        return self.problem.chains(self.top.point[None])

    @property
    def rate(self) -> float:
        """The drift's mean rate of relaxation."""
        return float(self.chains.rate[0])

    @property
    def standing(self) -> float:
        """The log-posterior, less a handicap if the drift relaxes within a step."""
        runs = self.problem.runs
        steps = len(runs.record) / runs.stride if runs else 0
        return self.top.value - handicap(self.rate * self.problem.setting.step, steps)

    @property
    def merit(self) -> float:
        """The same without the priors, which differ between noises and schemes."""
        return self.standing - self.top.value + self.top.likelihood.value

    @cached_property
    def guess(self) -> Guess:
        problem, values = self.problem, self.problem.split(self.top.point)[1]
        sensor = problem.noise.sensors(values)
        return linear_guess(
            self.chains, problem.noise.rational(values), float(sensor or 0), problem.setting
        )

    @property
    def inexactness(self) -> float:
        """The log-likelihood that the continuous scheme may lose by its own approximation.

        The trapezoid rule overstates by half the skewness that a bent drift gives to a step.
        """
        problem = self.problem
        if problem.setting.scheme == "euler" or problem.runs is None:
            return 0.0
        bends = 2 * self.chains.tables[1, 1:, 2]
        skewness = (bends / 2) ** 2 @ problem.sampling.nodes.shares * self.chains.matrices[1, 0, 0]
        return float(2 * skewness / 12 * len(problem.runs.record) / problem.runs.stride)

    def is_near(self, other: "Trial") -> bool:
        """In the drift, which is what readings differ in. The noise's parameters are not unique."""
        rates = [trial.guess.rational.rates[0] for trial in (self, other)]
        return abs(math.log(rates[0] / rates[1])) < _SAME_RATE


def linear_guess(chains: Chains, noise: Rational, sensor: float, setting: Setting) -> Guess:
    """The linear model that is nearest to the first chain. Its first rate is the drift's."""
    step = setting.step
    rate = np.clip(
        chains.rate[0] * step,
        0.1 * setting.stride / setting.extent.count,
        1.9 if setting.scheme == "euler" else 50,
    )
    gain = noise.gain * math.sqrt(chains.level[0] * step) * step ** (0 if noise.has_white else 1)
    rational = Rational(
        np.append(rate, noise.rates * step), noise.rings * step, noise.zeros * step, gain
    )
    return Guess(rational, sensor**2, setting.scheme)


def is_known(trial: Trial, others: Sequence[Trial]) -> bool:
    """Whether a climb has come to another's drift, and cannot expect to pass it by much."""
    best = trial.top.value + trial.top.gain - _PRIOR_SCATTER
    return trial.top.gain < 30 and any(
        other.top.value > best and other.is_near(trial) for other in others
    )


def is_bent(trial: Trial) -> bool:
    line, slope = drift_rates(trial.problem, trial.top.point)
    return slope > 3 * abs(line) and trial.rate > 2 * abs(line)


def distinct(trials: Iterable[Trial]) -> list[Trial]:
    """The best first."""
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: -trial.standing):
        if not any(other.is_near(trial) for other in kept):
            kept.append(trial)
    return kept
