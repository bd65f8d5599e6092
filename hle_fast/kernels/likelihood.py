"""The Euler likelihood term by term, its gradient, and the noise that it implies."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from hle_fast import _core
from hle_fast.errors import DataError, ModelError
from hle_fast.models.model import Model, checked, lowered, untilted
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_NOT_POSITIVE = (
    "a diffusion is not positive at some value of the series or of its hidden noise, or the "
    "likelihood overflows; change the model's coefficients or rescale the series"
)


class Gradient(NamedTuple):
    """A log-likelihood with its derivatives. `information` is None unless it was asked for."""

    value: float
    gradient: Floats
    information: Floats | None


def euler_sum(model: Model, record: Record) -> float:
    value, terms = sum_likelihoods(checked(model)._batch, record, model._reach).tolist()
    if not terms:
        raise too_short(record, model._reach + 1)
    if value == -math.inf:
        raise ModelError(_NOT_POSITIVE)
    return float(value)


def euler_sums(models: Sequence[Model], record: Record) -> Floats:
    """From one pass, with minus infinity for a diffusion that is not positive."""
    values = np.empty(len(models))
    white = np.array([isinstance(getattr(one, "noise", None), White) for one in models], dtype=bool)
    for group in (np.flatnonzero(white), np.flatnonzero(~white)):
        if len(group):
            values[group] = _evaluate(tuple(models[index] for index in group.tolist()), record)
    return values


def _evaluate(models: tuple[Model, ...], record: Record) -> list[float]:
    batch = _core.batch_of(tuple(map(lowered, models)))
    reach = models[0]._reach
    values: list[float] = sum_likelihoods(batch, record, reach).tolist()
    if not values.pop():
        raise too_short(record, reach + 1)
    return values


def too_short(record: Record, needed: int) -> DataError:
    cause = "is empty" if len(record) == 0 else "is too short"
    return DataError(f"the series {cause}; it needs {needed} successive values without a gap")


def sum_likelihoods(batch: _core.Batch, record: Record, reach: int = 2) -> Floats:
    """One log-likelihood for each model, and then the number of terms."""
    dt, workers = record.dt, record.workers
    return record.total(lambda chunk: batch.log_likelihood(chunk.values, dt, workers), reach)


def log_likelihood_gradient(
    model: Model,
    x: Any,
    dt: float | None = None,
    *,
    information: bool = False,
    workers: int | None = None,
) -> Gradient:
    """The log-likelihood, its gradient and, on request, the Fisher information, from one pass.

    The model's four functions must be polynomials. The derivatives are by the ascending
    coefficients of drift, diffusion, noise.drift and noise.diffusion, in that order.
    """
    record = as_record(x, dt, workers)
    lowered(model)
    if isinstance(model.noise, White):
        raise ModelError("the gradient is for hidden noise; use OU or Noise")
    if isinstance(model.noise, OU):
        model = Model(model.drift, model.diffusion, Noise(model.noise.drift, model.noise.diffusion))
    assert isinstance(model.noise, Noise)
    functions = untilted(model)[0], model.diffusion, model.noise.drift, model.noise.diffusion
    polynomials = [function for function in functions if isinstance(function, Polynomial)]
    if len(polynomials) < len(functions):
        raise ModelError("the gradient is for polynomials, and a function here is piecewise")
    size = sum(len(polynomial.coef) for polynomial in polynomials)
    result = sum_gradients(model._batch, record, size, information)
    if result.value == -math.inf:
        raise ModelError(_NOT_POSITIVE)
    if result.value == 0 and not result.gradient.any():
        raise too_short(record, 3)
    return result


def sum_gradients(batch: _core.Batch, record: Record, size: int, informed: bool) -> Gradient:
    dt, workers = record.dt, record.workers
    sums = record.total(lambda chunk: batch.gradient(chunk.values, dt, workers, informed), 2)
    information = sums[1 + size :].reshape(size, size) if informed else None
    return Gradient(float(sums[0]), sums[1 : 1 + size], information)


def hidden_noise(
    model: Model, x: Any, dt: float | None = None, *, workers: int | None = None
) -> Floats:
    """The values of Y with which an Euler step takes each value of x to the next.

    There is one fewer than there are values, and NaN stands at gaps. Under white noise they are
    dW / dt. Several trajectories count as one with a gap between them.
    """
    record = as_record(x, dt, workers)
    if len(record) < 2:
        raise too_short(record, 2)
    if record.distributed:
        record.parts = (record.to_array(),)
    noise = np.full(len(record) - 1, np.nan)
    for values, old, first in record.chunks(1):
        if len(values) > 1:
            target = noise[first - old : first - old + len(values) - 1]
            _core.hidden_noise(lowered(model), values, record.dt, record.workers, target)
    return noise
