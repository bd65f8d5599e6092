"""Noise without memory."""

from dataclasses import dataclass

from hle_fast.models.noises.linear import Additive, part
from hle_fast.models.noises.rational import Rational


@dataclass(frozen=True)
class White(Additive):
    """No hidden variable: dX = D1(X) dt + sqrt(D2(X)) dW, in Itô's sense, alone or in a sum."""

    @property
    def theta(self) -> float:
        return 0.0

    @property
    def _parts(self) -> tuple[tuple[float, Rational], ...]:
        return ((1.0, part()),)
