"""What the general family has to know about the hidden noise that a model implies."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hle_fast.arguments import Floats
from hle_fast.families.base import Setting
from hle_fast.kernels.likelihood import hidden_noise
from hle_fast.kernels.statistics import gather
from hle_fast.model import Model, Noise
from hle_fast.record import Record

_BINS = 1024
_BLOCK_VALUES = 2**17


@dataclass(frozen=True)
class NoiseSpread:
    """`theta` is minus one over the slope of the line that best fits D1y on the noise's values."""

    minimum: float
    maximum: float
    deviation: float
    theta: float


def noise_spread(model: Model, record: Record) -> NoiseSpread:
    assert isinstance(model.noise, Noise)
    low, high, sums = math.inf, -math.inf, np.zeros(5)
    for block in record.blocks(-(-len(record) // _BLOCK_VALUES), 1):
        y = hidden_noise(model, block.to_array(), record.dt, workers=1)
        y = y[~np.isnan(y)]
        force = model.noise.drift(y)
        low, high = y.min(initial=low), y.max(initial=high)
        sums += len(y), y.sum(), (y * y).sum(), force.sum(), (y * force).sum()
    _, mean, square, mean_force, product = (sums / sums[0]).tolist()
    variance = square - mean * mean
    # A noise that relaxes more slowly than the record lasts is not seen to relax.
    rate = max((mean * mean_force - product) / variance, 1 / (len(record) * record.dt))
    return NoiseSpread(float(low), float(high), math.sqrt(variance), 1 / rate)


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
