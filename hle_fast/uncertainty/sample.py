"""`sample`: draws from the posterior around a fit."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import ConvergenceWarning, HLEError, warn
from hle_fast.fitting.result import Fit, checked_fit
from hle_fast.records.record import Record
from hle_fast.support.arguments import (
    Floats,
    Seed,
    frozen,
    generator,
    positive,
    thread_limit,
    whole,
)
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.progress import progress_bar
from hle_fast.uncertainty.draws import Draws
from hle_fast.uncertainty.ensemble import Ensemble, Proposal, fenced, walker_count
from hle_fast.uncertainty.mixing import autocorrelation_time

_TRUSTED_TIMES = 50  # the length from which a chain's autocorrelation time can be believed
_TRIAL_STEPS, _ADAPTING_STEPS = 16, (60, 200, 600)
_GOOD_ACCEPTANCE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Draws):
    """Draws from one mode, after burn-in.

    `ess` is the least effective sample size over the parameters. `converged` says that it reached
    what was asked for, in chains of at least 50 autocorrelation times.
    """

    ess: float
    converged: bool
    _walkers: int
    _proposal: Proposal
    _thin: int
    _warm: bool

    @property
    def _chains(self) -> int:
        return self._walkers

    def _source(self) -> str:
        return f"intervals from {len(self.samples):,} posterior draws, {self.ess:,.0f} effective"

    def _doubts(self) -> list[str]:
        if self.converged:
            return []
        times = self.ess / self._walkers
        lack = f"its {self.ess:,.0f} effective draws are fewer than were asked for"
        if times < _TRUSTED_TIMES:
            lack = (
                f"its chains last {times:.0f} autocorrelation times of the {_TRUSTED_TIMES} needed"
            )
        return [f"the sampler has not converged: {lack}; allow more time, or go on with resume="]


@one_blas_thread()
def sample(
    fit: Fit,
    ess: int = 1000,
    rng: Seed = None,
    *,
    max_time: float = 300.0,
    resume: Posterior | None = None,
    progress: bool = True,
    workers: int | None = None,
) -> Posterior:
    """Run emcee until every parameter has `ess` effective draws, or for `max_time` seconds.

    Ctrl-C ends the run and returns its draws, and `resume=` continues from them. The result is
    reproducible from `rng` unless the time runs out. The progress bar shows only on a terminal.
    `workers` limits the threads, and defaults to what the fit was given.
    """
    fit, random = checked_fit(fit), generator(rng)
    wanted = whole("ess", ess, 1, limits.MAX_EFFECTIVE_SAMPLES)
    if 3 * wanted * len(fit.names) > limits.MAX_STORED_DRAWS:
        raise HLEError(f"{wanted:,} draws of {len(fit.names)} parameters are too many; lower ess")
    budget = math.inf if max_time == math.inf else positive("max_time", max_time)
    working = fit if workers is None else _on_threads(fit, thread_limit(workers))
    working._check_unchanged()
    run = _resumed(working, resume, random) if resume is not None else _started(working, random)
    run.deadline = time.monotonic() + budget
    try:
        with progress_bar("sampling", 100, "%", hidden=not progress) as run.bar:
            run.warm_up()
            run.collect(wanted)
    except (KeyboardInterrupt, _OutOfTime):
        pass
    posterior = run.result(fit, wanted)
    for doubt in posterior._doubts():
        warn(ConvergenceWarning(doubt))
    return posterior


def _on_threads(fit: Fit, workers: int) -> Fit:
    """The same fit under another limit, which also holds for any record that it reads."""
    problem = fit._target.problem
    changes: dict[str, Any] = {"setting": replace(problem.setting, workers=workers)}
    for member in fields(problem):
        if isinstance(record := getattr(problem, member.name), Record):
            changes[member.name] = replace(record, workers=workers)
    return replace(fit, _target=replace(fit._target, problem=replace(problem, **changes)))


class _OutOfTime(Exception):
    pass


@dataclass
class _Run:
    """`steps` holds every `thin`-th state of the walkers, in the ensemble's coordinates."""

    ensemble: Ensemble
    random: np.random.Generator
    steps: list[Floats]
    thin: int = 1
    warm: bool = False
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

    def extend(self, length: int, goal: float = math.inf) -> None:
        self.walk = self.walk or self.ensemble.walk(self.steps[-1], self.random)
        while len(self.steps) < length:
            for _ in range(self.thin):
                if time.monotonic() > self.deadline:
                    raise _OutOfTime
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

    def warm_up(self) -> None:
        """Burns in. While few proposals are accepted, refits them and mixes in robust moves."""
        for length in () if self.warm else (*_ADAPTING_STEPS, 0):
            self.restart(replace(self.ensemble.proposal, robust_share=0))
            self.extend(_TRIAL_STEPS)
            acceptance = np.diff(self.steps[_TRIAL_STEPS // 2 :], axis=0).any(axis=2).mean()
            if acceptance > _GOOD_ACCEPTANCE:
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
        return self.time * max(_TRUSTED_TIMES, wanted / self.walkers)

    def collect(self, wanted: int) -> None:
        most = limits.MAX_STORED_DRAWS // self.steps[0].size
        length = goal = math.ceil(1.5 * max(_TRUSTED_TIMES, wanted / self.walkers))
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

    def result(self, fit: Fit, wanted: int) -> Posterior:
        size = len(self.steps) * self.walkers / self.time
        converged = self.warm and len(self.steps) >= self.needed(wanted)
        samples = frozen(self.ensemble.points(np.concatenate(self.steps)))
        proposal = self.ensemble.proposal
        return Posterior(
            fit, samples, size, converged, self.walkers, proposal, self.thin, self.warm
        )


def _started(fit: Fit, random: np.random.Generator) -> _Run:
    ensemble = Ensemble(fenced(fit), fit._chart, Proposal.around(fit))
    return _Run(ensemble, random, [ensemble.scatter(walker_count(len(fit.names)), random)])


def _resumed(fit: Fit, earlier: Posterior, random: np.random.Generator) -> _Run:
    if not isinstance(earlier, Posterior) or not np.array_equal(earlier.fit.params, fit.params):
        raise HLEError("resume must be what sample() returned for this same fit")
    ensemble = Ensemble(fenced(fit), fit._chart, earlier._proposal)
    steps = ensemble.standard(np.asarray(earlier.samples))
    steps = steps.reshape(-1, earlier._walkers, len(fit.names))
    # The same seed as before must not repeat the same proposals.
    random = np.random.default_rng([int(random.integers(2**63)), len(steps), earlier._thin])
    return _Run(ensemble, random, list(steps), earlier._thin, earlier._warm)
