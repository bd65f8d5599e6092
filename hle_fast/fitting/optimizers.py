"""SciPy's optimisers, in coordinates of unit scale, beside Newton's method."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hle_fast.fitting.newton import Peak, climb, survey_point
from hle_fast.fitting.target import Target
from hle_fast.support.arguments import Floats

OPTIMIZERS = ("newton", "powell", "basinhopping", "differential_evolution", "dual_annealing")
_BOX = 10  # standard errors that a global search adds on each side of the Newton step
_WORST = 1e12


def optimize(
    method: str, target: Target, start: Floats, rng: np.random.Generator, tolerance: float | None
) -> Peak | None:
    """Nelder-Mead follows Powell. A global search is finished by Newton's method."""
    if method == "newton":
        return climb(target, start, tolerance)
    if (first := survey_point(target, start)) is None:
        return None
    frame = first.axes / np.sqrt(np.abs(first.bends) + 1e-6) * first.scales[:, None]

    def loss(z: Floats) -> Floats:
        values = target.log_density(start + np.atleast_2d(z) @ frame.T)
        return np.minimum(first.value - values, _WORST)

    if method == "powell":
        return survey_point(target, start + frame @ _powell_then_simplex(loss, frame.shape[1]))
    reach = _BOX + 2 * np.abs(first.at.gradient @ frame)
    return climb(target, start + frame @ _search(method, loss, reach, rng), tolerance)


def _single(loss: Callable[[Floats], Floats], z: Floats) -> float:
    return float(loss(z)[0])


def _powell_then_simplex(loss: Callable[[Floats], Floats], size: int) -> Floats:
    from scipy.optimize import minimize

    one = partial(_single, loss)
    rough = minimize(one, np.zeros(size), method="Powell", options={"ftol": 1e-10}).x
    simplex = rough + 0.1 * np.eye(size + 1, size, -1)
    return minimize(
        one,
        rough,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "adaptive": True, "xatol": 1e-3, "fatol": 1e-6},
    ).x


def _search(
    method: str, loss: Callable[[Floats], Floats], reach: Floats, rng: np.random.Generator
) -> Floats:
    from scipy import optimize

    one = partial(_single, loss)
    origin, box = np.zeros(len(reach)), optimize.Bounds(-reach, reach)
    if method == "basinhopping":
        hop = float(reach.mean()) / 2
        return optimize.basinhopping(one, origin, niter=5, stepsize=hop, rng=rng).x
    if method == "dual_annealing":
        return np.asarray(optimize.dual_annealing(one, box, x0=origin, maxiter=200, rng=rng).x)
    found = optimize.differential_evolution(
        lambda z: loss(z.T),  # type: ignore[arg-type, misc]
        box,
        x0=origin,
        maxiter=100,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=rng,
    )
    return np.asarray(found.x)
