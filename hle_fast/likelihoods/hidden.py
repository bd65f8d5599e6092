"""What the general family has to know about the hidden noise that a model implies."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.kernels.likelihood import hidden_noise
from hle_fast.kernels.simulation import integrate
from hle_fast.kernels.statistics import gather
from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.problem import Setting
from hle_fast.likelihoods.tabulation import confined
from hle_fast.models.functions import Function, pieces_of
from hle_fast.models.model import Model, untilted
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.ou import OU
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_BINS = 1024
_BLOCK_VALUES = 2**17
_TRIAL_STEPS = 2**19


@dataclass(frozen=True)
class NoiseSpread:
    """`theta` is minus one over the slope of the line that best fits D1y on the noise's values.

    `dip` is the least value that either diffusion takes on the record, over its mean.
    """

    minimum: float
    maximum: float
    deviation: float
    theta: float
    dip: float


@dataclass(frozen=True, eq=False)
class _Tally:
    """`least` holds the minima of y, of -y and of the two diffusions."""

    least: Floats
    sums: Floats

    def __add__(self, other: "_Tally") -> "_Tally":
        return _Tally(np.minimum(self.least, other.least), self.sums + other.sums)


def _tally(model: Model, dt: float, chunk: Chunk) -> _Tally:
    assert isinstance(model.noise, Noise)
    record, tally = Record((chunk.values,), dt), _Tally(np.full(4, np.inf), np.zeros(7))
    for block in record.blocks(-(-len(record) // _BLOCK_VALUES) * (len(record) > 1), 1):
        x = block.to_array()
        y = hidden_noise(model, x, dt, workers=1)
        x, y = x[:-1][~np.isnan(y)], y[~np.isnan(y)]
        force = model.noise.drift(y)
        levels = np.array([model.diffusion(x), model.noise.diffusion(y)])
        least = [values.min(initial=np.inf) for values in (y, -y, *np.abs(levels))]
        sums = len(y), y.sum(), (y * y).sum(), force.sum(), (y * force).sum(), *levels.sum(axis=1)
        tally += _Tally(np.array(least), np.array(sums))
    return tally


def noise_spread(model: Model, record: Record) -> NoiseSpread:
    tally = record.total(partial(_tally, model, record.dt), 1)
    low, high, least = tally.least[0], -tally.least[1], tally.least[2:]
    _, mean, square, mean_force, product, *mean_levels = (tally.sums / tally.sums[0]).tolist()
    variance = square - mean * mean
    # A noise that relaxes more slowly than the record lasts is not seen to relax.
    rate = max((mean * mean_force - product) / variance, 1 / (len(record) * record.dt))
    return NoiseSpread(
        float(low), float(high), math.sqrt(variance), 1 / rate, float((least / mean_levels).min())
    )


def held_where_needed(plain: Model, setting: Setting, spread: NoiseSpread) -> Model:
    """The polynomials if no path escapes from the record's range, and else only within it."""
    assert isinstance(plain.noise, Noise)
    extent, step = setting.extent, setting.step
    pairs = (
        (untilted(plain)[0], plain.diffusion, extent),
        (plain.noise.drift, plain.noise.diffusion, spread),
    )
    if all(_leads_back(*pair) for pair in pairs) and _survives_euler_steps(plain, setting):
        return plain

    def held(
        drift: Function, diffusion: Function, within: Extent | NoiseSpread
    ) -> tuple[Function, Function]:
        degree = max(pieces_of(function).powers.shape[1] for function in (drift, diffusion)) - 1
        breaks = np.linspace(within.minimum, within.maximum, 9)
        return confined(
            lambda at: (drift(at), diffusion(at)), breaks, degree, OU(step), within.deviation, step
        )

    return Model(*held(*pairs[0]), Noise(*held(*pairs[1])))


def _leads_back(drift: Function, diffusion: Function, within: Extent | NoiseSpread) -> bool:
    places = np.linspace(-1, 1, 201)  # in spans from the middle
    x = (within.minimum + within.maximum) / 2 + (within.maximum - within.minimum) * places
    return bool((drift(x) * places < 0)[np.abs(places) > 0.55].all() and (diffusion(x) > 0).all())


def _survives_euler_steps(model: Model, setting: Setting) -> bool:
    """A steep drift can overshoot after a rare kick, and then does so ever further."""
    starts, workers = setting.extent.typical[2::4], setting.workers or None
    options: dict[str, Any] = {"paths": len(starts), "substeps": _TRIAL_STEPS, "workers": workers}
    try:
        integrate(model, 2, setting.step * _TRIAL_STEPS, starts, rng=0, **options)
    except ModelError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class NoiseMean:
    """The mean of the hidden noise over a record, for any drift and diffusion, from fine bins.

    A noise of mean zero has a mean over the record that is zero only to within `error`. Taking
    that as the width of the constraint keeps the errors of the constants honest.
    """

    x: Floats
    shares: Floats
    velocities: Floats
    duration: float
    error: float

    @classmethod
    def of(cls, record: Record, setting: Setting) -> Self:
        edges = np.unique(np.linspace(setting.extent.minimum, setting.extent.maximum, _BINS + 1))
        count, total, *_, offset = gather(record, "direct", edges, setting.stride).moments
        filled = count > 0
        x = edges[:-1][filled] + offset[filled] / count[filled]
        velocities = total[filled] / count[filled] / setting.step
        duration = count.sum() * setting.dt
        white = setting.step / math.sqrt(duration)
        return cls(x, count[filled] / count.sum(), velocities, duration, white)

    def for_noise(self, spread: NoiseSpread) -> Self:
        return replace(self, error=spread.deviation * math.sqrt(2 * spread.theta / self.duration))

    def scaled(self, drift: Floats, diffusion: Floats) -> Floats:
        """The mean over its error, for each row of values at `x`."""
        return np.asarray((self.velocities - drift) / np.sqrt(diffusion) @ self.shares / self.error)
