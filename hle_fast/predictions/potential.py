"""`potential`: the landscape of the drift, and the wells that a record shows in it."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.models.functions import falling_zeros, pieces_of
from hle_fast.models.model import Model, untilted
from hle_fast.predictions.grids import value_grid
from hle_fast.predictions.pace import period_start
from hle_fast.predictions.process import ROUNDING, Estimate, Source, process_of
from hle_fast.predictions.result import Prediction
from hle_fast.support.arguments import Floats, Seed, finite
from hle_fast.support.blas import one_blas_thread

_PARTS = 1024
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LEAST_SHARE, _DEEP_ENOUGH = 0.01, 0.85


@one_blas_thread()
def potential(fit: Source, grid: ArrayLike | None = None, rng: Seed = 0) -> Prediction:
    """U with dU/dx = -drift, and U = 0 at the bottom of the deepest well.

    It is the landscape in which X slides, and has nothing of the diffusion or the noise in it, so
    the stationary density is not in general its Boltzmann weight. That of an angle with a steady
    current is tilted, and does not repeat. `fit` is a Model, a Fit or draws.
    """
    process = process_of(fit, None, rng, None)
    grid = value_grid(process) if grid is None else finite("grid", grid)
    model, x = process.model, grid.ravel()
    origin = _deepest_well(model, process.typical if process.fit else None)
    own = _heights(model, origin, x)
    changes = process.changes(lambda other: _heights(other, origin, x), own)
    error = ROUNDING * np.abs(own) + np.abs(own - _heights(model, origin, x, _PARTS // 3))
    meaning = (
        f"Minus the integral of the drift from x = {origin:.6g}. The density is its Boltzmann "
        "weight only under white noise with a constant diffusion."
    )
    estimate = Estimate(own, changes, error, "by quadrature")
    return estimate.prediction(process, ("potential", "x"), grid, meaning)


def _heights(model: Model, origin: float, x: Floats, parts: int = _PARTS) -> Floats:
    low, high = x.min(initial=origin), x.max(initial=origin)
    breaks = pieces_of(untilted(model)[0]).starts.clip(low, high)
    ends = np.unique(np.concatenate([x, [origin], breaks, np.linspace(low, high, parts)]))
    halves = np.diff(ends) / 2
    forces = model.drift((ends[:-1] + halves)[:, None] + halves[:, None] * _NODES) @ _WEIGHTS
    at, rises = np.searchsorted(ends, origin), -forces * halves
    heights = np.concatenate([-np.cumsum(rises[:at][::-1])[::-1], [0], np.cumsum(rises[at:])])
    return np.asarray(heights[np.searchsorted(ends, x)])


def _wells(model: Model, values: Floats | None) -> Floats:
    """Those within a period, or among the values."""
    if values is None:
        return falling_zeros(untilted(model)[0])[0]
    low, high = values.min(), values.max()
    if model.period is not None:
        low, high = period_start(model) + np.array([0, model.period * (1 + 1 / 4096)])
    x = np.linspace(low, high, 4098)
    drift = model.drift(x)
    at = np.flatnonzero((drift[:-1] > 0) & (drift[1:] <= 0))
    return np.asarray(x[at] + (x[1] - x[0]) * drift[at] / (drift[at] - drift[at + 1]))


def _deepest_well(model: Model, typical: Floats | None) -> float:
    if not len(wells := _wells(model, typical)):
        return period_start(model) if typical is None or model.period else float(np.median(typical))
    return float(wells[np.argmin(_heights(model, wells[0], wells))])


def two_wells(model: Model, values: Floats) -> tuple[float, float] | None:
    """The two fullest wells of the drift between which the values thin out, the lower first.

    A wiggle of the drift is no well then, nor are the two peaks of an oscillation.
    """
    period = model.period
    if period is not None:
        values = period_start(model) + (values - period_start(model)) % period
        values = np.concatenate([values - period, values, values + period, values + 2 * period])
    ordered, best, depth = np.sort(values), None, 0.0
    total = len(values) / (4 if period else 1)

    def counts(places: Floats, reach: float) -> Floats:
        below, within = np.searchsorted(ordered, [places - reach, places + reach])
        return np.asarray(within - below)

    wells = _wells(model, ordered)
    for low, high in combinations(wells[np.argsort(-counts(wells, ordered.std() / 8))[:8]], 2):
        low, high = sorted([float(low), float(high)])
        arcs = [(low, high)] + ([(high, low + period)] if period else [])
        reach = min(right - left for left, right in arcs) / 8
        rows = [counts(np.linspace(left, right, 25), reach) for left, right in arcs]
        # With memory, the density peaks a little beside the drift's zeros.
        held = min(rows[0][:6].max(), rows[0][-6:].max())
        dip = max(row.min() for row in rows)
        clear = dip < _DEEP_ENOUGH * held - 2 * held**0.5
        if clear and held > _LEAST_SHARE * total and held - dip > depth:
            best, depth = (low, high), held - dip
    return best
