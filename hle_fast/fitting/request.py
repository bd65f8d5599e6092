"""What `fit` and `scan` were asked for, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import HLEError
from hle_fast.families import as_family
from hle_fast.fitting.modes import BRANCHES
from hle_fast.fitting.optimizers import OPTIMIZERS
from hle_fast.fitting.prior import PriorLike
from hle_fast.kernels.gaps import GAP_RULES
from hle_fast.likelihoods.memory import NO_MEMORY, ONE_SCALE, Memory, as_memory
from hle_fast.likelihoods.problem import Family
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.support.arguments import at_least_zero, one_of, positive, share, whole

_SMOOTH = "use the spline, linear, polynomial or custom family"


@dataclass(frozen=True)
class Request:
    """`memory` and `sensor` are None where the record is to decide. No `period` is 0."""

    family: Family
    scheme: str = "auto"
    branch: str = "best"
    stride: int = 1
    prior: PriorLike = None
    optimizer: str = "newton"
    memory: Memory | None = ONE_SCALE
    sensor: bool | float | None = 0.0
    exposure: float = 0.0
    period: float = 0.0
    gaps: str = "auto"

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's model, which sums over the record can serve."""
        extras = self.sensor != 0 or self.exposure or self.period or self.gaps == "bridge"
        return self.memory == ONE_SCALE and not extras

    @property
    def schemes(self) -> tuple[str, ...]:
        """Those that are left to choose from."""
        if self.scheme != "auto":
            return (self.scheme,)
        chain = self.memory in (None, ONE_SCALE, NO_MEMORY) and not self.exposure
        return tuple(name for name in self.family.schemes if chain or name != "euler")


def checked_request(
    family: Any,
    scheme: Any,
    branch: Any,
    stride: Any,
    prior: PriorLike,
    optimizer: Any = "newton",
    *,
    noise: Any,
    sensor_noise: Any,
    exposure: Any,
    period: Any,
    gaps: Any,
) -> Request:
    family, memory = as_family(family), as_memory(noise)
    if family.name == "markov" and memory == NO_MEMORY:
        memory = ONE_SCALE  # white noise is that family's own
    sensor: bool | float | None = None if memory is None else 0.0
    if sensor_noise is not None:
        switch = isinstance(sensor_noise, bool | np.bool_)
        sensor = (
            (bool(sensor_noise) or 0.0)
            if switch
            else at_least_zero("sensor_noise, unless it is True,", sensor_noise)
        )
    request = Request(
        family,
        one_of("scheme", scheme, ("auto", "euler", "continuous")),
        one_of("branch", branch, BRANCHES),
        whole("stride", stride, 1, limits.MAX_STRIDE),
        prior,
        one_of("optimizer", optimizer, OPTIMIZERS),
        memory,
        sensor,
        share("exposure", exposure),
        0.0 if period is None else positive("period", period),
        one_of("gaps", gaps, GAP_RULES),
    )
    _check_combination(request)
    return request


def _check_combination(request: Request) -> None:
    name = request.family.name
    if request.scheme not in ("auto", *request.family.schemes):
        raise HLEError(
            f"the {name} family has only the Euler scheme; for the continuous one, {_SMOOTH}"
        )
    if not (request.is_plain or isinstance(request.family, SmoothFamily)):
        raise HLEError(
            f"the {name} family has a noise of its own, and cannot take noise=, sensor_noise=, "
            f"exposure= or period=, or bridge gaps; {_SMOOTH}"
        )
    if request.period and name in ("linear", "polynomial"):
        raise HLEError(
            f"the {name} family is not periodic; with period=, use the spline or custom family"
        )
    if request.scheme == "euler" and (
        request.exposure or request.memory not in (None, ONE_SCALE, NO_MEMORY)
    ):
        raise HLEError(
            "an Euler chain has white or OU noise, and nothing between its steps for an exposure "
            'to average; use scheme="continuous"'
        )
