"""From a linear model of the spectrum to a start for the filter, with one rate as the drift's."""

import math

import numpy as np

from hle_fast.fitting.trial import Trial
from hle_fast.fitting.whittle import Guess
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.form import Sketch
from hle_fast.models.noises.rational import Rational
from hle_fast.support.arguments import Floats


def sketched(problem: FilterProblem, guess: Guess, current: float) -> list[Floats]:
    """With a straight drift for each distinct rate, or on a circle with the mean `current`."""
    extent, rates, starts = problem.setting.extent, guess.rational.rates, []
    domain, order = (
        (extent.mean - extent.deviation, extent.mean + extent.deviation),
        np.argsort(rates),
    )
    for index in order[np.append(True, np.diff(np.log(rates[order])) > 0.1)]:
        noise, rate, level = _taken_apart(problem, guess, index)
        drift = np.polynomial.Polynomial(
            [current, 0] if extent.period else [0, -rate * extent.deviation], domain
        )
        starts.append(
            np.append(problem.form.nearest(Sketch(drift, level, problem.noise.theta(noise))), noise)
        )
    return starts


def continued(problem: FilterProblem, guess: Guess, earlier: Trial) -> Floats:
    """With the shapes of an earlier drift and diffusion, and the rate nearest to that drift's."""
    own = earlier.guess.rational.rates[0]
    noise, rate, level = _taken_apart(
        problem, guess, int(np.abs(np.log(guess.rational.rates / own)).argmin())
    )
    values, s = (
        earlier.problem.split(earlier.top.point)[0],
        math.sqrt(earlier.chains.level[0] / level),
    )
    m = s * (
        1 if problem.setting.extent.period else np.clip(rate * problem.setting.step / own, 0.5, 2)
    )
    for factor, powers in ((s, problem.form.powers(1, 0)), (m, problem.form.powers(0, 1))):
        values = values * factor ** powers[0] if powers else values
    return np.append(values, noise)


def _taken_apart(problem: FilterProblem, guess: Guess, index: int) -> tuple[Floats, float, float]:
    """The noise's values, the drift's rate and the diffusion."""
    step, (rates, rings, zeros, gain) = problem.setting.step, guess.rational
    rational = Rational(np.delete(rates, index) / step, rings / step, zeros / step, gain)
    values = problem.noise.values_of(rational, math.sqrt(guess.sensor))
    own = rational.normalised().gain * step ** (0 if rational.has_white else 1)
    return (
        values.clip(*problem.split(problem.bounds)[1]),
        float(rates[index]) / step,
        float((gain / own) ** 2) / step,
    )
