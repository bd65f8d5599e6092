"""Euler-Maruyama paths."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hle_fast import _core, limits
from hle_fast.errors import DivergenceError, HLEError, ModelError
from hle_fast.models.model import Model, lowered, untilted
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White
from hle_fast.support.arguments import (
    Floats,
    Seed,
    finite,
    generator,
    thread_limit,
    time_step,
    whole,
)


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

    Parameters
    ----------
    x0, y0
        A number, or one for each path. Without `y0`, seeded OU noise starts from its stationary
        distribution and any other noise at 0, or at a if it was transformed to a + b Y.
    substeps
        Euler steps between two values. By default 1, or as many as `model.max_step` needs.
    normals
        Standard normals in place of `rng`, one for each step: (n - 1) * substeps for each path.
        With n * substeps, the last go unused.

    Raises
    ------
    DivergenceError
        If a path grows beyond 1e150. The message names the step.
    """
    core_model = lowered(model)
    n = whole("n", n, 1, limits.MAX_SIMULATED_VALUES)
    count = 1 if paths is None else whole("paths", paths, 1, limits.MAX_SIMULATED_VALUES)
    dt = time_step(dt)
    if substeps is None:
        substeps = 1 if model.max_step is None else max(1, math.ceil(dt / model.max_step - 1e-9))
    substeps = whole("substeps", substeps, 1, limits.MAX_SUBSTEPS)
    values = _allocate(count, n, substeps)
    if y0 is None and (offset := untilted(model)[1]):
        y0 = offset
    failure = _core.simulate(
        core_model,
        values,
        dt,
        substeps,
        _by_path("x0", x0, count),
        None if y0 is None else _by_path("y0", y0, count),
        None if normals is None else _flat_normals(normals, count, n, substeps),
        _seed(rng) if normals is None else 0,
        thread_limit(workers),
    )
    if failure:
        raise _explained(model, dt / substeps, paths is not None, *failure)
    return values[0] if paths is None else values


def _seed(rng: Seed) -> int:
    return int(generator(rng).bit_generator.random_raw())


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
    model: Model, step: float, several: bool, diverged: bool, path: int, at: int, x: float, y: float
) -> ModelError:
    which = f"path {path}" if several else "the path"
    state = f"x = {x:.6g}" + ("" if isinstance(model.noise, White) else f", y = {y:.6g}")
    start = "; or give an x0 where the model holds" if at < 20 else ""
    if not diverged:
        return ModelError(
            f"a diffusion is negative at step {at} of {which}, where {state}; "
            f"it must be positive wherever the path can go{start}"
        )
    cure = "use more substeps, a smaller dt, or a drift that confines it"
    if isinstance(model.noise, OU) and model.noise.theta <= step / 2:
        cure = "theta must exceed half a step, so use more substeps"
    return DivergenceError(f"{which} diverged at step {at}, after {state}; {cure}{start}")
