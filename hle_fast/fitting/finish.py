"""From trials on an excerpt to the modes of the whole record's posterior."""

from dataclasses import replace

import numpy as np

from hle_fast.errors import FitError
from hle_fast.fitting.ground import LARGE, Ground
from hle_fast.fitting.modes import Mode
from hle_fast.fitting.newton import survey_point
from hle_fast.fitting.optimizers import optimize
from hle_fast.fitting.rivals import hopeless
from hle_fast.fitting.scoring import score_up
from hle_fast.fitting.trial import Trial, distinct
from hle_fast.kernels.excerpts import Excerpt, excerpt, stratified
from hle_fast.kernels.filtering import Runs
from hle_fast.likelihoods.filtered import INFORMING, MOST_KEPT, Quadratic

_MOST_GATHERED = 2**23


def modes_of(ground: Ground, trials: list[Trial], rng: np.random.Generator) -> list[Mode]:
    """By increasing rate of the drift."""
    runs = _at_hand(ground.gaps.runs)
    # A richer noise costs more.
    size = INFORMING >> min(trials[0].structure.memory._states // 3, 2)
    long = ground.steps > 1.5 * size
    part = (
        stratified(runs, size, trials[0].problem.warm_up)
        if long
        else excerpt(runs, ground.steps + 1)
    )
    rivals = [trial for trial in trials if trial.top.value > hopeless(ground, trials, LARGE)]
    finished = distinct(filter(None, (_finished(ground, trial, runs, part) for trial in rivals)))
    modes = [
        mode
        for trial in sorted(finished, key=lambda trial: trial.rate)
        if (mode := _mode(ground, trial, rng))
    ]
    if not modes:
        raise FitError(
            "the filter breaks down on a part of the record; replace spikes with NaN, or try the "
            "linear family or a stride"
        )
    return modes


def _at_hand(runs: Runs) -> Runs:
    """A short record, or one in many pieces, as a private copy in one piece."""
    most = _MOST_GATHERED if len(runs.record.parts) > 64 else MOST_KEPT
    return runs.gathered() if len(runs.record) <= most else runs


def _finished(ground: Ground, trial: Trial, runs: Runs, part: Excerpt) -> Trial | None:
    point, problem = trial.top.point, replace(trial.problem, runs=runs, part=part)
    if not ground.request.prior:
        form, noise = problem.split(point)
        point = np.append(form, problem.noise.ordered(noise))
    if (
        start := ground.target(problem, settled=True).feasible(point, np.random.default_rng(0))
    ) is None:
        return None
    problem = problem.suited_to(start, "final").with_firm_tails(start)
    top = score_up(ground.target(problem, settled=True), start, problem.precision.tolerance)
    return Trial(problem, top) if top else None


def _mode(ground: Ground, trial: Trial, rng: np.random.Generator) -> Mode | None:
    problem, (point, value, gain, likelihood) = replace(trial.problem, quadratic=None), trial.top
    target, optimizer = ground.target(problem, settled=True), ground.request.optimizer
    known: Quadratic | None = likelihood
    # Scoring cannot follow the wall of a prior that is a function.
    if optimizer != "newton" or (target.prior.function and gain > 0.05):
        other = optimize(optimizer, target, point, rng, None)
        if other and other.value > value:
            point, gain, known = other.point, other.gain, None
    target = replace(target, problem=problem.at_top(point, known))
    peak = survey_point(target, point)
    return Mode(target, replace(peak, shortfall=gain)) if peak else None
