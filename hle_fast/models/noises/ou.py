"""Noise with one time scale."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from hle_fast.errors import ModelError
from hle_fast.models.functions import Function
from hle_fast.models.noises.linear import Additive, part
from hle_fast.models.noises.rational import Rational
from hle_fast.support.arguments import Floats, positive, set_fields


@dataclass(frozen=True)
class OU(Additive):
    """Ornstein-Uhlenbeck noise of variance 1/2: dY = -Y / theta dt + sqrt(1 / theta) dW."""

    theta: float

    def __post_init__(self) -> None:
        set_fields(self, theta=positive("theta", self.theta, ModelError))

    @property
    def drift(self) -> Function:
        return Polynomial([0, -1 / self.theta])

    @property
    def diffusion(self) -> Function:
        return Polynomial([1 / self.theta])

    @property
    def time_scales(self) -> Floats:
        return np.array([self.theta])

    @property
    def _parts(self) -> tuple[tuple[float, Rational], ...]:
        return ((1.0, part(rates=[1 / self.theta], gain=self.theta**-0.5)),)
