"""The readings of a record that are worth following, from small excerpts to large ones."""

from collections.abc import Sequence

import numpy as np

from hle_fast.fitting.ground import LARGE, SMALL, Ground
from hle_fast.fitting.scoring import Top, score_up
from hle_fast.fitting.starts import continued, sketched
from hle_fast.fitting.trial import Trial, distinct, is_bent, is_known
from hle_fast.fitting.whittle import Guess
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.support.arguments import Floats

_ROUGHER, _ROUGH = 1.0, 0.2  # tolerances of the log-posterior


def rivals_from(ground: Ground, guess: Guess, known: Sequence[Trial] = ()) -> list[Trial]:
    """Fits on the large excerpt for the rates that might be the drift's, the best first.

    Those that are `known` for this noise are among them. A bent drift has no rival.
    """
    if len(known) == 1 and is_bent(known[0]):
        return list(known)
    problem, trials = ground.problem(guess.structure), list[Trial]()
    starts = sketched(problem, guess, ground.current)
    if given := ground.form.given_start():
        starts.append(np.append(given[0], problem.split(starts[0])[1]))
    for start in starts:
        floor = hopeless(ground, trials, SMALL)
        rough = _climbed(ground, problem, start, floor, trials)
        if rough and rough.top.value > floor and not is_known(rough, trials):
            trials += filter(None, [_climbed(ground, problem, rough)])
    found = list(known)
    for trial in distinct(trials):
        if trial.top.value > hopeless(ground, trials, SMALL) and not any(
            other.is_near(trial) for other in known
        ):
            found += _on_large(ground, trial, found)
    return distinct(found)


def following(ground: Ground, guess: Guess, earlier: Trial) -> list[Trial]:
    """The earlier drift with another noise, if that can be fitted."""
    problem = ground.problem(guess.structure)
    trial = _climbed(ground, problem, continued(problem, guess, earlier), sketch=False)
    return _on_large(ground, trial, []) if trial else []


def hopeless(ground: Ground, trials: Sequence[Trial], size: int) -> float:
    """The value on an excerpt below which a reading is no rival to these."""
    if not trials or ground.request.branch != "best":
        return -np.inf
    return max(trial.standing for trial in trials) - 30 - 0.004 * ground.count(size)


def _on_large(ground: Ground, trial: Trial, known: list[Trial]) -> list[Trial]:
    if (runs := ground.part(LARGE).runs) is trial.problem.runs:
        return [trial]
    found = _climbed(
        ground, ground.on(trial.problem, runs), trial, hopeless(ground, known, LARGE), known
    )
    return [found] if found else []


def _climbed(
    ground: Ground,
    problem: FilterProblem,
    start: Floats | Trial,
    floor: float = -np.inf,
    known: Sequence[Trial] = (),
    sketch: bool = True,
) -> Trial | None:
    """It stops once `floor` is out of reach, or on meeting a `known` trial."""
    information = None
    if isinstance(start, Trial):
        assert problem.part and start.problem.part  # noqa: PT018
        information = (
            start.top.likelihood.information * problem.part.weight / start.problem.part.weight
        )
        start, sketch = start.top.point, False
    if (feasible := ground.target(problem).feasible(start, np.random.default_rng(0))) is None:
        return None
    problem = problem.suited_to(feasible, "sketch" if sketch else "trial")

    def is_futile(top: Top) -> bool:
        return top.value + 50 * top.gain < floor or is_known(Trial(problem, top), known)

    top = score_up(
        ground.target(problem), feasible, _ROUGHER if sketch else _ROUGH, is_futile, information
    )
    return Trial(problem, top) if top else None
