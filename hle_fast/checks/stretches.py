"""The bounded part of a record that is checked, and simulations to set beside it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.kernels.simulation import integrate
from hle_fast.models.model import Model
from hle_fast.records.record import CHUNK_VALUES, Record
from hle_fast.support.arguments import Floats

_STRETCHES, _STRETCH_VALUES = 16, 2**17
_PATHS, _AFFORDED_SUBSTEPS = 16, 64


@dataclass(frozen=True, eq=False)
class Stretches:
    """Evenly sampled pieces in the order of time. Within one, NaN keeps the place of a value."""

    pieces: list[Floats]
    step: float

    @cached_property
    def joined(self) -> Floats:
        """With a gap between the pieces."""
        return Record(tuple(self.pieces)).to_array()

    @cached_property
    def values(self) -> Floats:
        return self.joined[~np.isnan(self.joined)]

    @cached_property
    def increments(self) -> Floats:
        increments = np.diff(self.joined)
        return increments[~np.isnan(increments)]

    def thinned(self, stride: int) -> "Stretches":
        return Stretches([piece[::stride] for piece in self.pieces], self.step * stride)


def sample_of(values: Floats) -> Floats:
    """At most 2^16 values from all along, which is enough for quantiles and for a rounding."""
    return values[:: len(values) // 2**16 + 1]


def stretches_of(record: Record, stride: int) -> Stretches:
    """One phase of the whole record, or of stretches from all along it."""
    span, parts = _STRETCH_VALUES * stride, [record]
    if len(record) > _STRETCHES * span:
        starts = np.linspace(0, len(record) - span, _STRETCHES).astype(int).tolist()
        parts = [record.between(start, start + span) for start in starts]
    pieces = [_phase(values, stride) for part in parts for values in part.parts if len(values)]
    return Stretches(pieces, record.dt * stride)


def _phase(values: np.ndarray, stride: int) -> Floats:
    """Read in portions, so that a mapped file does not pile up in memory."""
    portion = max(CHUNK_VALUES // stride, 1) * stride
    views = (values[at : at + portion : stride] for at in range(0, len(values), portion))
    return np.concatenate([Record((view,)).to_array() for view in views])


def simulated(
    model: Model, like: Stretches, count: int, lags: int, rng: np.random.Generator, workers: int
) -> Stretches | None:
    """About `count` values from paths that start where the data lies. None if they diverge."""
    substeps = math.ceil(like.step / (model.max_step or like.step))
    length = max(
        count * _AFFORDED_SUBSTEPS // max(substeps, _AFFORDED_SUBSTEPS) // _PATHS, 4 * lags
    )
    starts, burn_in = rng.choice(like.values, _PATHS), max(length // 8, lags)
    try:
        paths = integrate(
            model,
            burn_in + length,
            like.step,
            starts,
            paths=_PATHS,
            rng=rng,
            workers=workers or None,
        )
    except ModelError:
        return None
    return Stretches(list(paths[:, burn_in:]), like.step)
