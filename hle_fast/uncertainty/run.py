"""One run of the walkers: their burn-in, and steps until there are enough."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.support.arguments import Floats
from hle_fast.uncertainty.basis import Basis
from hle_fast.uncertainty.ensemble import Ensemble, Proposal
from hle_fast.uncertainty.mixing import autocorrelation_time

TRUSTED_TIMES = 50  # the length from which a chain's autocorrelation time can be believed
_TRIAL_STEPS, _ADAPTING_STEPS = 16, (60, 200, 600)
_GOOD_ACCEPTANCE, _GOOD_IF_LOOSE = 0.5, 0.3


class OutOfTime(Exception):
    pass


@dataclass
class Run:
    """`steps` holds every `thin`-th state of the walkers, in the ensemble's coordinates."""

    ensemble: Ensemble
    random: np.random.Generator
    steps: list[Floats]
    thin: int = 1
    warm: bool = False
    basis: Basis = field(default_factory=Basis)
    deadline: float = math.inf
    bar: Any = None
    walk: Iterator[Floats] | None = None
    measured: dict[int, float] = field(default_factory=dict)

    @property
    def walkers(self) -> int:
        return len(self.steps[0])

    @property
    def time(self) -> float:
        """The autocorrelation time in stored steps."""
        if len(self.steps) not in self.measured:
            self.measured = {len(self.steps): autocorrelation_time(np.array(self.steps))}
        return self.measured[len(self.steps)]

    def mind_the_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime

    def extend(self, length: int, goal: float = math.inf) -> None:
        self.walk = self.walk or self.ensemble.walk(self.steps[-1], self.random)
        while len(self.steps) < length:
            for _ in range(self.thin):
                self.mind_the_time()
                state = next(self.walk)
            self.steps.append(state)
            self.bar.update(max(int(100 * len(self.steps) / goal) - self.bar.n, 0))

    def restart(self, proposal: Proposal) -> None:
        places = self.ensemble.proposal.places(self.steps[-1])
        self.ensemble, self.steps, self.walk, self.measured = (
            replace(self.ensemble, proposal=proposal),
            [proposal.standard(places)],
            None,
            {},
        )

    def stand_on(self, stand_in: Callable[[Floats], Floats]) -> None:
        self.ensemble, self.walk = replace(self.ensemble, stand_in=stand_in), None

    def begin_anew(self, ensemble: Ensemble, basis: Basis) -> None:
        steps = [ensemble.scatter(self.walkers, self.random)]
        self.ensemble, self.steps, self.walk, self.measured = ensemble, steps, None, {}
        self.thin, self.warm, self.basis = 1, False, basis

    @property
    def draws(self) -> Floats:
        return self.ensemble.points(np.concatenate(self.steps))

    @property
    def recent(self) -> Floats:
        return np.concatenate(self.steps[len(self.steps) // 2 :])

    def some_draws(self, count: int) -> Floats:
        return self.ensemble.points(self.random.permutation(self.recent)[:count])

    def warm_up(self) -> None:
        """Burns in. While few proposals are accepted, refits them and mixes in robust moves."""
        for length in () if self.warm else (*_ADAPTING_STEPS, 0):
            self.restart(replace(self.ensemble.proposal, robust_share=0))
            self.extend(_TRIAL_STEPS)
            acceptance = np.diff(self.steps[_TRIAL_STEPS // 2 :], axis=0).any(axis=2).mean()
            if acceptance > (_GOOD_IF_LOOSE if self.ensemble.proposal.loose else _GOOD_ACCEPTANCE):
                adapted = length != _ADAPTING_STEPS[0]
                self.restart(replace(self.ensemble.proposal, robust_share=0.2 * adapted))
                break
            self.restart(
                replace(self.ensemble.proposal, robust_share=0.5 if acceptance > 0.1 else 0.8)
            )
            if length:
                self.extend(length)
                del self.steps[: length // 3]
                effective = len(self.steps) * self.walkers / min(self.time, len(self.steps))
                self.restart(self.ensemble.proposal.refitted(np.concatenate(self.steps), effective))
        self.warm = True

    def needed(self, wanted: int) -> float:
        return self.time * max(TRUSTED_TIMES, wanted / self.walkers)

    def collect(self, wanted: int) -> None:
        most = limits.MAX_STORED_DRAWS // self.steps[0].size
        length = goal = math.ceil(1.5 * max(TRUSTED_TIMES, wanted / self.walkers))
        while len(self.steps) < most:
            self.extend(min(length, most), goal)
            if len(self.steps) >= self.needed(wanted):
                return
            if self.time > 5 and not self.ensemble.proposal.robust_share:
                # Walkers stick in a tail that the proposals seldom reach.
                proposal = replace(self.ensemble.proposal, robust_share=0.4)
                self.ensemble, self.walk = replace(self.ensemble, proposal=proposal), None
            if self.time > 8 and len(self.steps) > 400:
                self.steps, self.thin, self.measured = self.steps[::-2][::-1], 2 * self.thin, {}
            goal = math.ceil(1.1 * min(self.needed(wanted), most))
            length = max(min(goal, 3 * len(self.steps)), math.ceil(1.15 * len(self.steps)))
