"""Noise that rings."""

import math
from dataclasses import dataclass

from hle_fast.errors import ModelError
from hle_fast.models.noises.linear import Additive, part
from hle_fast.models.noises.rational import Rational
from hle_fast.support.arguments import positive, set_fields


@dataclass(frozen=True)
class Oscillation(Additive):
    """Noise of variance 1/2 and correlation exp(-t / decay_time) cos(2 pi t / period)."""

    period: float
    decay_time: float

    def __post_init__(self) -> None:
        set_fields(self, period=positive("period", self.period, ModelError))
        set_fields(self, decay_time=positive("decay_time", self.decay_time, ModelError))

    @property
    def theta(self) -> float:
        return self.decay_time

    @property
    def _parts(self) -> tuple[tuple[float, Rational], ...]:
        ring = complex(-1 / self.decay_time, 2 * math.pi / self.period)
        return ((1.0, part(rings=[ring], zeros=[-abs(ring)], gain=self.decay_time**-0.5)),)
