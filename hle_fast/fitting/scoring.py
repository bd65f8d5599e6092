"""Fisher's scoring, for the filter, whose gradient costs a pass and whose Hessian would cost many.

It steps in the chart. The information comes from an excerpt, and the gradients met on the way
correct it, as in BFGS, for what that misses and for a model that is not quite the record's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hle_fast.fitting.target import Target, scales_of
from hle_fast.likelihoods.filtered import FilterProblem, Quadratic
from hle_fast.support.arguments import Floats

_REMEMBERED, _LONGEST_STEP = 8, 1.0
_STALE = 10.0  # a gain after which the information is taken anew


class Top(NamedTuple):
    """`gain` is what one more step expects. `likelihood` is without the priors."""

    point: Floats
    value: float
    gain: float
    likelihood: Quadratic


def score_up(
    target: Target,
    start: Floats,
    tolerance: float,
    is_futile: Callable[[Top], bool] | None = None,
    information: Floats | None = None,
) -> Top | None:
    """None if the start is unsound. After a few steps, `is_futile` may end the climb.

    An `information` from near the start saves taking it.
    """
    problem = target.problem
    assert isinstance(problem, FilterProblem)
    assert problem.part is not None
    chart, here = problem.chart(), _footing(target, start, information)
    top: Top | None = None
    pairs: list[tuple[Floats, Floats]] = []
    gains: list[float] = []
    damping, since, stale = 0.0, 0.0, _STALE * max(problem.part.weight, 4)
    for turn in range(problem.precision.patience):
        if here is None:
            break
        point, near, value, gradient, bend = here
        matrix = _corrected(near.information + bend, pairs)
        box = chart.box(target.bounds, point) - near.place
        noise = problem.split(box)[1]
        noise[:] = noise.clip(-_LONGEST_STEP, _LONGEST_STEP)
        step = _bounded_step(matrix, gradient, box)
        top = Top(point, value, float(step @ (gradient - matrix @ step / 2)), near)
        creeping = len(gains) >= 3 and sum(gains[-3:]) < 3 * tolerance
        if top.gain < tolerance or creeping or (turn > 2 and is_futile and is_futile(top)):
            break
        for _ in range(8):
            if damping:
                step = (
                    _bounded_step(matrix + damping * np.diag(np.diag(matrix)), gradient, box)
                    / (1 + 100 * damping) ** 0.15
                )
            trial = chart.backward_within(near.place + step, target.bounds)
            # A modest step seldom fails, so its gradient is taken without a look at its value.
            trusted = not damping and since + top.gain + stale / 12 <= stale
            here = _footing(target, trial, near.information) if trusted else None
            reached = here.value if here else target.log_density(trial[None])[0]
            if (gained := reached - value) > 0:
                break
            damping, pairs = max(10 * damping, 1e-3), pairs[-1:]
        else:
            break
        damping = damping / 20 if damping > 1e-5 else 0.0
        gains.append(gained)
        if (since := since + gained + stale / 12) > stale:
            here, since = _footing(target, trial, None), 0.0
        if here := here or _footing(target, trial, near.information):
            pair = here.likelihood.place - near.place, gradient - here.gradient
            pairs = [*pairs[1 - _REMEMBERED :], pair]
    return top


class _Footing(NamedTuple):
    """The log-posterior at a point, its gradient in the chart, and the priors' precision."""

    point: Floats
    likelihood: Quadratic
    value: float
    gradient: Floats
    bend: Floats


def _footing(target: Target, point: Floats, information: Floats | None) -> _Footing | None:
    """None where the posterior vanishes or the filter breaks down."""
    problem = target.problem
    assert isinstance(problem, FilterProblem)
    if target.prior.given is not None and not target.prior.log_density(point[None])[0] > -np.inf:
        return None
    if (near := problem.likelihood_near(point, information)) is None:
        return None
    prior, pull, bend = _priors(target, point, near.place, near.information)
    return _Footing(point, near, near.value + prior, near.gradient + pull, bend)


def _priors(
    target: Target, point: Floats, place: Floats, information: Floats
) -> tuple[float, Floats, Floats]:
    """The default and the user's: their value, gradient and precision, in the chart."""
    problem = target.problem
    assert isinstance(problem, FilterProblem)
    (value, pull), bend = problem.roughness_at(place), problem.stiffness(place)
    if not (target.prior.densities or target.prior.function):
        return float(value), pull, bend
    jacobian = problem.chart().jacobian(point)
    inverse = np.linalg.inv(jacobian)
    own = target.prior.derivatives(
        point, scales_of(jacobian.T @ (information + bend) @ jacobian, point)
    )
    bends, axes = np.linalg.eigh(-inverse.T @ own.hessian @ inverse)
    return (
        float(value) + own.value,
        pull + own.gradient @ inverse,
        bend + axes * np.abs(bends) @ axes.T,
    )


def _corrected(matrix: Floats, pairs: list[tuple[Floats, Floats]]) -> Floats:
    """Each pair of a step and the gradient's fall along it, damped as Powell does."""
    for step, fall in pairs:
        image = matrix @ step
        expected, seen = step @ image, step @ fall
        if not 0 < expected < 400:  # so long a step says little about the place where it ended
            continue
        if seen < 0.2 * expected:
            fall = image + (fall - image) * 0.8 * expected / (expected - seen)
        matrix = matrix + np.outer(fall, fall) / (step @ fall) - np.outer(image, image) / expected
    return matrix


def _bounded_step(matrix: Floats, gradient: Floats, box: Floats) -> Floats:
    """The top of a quadratic within a box around zero, by an active set."""
    scales = np.maximum(np.diag(matrix), 1e-300) ** -0.5
    matrix = matrix * np.outer(scales, scales) + 1e-10 * np.eye(len(scales))
    gradient, (lower, upper) = gradient * scales, box / scales
    step, held = np.zeros(len(scales)), np.zeros(len(scales), dtype=bool)
    for _ in range(4 * len(scales)):
        move = np.zeros(len(scales))
        move[~held] = np.linalg.solve(matrix[~held][:, ~held], (gradient - matrix @ step)[~held])
        with np.errstate(all="ignore"):
            room = np.where(move == 0, np.inf, (np.where(move > 0, upper, lower) - step) / move)
        step = step + move * min(max(room.min(), 0), 1)
        if room.min() < 1:
            held[room.argmin()] = True
            continue
        inward = (gradient - matrix @ step) * held * np.where(upper - step < step - lower, -1, 1)
        if inward.max() < 1e-9:
            break
        held[inward.argmax()] = False
    return np.asarray(step * scales)
