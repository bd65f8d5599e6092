"""The readings of a record that are worth following, from small excerpts to large ones."""

from collections.abc import Sequence

import numpy as np

from hle_fast.fitting.ground import LARGE, SMALL, Ground
from hle_fast.fitting.scoring import Top, score_up
from hle_fast.fitting.starts import continued, sketched
from hle_fast.fitting.trial import Trial, distinct, is_bent, is_known
from hle_fast.fitting.whittle import Guess
from hle_fast.likelihoods.filtered import FilterProblem, Stage
from hle_fast.support.arguments import Floats

_ROUGHER, _ROUGH = 1.0, 0.2  # tolerances of the log-posterior


def rivals_from(ground: Ground, guess: Guess, earlier: Sequence[Trial] = ()) -> list[Trial]:
    """Fits on the large excerpt for the rates that might be the drift's, the best first."""
    runs, trials = ground.part(LARGE).runs, _on_small(ground, guess, earlier)
    if not trials or trials[0].problem.runs is runs:
        return trials
    found: list[Trial] = []
    for trial in trials:
        if trial.top.value > hopeless(ground, trials, SMALL):
            problem, floor = ground.on(trial.problem, runs), hopeless(ground, found, LARGE)
            found += filter(
                None, [_climbed(ground, problem, trial.top.point, "trial", floor, found)]
            )
    return distinct(found)


def hopeless(ground: Ground, trials: Sequence[Trial], size: int) -> float:
    """The value on an excerpt below which a reading is no rival to these."""
    if not trials or ground.request.branch != "best":
        return -np.inf
    return max(trial.standing for trial in trials) - 30 - 0.004 * ground.count(size)


def _on_small(ground: Ground, guess: Guess, earlier: Sequence[Trial]) -> list[Trial]:
    """The best earlier drift is tried too, and alone if it is bent and had no rival."""
    problem, trials = ground.problem(guess.structure), list[Trial]()
    if earlier:
        trials += filter(
            None, [_climbed(ground, problem, continued(problem, guess, earlier[0]), "trial")]
        )
        if trials and len(earlier) == 1 and is_bent(earlier[0]):
            return trials
    starts = sketched(problem, guess, ground.current)
    if (given := ground.form.given_start()) and not earlier:
        starts.append(np.append(given[0], problem.split(starts[0])[1]))
    for start in starts:
        floor = hopeless(ground, trials, SMALL)
        rough = _climbed(ground, problem, start, "sketch", floor, trials)
        if rough and rough.top.value > floor and not is_known(rough, trials):
            trials += filter(None, [_climbed(ground, rough.problem, rough.top.point, "trial")])
    return distinct(trials)


def _climbed(
    ground: Ground,
    problem: FilterProblem,
    start: Floats,
    stage: Stage,
    floor: float = -np.inf,
    known: Sequence[Trial] = (),
) -> Trial | None:
    """It stops once `floor` is out of reach, or on meeting a `known` trial."""
    if (feasible := ground.target(problem).feasible(start, np.random.default_rng(0))) is None:
        return None
    problem = problem.suited_to(feasible, stage)

    def is_futile(top: Top) -> bool:
        return top.value + 50 * top.gain < floor or is_known(Trial(problem, top), known)

    top = score_up(
        ground.target(problem), feasible, _ROUGHER if stage == "sketch" else _ROUGH, is_futile
    )
    return Trial(problem, top) if top else None
