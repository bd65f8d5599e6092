"""A Langevin model: a drift, a diffusion and a noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

from hle_fast import _core
from hle_fast.errors import ModelError
from hle_fast.models.functions import (
    Function,
    FunctionLike,
    TiltedDrift,
    as_function,
    describe,
    pieces_of,
    rescaled,
    restoring_rate,
    same,
)
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.linear import Additive
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White
from hle_fast.support.arguments import finite, positive, set_fields

FunctionName = Literal["drift", "diffusion", "noise_drift", "noise_diffusion"]
FUNCTION_NAMES: tuple[FunctionName, ...] = get_args(FunctionName)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model:
    """dX = (drift(X) + sqrt(diffusion(X)) Y) dt, where Y is the noise.

    A function is given as ascending coefficients, a numpy Polynomial or a scipy PPoly, whose outer
    pieces extend for ever. `simulate` divides dt into steps of at most `max_step`.

    With a `period`, X is an angle. Each function is then a constant or a PPoly over one period,
    and repeats.
    """

    drift: "Function | TiltedDrift"
    diffusion: Function
    noise: Additive | Noise
    max_step: float | None
    period: float | None

    def __init__(
        self,
        drift: "FunctionLike | TiltedDrift",
        diffusion: FunctionLike,
        noise: Additive | Noise = White(),  # noqa: B008 (immutable)
        *,
        max_step: float | None = None,
        period: float | None = None,
    ) -> None:
        if not isinstance(noise, Additive | Noise):
            wanted = (
                "White(), OU(theta), Oscillation(...), a sum of those, or Noise(drift, diffusion)"
            )
            raise ModelError(f"noise must be {wanted}, not {noise!r:.60}")
        if isinstance(noise, Additive):
            noise._rational  # noqa: B018 (refuses a sum that is no noise)
        if max_step is not None:
            max_step = positive("max_step", max_step, ModelError)
        if period is not None:
            period = positive("period", period, ModelError)
        set_fields(self, diffusion=as_function("diffusion", diffusion, period))
        if not isinstance(drift, TiltedDrift):
            drift = as_function("drift", drift, period)
        elif not isinstance(noise, OU | Noise) or not same(drift.diffusion, self.diffusion):
            raise ModelError("a drift from transform_noise needs its own diffusion and a hidden Y")
        else:
            drift = TiltedDrift(
                as_function("drift", drift.base, period), self.diffusion, drift.offset
            )
        set_fields(self, drift=drift, noise=noise, max_step=max_step, period=period)

    def __repr__(self) -> str:
        functions = f"drift={describe(self.drift)}, diffusion={describe(self.diffusion)}"
        step = "" if self.max_step is None else f", max_step={self.max_step:.3g}"
        period = "" if self.period is None else f", period={self.period:.6g}"
        return f"Model({functions}, noise={self.noise!r}{step}{period})"

    def transform_noise(self, a: float, b: float) -> "Model":
        """The model of the same X whose hidden noise is a + b Y, for b > 0."""
        if not isinstance(self.noise, OU | Noise):
            raise ModelError(
                "white noise and sums have no one hidden Y to transform; use OU or Noise"
            )
        b = positive("b (the root of a diffusion cannot undo a change of sign)", b, ModelError)
        a = float(finite("a", a, ModelError))
        noise = Noise(
            rescaled(self.noise.drift, b, a, b), rescaled(self.noise.diffusion, b * b, a, b)
        )
        diffusion = rescaled(self.diffusion, 1 / (b * b))
        base, offset = untilted(self)
        offset = a + b * offset
        drift = TiltedDrift(base, diffusion, offset) if offset else base
        return Model(drift, diffusion, noise, max_step=self.max_step, period=self.period)

    @cached_property
    def _lowered(self) -> _core.Model:
        """Without the period, and without a noise that is no Euler chain's."""
        base, offset = untilted(self)
        functions = [base, self.diffusion]
        kind, theta = "white", 0.0
        if isinstance(self.noise, OU):
            kind, theta = "ou", self.noise.theta
        elif isinstance(self.noise, Noise):
            kind = "general"
            functions += [self.noise.drift, self.noise.diffusion]
        return _core.Model(tuple(map(pieces_of, functions)), kind, theta, offset)

    @cached_property
    def _batch(self) -> _core.Batch:
        return _core.batch_of((lowered(self),))

    @cached_property
    def _reach(self) -> int:
        """How many earlier values a term of the Euler sum takes."""
        return 1 if isinstance(self.noise, White) else 2

    @cached_property
    def _restoring_rate(self) -> float:
        return restoring_rate(untilted(self)[0])

    @cached_property
    def _noise_rate(self) -> float:
        return restoring_rate(self.noise.drift) if isinstance(self.noise, OU | Noise) else 0.0


def untilted(model: Model) -> tuple[Function, float]:
    """The drift and the offset with which X is driven by Y - offset."""
    drift = model.drift
    return (drift.base, drift.offset) if isinstance(drift, TiltedDrift) else (drift, 0.0)


def function_names(model: Model) -> tuple[FunctionName, ...]:
    """Those that are free: OU noise has functions too, but theta fixes them."""
    return FUNCTION_NAMES if isinstance(model.noise, Noise) else FUNCTION_NAMES[:2]


def function_of(model: Model, which: FunctionName) -> "Function | TiltedDrift":
    owner = model.noise if which.startswith("noise_") else model
    function: Function | TiltedDrift = getattr(owner, which.removeprefix("noise_"))
    return function


def has_euler_noise(model: Model) -> bool:
    """Whether the noise takes Euler steps. Any other is integrated exactly."""
    return isinstance(model.noise, White | OU | Noise)


def checked(model: Model) -> Model:
    if not isinstance(model, Model):
        cure = "; pass its .model" if hasattr(model, "model") else ""
        raise ModelError(f"expected a Model, not a {type(model).__name__}{cure}")
    return model


def lowered(model: Model) -> _core.Model:
    """For the kernels that take a record for an Euler chain on a line."""
    if not has_euler_noise(checked(model)):
        raise ModelError(
            "this works on Euler chains, whose noise is White, OU or Noise; for a sum of "
            'noises or an oscillation, use log_likelihood(scheme="continuous") or smooth()'
        )
    if model.period is not None:
        raise ModelError(
            "this is not offered for a model with a period; unwrap the angle, and tabulate the "
            "functions over all the turns that it takes"
        )
    return model._lowered
