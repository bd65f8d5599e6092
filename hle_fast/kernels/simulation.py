"""Paths of a model: Euler-Maruyama steps, or implicit ones under an exactly integrated noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hle_fast import _core, limits
from hle_fast.errors import DivergenceError, HLEError, ModelError, StabilityWarning, warn
from hle_fast.models.model import Model, checked, has_euler_noise, untilted
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.linear import Additive
from hle_fast.models.noises.ou import OU
from hle_fast.support.arguments import (
    Floats,
    Seed,
    finite,
    generator,
    thread_limit,
    time_step,
    whole,
)

_FEWEST_SUBSTEPS, _MOST_SUBSTEPS, _STEPS_PER_RELAXATION = 16, 4096, 4
# An Euler step that goes this far across its target inflates the variance fivefold. Even a chain
# that was fitted to pure sensor noise reaches only 1.5.
_WILD_OVERSHOOT = 1.6


def simulate(
    model: Model,
    n: int,
    dt: float,
    x0: ArrayLike = 0.0,
    y0: ArrayLike | None = None,
    paths: int | None = None,
    substeps: int | None = None,
    normals: ArrayLike | None = None,
    rng: Seed = None,
    *,
    workers: int | None = None,
) -> Floats:
    """`n` values of X, `dt` apart and starting with `x0`; of shape (paths, n) if `paths` is given.

    An angle is returned unwrapped.

    Parameters
    ----------
    x0, y0
        A number, or one for each path. Without `y0`, seeded OU noise starts from its stationary
        distribution and a `Noise` at 0, or at a if it was transformed to a + b Y. For a sum of
        noises or an oscillation, `y0` is 0 or a row of hidden states, or a row for each path, and
        the seeded default is stationary.
    substeps
        Steps between two values. By default as many as `model.max_step` needs, and at least 1, or
        16 for a sum of noises or an oscillation.
    normals
        Standard normals in place of `rng`, one for each step: (n - 1) * substeps for each path.
        With n * substeps, the last go unused.

    Raises
    ------
    DivergenceError
        If a path grows beyond 1e150, or an Euler step is twice as long as theta.
    """
    values = integrate(model, n, dt, x0, y0, paths, substeps, normals, rng, workers=workers)
    dt = time_step(dt)
    _doubt_long_steps(model, dt / _substeps(model, dt, substeps))
    return values


def integrate(
    model: Model,
    n: int,
    dt: float,
    x0: ArrayLike = 0.0,
    y0: ArrayLike | None = None,
    paths: int | None = None,
    substeps: int | None = None,
    normals: ArrayLike | None = None,
    rng: Seed = None,
    *,
    workers: int | None = None,
) -> Floats:
    """`simulate` without its warning, for a chain that was fitted at this very step."""
    checked(model)
    n = whole("n", n, 1, limits.MAX_SIMULATED_VALUES)
    count = 1 if paths is None else whole("paths", paths, 1, limits.MAX_SIMULATED_VALUES)
    dt = time_step(dt)
    substeps = _substeps(model, dt, substeps)
    values = _allocate(count, n, substeps)
    kicks = None if normals is None else _flat_normals(normals, count, n, substeps)
    plan = _plan(model, n, dt, substeps, _by_path("x0", x0, count), y0, kicks, rng)
    if failure := plan.simulate(values, thread_limit(workers)):
        raise _explained(model, paths is not None, *failure)
    return values[0] if paths is None else values


def time_passages(
    model: Model,
    n: int,
    dt: float,
    substeps: int,
    x0: Floats,
    marks: tuple[float, float, float, float],
    kept: int,
    rng: Seed,
    workers: int | None,
) -> tuple[Floats, Floats, Floats]:
    """By path: the passages that ended, the time spent in passages, and the first `kept` times.

    `marks` are the start, the end, and the margin within which each counts as reached.
    """
    tallies, times = np.empty((len(x0), 2), np.int64), np.empty((len(x0), kept))
    plan = _plan(model, n, dt, substeps, x0, None, None, rng)
    if failure := plan.passages(marks, tallies, times, thread_limit(workers)):
        raise _explained(model, True, *failure)
    counts, steps = tallies.T.astype(np.float64)
    return counts, steps * dt, times


def default_substeps(model: Model, dt: float) -> int:
    needed = 1.0 if model.max_step is None else dt / model.max_step - 1e-9
    if not has_euler_noise(model):
        if model.max_step is None:
            needed = min(_STEPS_PER_RELAXATION * model._restoring_rate * dt, _MOST_SUBSTEPS)
        needed = max(needed, _FEWEST_SUBSTEPS)
    return max(1, math.ceil(min(needed, 2**62)))


def _substeps(model: Model, dt: float, given: int | None) -> int:
    wanted = default_substeps(model, dt) if given is None else given
    return whole("substeps", wanted, 1, limits.MAX_SUBSTEPS)


def _plan(
    model: Model,
    n: int,
    dt: float,
    substeps: int,
    x0: Floats,
    y0: ArrayLike | None,
    normals: Floats | None,
    rng: Seed,
) -> _core.Plan:
    if isinstance(model.noise, OU) and model.noise.theta <= dt / substeps / 2:
        raise DivergenceError(
            f"Euler steps of {dt / substeps:.3g} make noise with theta = {model.noise.theta:.3g} "
            "diverge: theta must exceed half a step, so use more substeps, such as "
            f"{np.ceil(10 * dt / model.noise.theta):,.0f}"
        )
    noise = states = None
    if isinstance(model.noise, Additive) and not has_euler_noise(model):
        noise = tuple(np.ravel(member) for member in model.noise._states)
        states = None if y0 is None else _states_by_path(y0, len(x0), len(noise[1]))
    elif y0 is not None or untilted(model)[1]:
        states = _by_path("y0", untilted(model)[1] if y0 is None else y0, len(x0))
    seed = int(generator(rng).bit_generator.random_raw()) if normals is None else 0
    period = model.period or 0.0
    return _core.Plan(model._lowered, noise, period, n, dt, substeps, x0, states, normals, seed)


def _doubt_long_steps(model: Model, step: float) -> None:
    if not has_euler_noise(model):
        return
    for whose, rate in ("noise", model._noise_rate), ("drift", model._restoring_rate):
        if rate * step > _WILD_OVERSHOOT:
            warn(
                StabilityWarning(
                    f"the {whose} relaxes in {1 / rate:.3g}, and an Euler step of {step:.3g} "
                    "overshoots that so far that the path zigzags, unlike the continuous process; "
                    f"use {math.ceil(10 * rate * step):,} times the substeps, unless the model is "
                    "a chain that was fitted at this step"
                )
            )
            return


def _allocate(paths: int, n: int, substeps: int) -> Floats:
    size = f"{paths * n:,} values in {paths * n * substeps:,} steps"
    if paths * n > limits.MAX_SIMULATED_VALUES or paths * n * substeps > limits.MAX_SIMULATED_STEPS:
        most = f"{limits.MAX_SIMULATED_VALUES:,} and {limits.MAX_SIMULATED_STEPS:,}"
        raise HLEError(f"{size} are beyond the limits of {most}; simulate in parts")
    try:
        return np.empty((paths, n))
    except MemoryError:
        raise HLEError(f"{size} do not fit in memory; simulate in parts") from None


def _by_path(name: str, given: Any, paths: int) -> Floats:
    start = finite(name, given)
    if start.shape not in ((), (1,), (paths,)):
        raise HLEError(f"{name} must be a number or {paths:,} of them, not of shape {start.shape}")
    return np.full(paths, start)


def _states_by_path(given: ArrayLike, paths: int, size: int) -> Floats:
    states = finite("y0", given)
    if size == 1 and states.ndim < 2:
        return _by_path("y0", states, paths)
    if states.shape not in ((size,), (paths, size)) and (states.ndim or states):
        raise HLEError(
            f"this noise has {size} hidden states, so y0 must be 0, or have the shape {(size,)} or "
            f"{(paths, size)}; leave it out for a stationary start"
        )
    return np.full((paths, size), states).ravel()


def _flat_normals(given: ArrayLike, paths: int, n: int, substeps: int) -> Floats:
    normals = finite("normals", given)
    steps = (n - 1) * substeps
    if normals.ndim and (paths == 1 or len(normals) == paths):
        rows = normals.reshape(paths, normals.size // paths)
        if rows.shape[1] in (steps, steps + substeps):
            return np.require(rows[:, :steps], requirements=["C", "A"]).ravel()
    wanted = (steps,) if paths == 1 else (paths, steps)
    raise HLEError(f"normals must have the shape {wanted}, one for each step, not {normals.shape}")


def _explained(
    model: Model, several: bool, diverged: bool, path: int, at: int, x: float, y: float
) -> ModelError:
    which = f"path {path}" if several else "the path"
    state = f"x = {x:.6g}" + (f", y = {y:.6g}" if isinstance(model.noise, OU | Noise) else "")
    start = "; or give an x0 where the model holds" if at < 20 else ""
    if not diverged:
        return ModelError(
            f"a diffusion is negative at step {at} of {which}, where {state}; "
            f"it must be positive wherever the path can go{start}"
        )
    cure = "use more substeps, a smaller dt, or a drift that confines it"
    return DivergenceError(f"{which} diverged at step {at}, after {state}; {cure}{start}")
