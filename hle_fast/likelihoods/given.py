"""`log_likelihood`: of models that are given, by the Euler sum or through the filter."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from hle_fast.errors import HLEError
from hle_fast.kernels.likelihood import euler_sum, euler_sums
from hle_fast.models.model import Model
from hle_fast.records.inputs import as_record
from hle_fast.support.arguments import Floats, at_least_zero, one_of, share


@overload
def log_likelihood(
    model: Model,
    x: Any,
    dt: float | None = None,
    *,
    scheme: str = ...,
    sensor_noise: float = ...,
    exposure: float = ...,
    gaps: str = ...,
    workers: int | None = None,
) -> float: ...
@overload
def log_likelihood(
    model: Sequence[Model],
    x: Any,
    dt: float | None = None,
    *,
    scheme: str = ...,
    sensor_noise: float = ...,
    exposure: float = ...,
    gaps: str = ...,
    workers: int | None = None,
) -> Floats: ...
def log_likelihood(
    model: Model | Sequence[Model],
    x: Any,
    dt: float | None = None,
    *,
    scheme: str = "euler",
    sensor_noise: float = 0.0,
    exposure: float = 0.0,
    gaps: str = "auto",
    workers: int | None = None,
) -> float | Floats:
    """The log-likelihood of x, constants included.

    By default it is the Euler sum, in which a term takes three successive values, or two under
    white noise. With `scheme="continuous"`, or a `sensor_noise` of known standard deviation, it is
    the filter's: that of each run's values given its first, which is exact for a linear model.
    `exposure` and `gaps` are as in `fit`.

    A list of models gives an array, with minus infinity where a single model would raise
    `ModelError` for a diffusion that is not positive.
    """
    record = as_record(x, dt, workers)
    plain = scheme == "euler" and gaps == "auto" and type(sensor_noise) is type(exposure) is float
    if not (plain and sensor_noise == exposure == 0):
        sensor_noise, exposure = _checked(scheme, sensor_noise, exposure, gaps)
    elif isinstance(model, Model) and not model.period:  # a short record would feel all below
        return euler_sum(model, record)
    several = isinstance(model, list | tuple)
    models: Any = model if several else (model,)
    angular = any(getattr(one, "period", None) for one in models)
    if scheme == "euler" and not (sensor_noise or exposure or gaps == "bridge" or angular):
        return euler_sums(models, record) if several else euler_sum(models[0], record)

    # The filter's modules would add half to the time that the kernels take to import.
    from hle_fast.likelihoods.tracking import filtered_log_likelihoods

    values = filtered_log_likelihoods(
        models, record, scheme, sensor_noise, exposure, gaps, strict=not several
    )
    return np.array(values) if several else values[0]


def _checked(scheme: str, sensor_noise: Any, exposure: Any, gaps: str) -> tuple[float, float]:
    from hle_fast.kernels.gaps import GAP_RULES

    if sensor_noise is True:
        raise HLEError("sensor_noise must be its standard deviation here; only fit() estimates it")
    one_of("scheme", scheme, ("euler", "continuous"))
    one_of("gaps", gaps, GAP_RULES)
    return at_least_zero("sensor_noise", sensor_noise or 0), share("exposure", exposure)
