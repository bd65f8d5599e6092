"""Noise that follows a Langevin equation of its own."""

from dataclasses import dataclass

from hle_fast.models.functions import Function, FunctionLike, as_function, describe
from hle_fast.support.arguments import set_fields


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Noise:
    """Any hidden diffusion: dY = drift(Y) dt + sqrt(diffusion(Y)) dW."""

    drift: Function
    diffusion: Function

    def __init__(self, drift: FunctionLike, diffusion: FunctionLike) -> None:
        set_fields(self, drift=as_function("the noise's drift", drift))
        set_fields(self, diffusion=as_function("the noise's diffusion", diffusion))

    def __repr__(self) -> str:
        return f"Noise(drift={describe(self.drift)}, diffusion={describe(self.diffusion)})"
