"""`sample`: draws from the posterior around a fit."""

import math
import time
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import ConvergenceWarning, HLEError, warn
from hle_fast.fitting.result import Fit, checked_fit
from hle_fast.records.record import Record
from hle_fast.support.arguments import (
    Seed,
    frozen,
    generator,
    positive,
    thread_limit,
    whole,
)
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.progress import progress_bar
from hle_fast.uncertainty.basis import Basis
from hle_fast.uncertainty.checking import collect_checked
from hle_fast.uncertainty.draws import Draws
from hle_fast.uncertainty.ensemble import Ensemble, Proposal, fenced, walker_count
from hle_fast.uncertainty.run import TRUSTED_TIMES, OutOfTime, Run
from hle_fast.uncertainty.stand_in import StandIn, lacks_record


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
    _basis: Basis

    @property
    def _chains(self) -> int:
        return self._walkers

    def _source(self) -> str:
        return f"intervals from {len(self.samples):,} posterior draws, {self.ess:,.0f} effective"

    def _remarks(self) -> list[str]:
        return self._basis.remarks()

    def _doubts(self) -> list[str]:
        if self.converged:
            return []
        times = self.ess / self._walkers
        lack = f"its {self.ess:,.0f} effective draws are fewer than were asked for"
        if times < TRUSTED_TIMES:
            lack = (
                f"its chains last {times:.0f} autocorrelation times of the {TRUSTED_TIMES} needed"
            )
        elif self._basis.kind == "unchecked":
            lack = "its stand-in for the likelihood has not been checked"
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

    Where each evaluation would read a long record, a stand-in takes the likelihood's place for as
    long as it agrees with exact evaluations. The printout says so.
    """
    fit, random = checked_fit(fit), generator(rng)
    wanted = whole("ess", ess, 1, limits.MAX_EFFECTIVE_SAMPLES)
    if 3 * wanted * len(fit.names) > limits.MAX_STORED_DRAWS:
        raise HLEError(f"{wanted:,} draws of {len(fit.names)} parameters are too many; lower ess")
    budget = math.inf if max_time == math.inf else positive("max_time", max_time)
    working = fit if workers is None else _on_threads(fit, thread_limit(workers))
    working._check_unchanged()
    stand_in = StandIn.of(fenced(working), np.asarray(fit.params))
    run = (
        _started(working, stand_in, random)
        if resume is None
        else _resumed(working, stand_in, resume, random)
    )
    run.deadline = time.monotonic() + budget
    try:
        with progress_bar("sampling", 100, "%", hidden=not progress) as run.bar:
            if not (stand_in and collect_checked(run, stand_in, wanted)):
                run.warm_up()
                run.collect(wanted)
    except (KeyboardInterrupt, OutOfTime):
        pass
    posterior = _result(run, fit, wanted)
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


def _result(run: Run, fit: Fit, wanted: int) -> Posterior:
    size = len(run.steps) * run.walkers / run.time
    converged = run.warm and len(run.steps) >= run.needed(wanted) and run.basis.kind != "unchecked"
    state = run.walkers, run.ensemble.proposal, run.thin, run.warm, run.basis
    return Posterior(fit, frozen(run.draws), size, converged, *state)


def _basis_of(fit: Fit, stand_in: StandIn | None, earlier: Posterior | None = None) -> Basis:
    if lacks_record(fit._target):
        return Basis("saved")
    if earlier and earlier._basis.kind != "saved":
        return earlier._basis
    return Basis("unchecked" if stand_in else "exact")


def _started(fit: Fit, stand_in: StandIn | None, random: np.random.Generator) -> Run:
    ensemble = Ensemble(fenced(fit), fit._chart, Proposal.around(fit), stand_in)
    steps = [ensemble.scatter(walker_count(len(fit.names)), random)]
    return Run(ensemble, random, steps, basis=_basis_of(fit, stand_in))


def _resumed(
    fit: Fit, stand_in: StandIn | None, earlier: Posterior, random: np.random.Generator
) -> Run:
    if not isinstance(earlier, Posterior) or not np.array_equal(earlier.fit.params, fit.params):
        raise HLEError("resume must be what sample() returned for this same fit")
    ensemble = Ensemble(fenced(fit), fit._chart, earlier._proposal)
    steps = ensemble.standard(np.asarray(earlier.samples))
    steps = steps.reshape(-1, earlier._walkers, len(fit.names))
    # The same seed as before must not repeat the same proposals.
    random = np.random.default_rng([int(random.integers(2**63)), len(steps), earlier._thin])
    basis = _basis_of(fit, stand_in, earlier)
    return Run(ensemble, random, list(steps), earlier._thin, earlier._warm, basis)
