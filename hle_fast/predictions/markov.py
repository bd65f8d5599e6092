"""Quadrature for a continuous process under white noise. Sums are of logarithms throughout."""

from typing import NamedTuple, Self

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import Additive
from hle_fast.predictions.pace import period_start
from hle_fast.predictions.process import Process
from hle_fast.support.arguments import Floats

POINTS = 2**14
_REACH, _NEGLIGIBLE, _UNDERFLOW = 14.5, 20, 750
_NOTHING = -1e3


def is_markov(process: Process) -> bool:
    noise = process.model.noise
    return isinstance(noise, Additive) and not noise.theta and not process.is_chain


class Landscape(NamedTuple):
    """At each of `x`: the integral of 2 D1 / D2, and the logarithm of D2."""

    x: Floats
    height: Floats
    log_diffusion: Floats

    @classmethod
    def along(cls, model: Model, x: Floats, origin: int = 0) -> Self:
        assert isinstance(model.noise, Additive)
        middles = (x[1:] + x[:-1]) / 2
        with np.errstate(all="ignore"):
            ends, centres = (model.drift(at) / model.diffusion(at) for at in (x, middles))
            rises = np.diff(x) * (ends[1:] + 4 * centres + ends[:-1]) / (3 * model.noise.white)
            before, after = -np.cumsum(rises[:origin][::-1])[::-1], np.cumsum(rises[origin:])
            log_diffusion = np.log(model.noise.white * model.diffusion(x))
        return cls(x, np.concatenate([before, [0], after]), log_diffusion)

    @property
    def log_weight(self) -> Floats:
        return self.height - self.log_diffusion


def log_density(model: Model, typical: Floats, grid: Floats, points: int = POINTS) -> Floats:
    if model.period is None:
        land = _steady_range(model, typical, points)
        x, weight = land.x, land.log_weight
    else:
        x = period_start(model) + np.linspace(0, model.period, points + 1)
        weight, grid = _with_current(Landscape.along(model, x)), x[0] + (grid - x[0]) % model.period
    weight = weight - _log_integrals(x, weight)[-1]
    return np.asarray(np.interp(grid, x, weight, _NOTHING, _NOTHING)).clip(_NOTHING)


def log_passage_time(
    model: Model, typical: Floats, start: float, end: float, points: int = POINTS
) -> float:
    """On a line."""
    nodes = _steady_range(model, typical, points).x
    between = np.linspace(start, end, points // 2)
    x = nodes[(nodes - start) * (end - start) < 0]
    x = np.concatenate([x if end > start else x[::-1], between])
    land = Landscape.along(model, x, len(x) - len(between))
    if not np.isfinite(land.log_weight).all():
        raise ModelError("the diffusion must be positive all the way from start to end")
    if len(x) == len(between):
        raise ModelError("start lies beyond all values of a steady run; choose one nearer")
    inner = (_log_integrals(x, land.log_weight) - land.height)[-len(between) :]
    return float(np.log(2) + _log_integrals(between, inner)[-1])


def _steady_range(model: Model, typical: Floats, points: int) -> Landscape:
    """Out to where the density has died away, or its diffusion ends."""
    middle, scale = points // 2, typical.std() or 1
    x = np.median(typical) + scale * np.sinh(np.linspace(-_REACH, _REACH, points + 1))
    land = Landscape.along(model, x, middle)
    weight, ends = land.log_weight, []
    inside = np.flatnonzero((x >= typical.min()) & (x <= typical.max()))
    if not np.isfinite(weight[inside]).all() or not len(inside):
        raise ModelError("the diffusion must be positive wherever a steady run goes")
    top = weight[inside].max()
    for outward in np.arange(inside[0], -1, -1), np.arange(inside[-1], points + 1):
        sound = outward[np.logical_and.accumulate(np.isfinite(weight[outward]))]
        # Tabulated functions may turn outward again far away, where no path goes.
        lowest = np.argmin(np.maximum(weight[sound], top - _UNDERFLOW))
        if weight[sound[lowest]] < top - _NEGLIGIBLE:
            ends.append(sound[lowest])
        elif len(sound) < len(outward) and not np.isfinite(land.log_diffusion[outward]).all():
            ends.append(sound[-1])
        else:
            raise ModelError(
                "this model has no steady state, since its drift does not hold a path; "
                "use simulate()"
            )
    return Landscape(*(member[ends[0] : ends[1] + 1] for member in land))


def _with_current(land: Landscape) -> Floats:
    """On a circle, the weight has as a factor the integral of exp(-height) over the next turn."""
    if not np.isfinite(land.log_weight).all():
        raise ModelError("the diffusion must be positive all round the circle")
    ahead = _log_integrals(land.x[::-1], -land.height[::-1])[::-1]
    behind = _log_integrals(land.x, -land.height) - land.height[-1]
    return np.asarray(land.log_weight + np.logaddexp(ahead, behind))


def _log_integrals(x: Floats, logs: Floats) -> Floats:
    """From the first x to each. A piece is exact if its logarithm is straight, however steep."""
    change = np.maximum(np.abs(np.diff(logs)), 1e-300)
    with np.errstate(divide="ignore"):
        pieces = np.log(np.abs(np.diff(x)) * (-np.expm1(-change) / change))
    return np.append(-np.inf, np.logaddexp.accumulate(pieces + np.maximum(logs[1:], logs[:-1])))
