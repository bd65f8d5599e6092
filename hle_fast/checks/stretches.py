"""The bounded part of a record that is checked."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hle_fast.kernels.gaps import unwrapped
from hle_fast.kernels.survey import Extent
from hle_fast.records.record import CHUNK_VALUES, Record
from hle_fast.support.arguments import Floats

_STRETCHES, _STRETCH_VALUES = 16, 2**17


@dataclass(frozen=True, eq=False)
class Stretches:
    """Evenly sampled pieces in the order of time. Within one, NaN keeps the place of a value.

    With a `period` they are angles, wrapped or not, whose `values` lie in the turn from `seam`.
    """

    pieces: list[Floats]
    step: float
    period: float = 0.0
    seam: float = 0.0

    @cached_property
    def joined(self) -> Floats:
        """With a gap between the pieces."""
        return Record(tuple(self.pieces)).to_array()

    @cached_property
    def values(self) -> Floats:
        values = self.joined[~np.isnan(self.joined)]
        return self.seam + (values - self.seam) % self.period if self.period else values

    @cached_property
    def increments(self) -> Floats:
        increments = np.diff(self.joined)
        return unwrapped(increments[~np.isnan(increments)], self.period)

    @property
    def components(self) -> tuple["Stretches", ...]:
        """Itself, or for an angle the two coordinates on a circle that is a period around."""
        return self._coordinates if self.period else (self,)

    @cached_property
    def _coordinates(self) -> tuple["Stretches", ...]:
        radius = self.period / (2 * math.pi)
        return tuple(
            Stretches([radius * wave(piece / radius) for piece in self.pieces], self.step)
            for wave in (np.cos, np.sin)
        )

    @cached_property
    def variance(self) -> float:
        return sum(float(part.values.var()) for part in self.components)

    def cut_open(self, centre: float) -> "Stretches":
        """An angle as a value within half a turn of the centre."""
        pieces = [centre + unwrapped(piece - centre, self.period) for piece in self.pieces]
        return Stretches(pieces, self.step)


def sample_of(values: Floats) -> Floats:
    """At most 2^16 values from all along, which is enough for quantiles and for a rounding."""
    return values[:: len(values) // 2**16 + 1]


def bounded(record: Record, stride: int) -> Record:
    """The whole record, or stretches from all along it."""
    span, parts = _STRETCH_VALUES * stride, [record]
    if len(record) > _STRETCHES * span:
        starts = np.linspace(0, len(record) - span, _STRETCHES).astype(int).tolist()
        parts = [record.between(start, start + span) for start in starts]
    return replace(record, parts=tuple(own for part in parts for own in part.parts if len(own)))


def stretches_of(record: Record, stride: int, extent: Extent) -> Stretches:
    """One phase of a bounded record. It is an angle if `extent`, which is the fit's, says so."""
    pieces = [_phase(values, stride) for values in record.parts]
    return Stretches(pieces, record.dt * stride, extent.period, extent.minimum)


def _phase(values: np.ndarray, stride: int) -> Floats:
    """Read in portions, so that a mapped file does not pile up in memory."""
    portion = max(CHUNK_VALUES // stride, 1) * stride
    views = (values[at : at + portion : stride] for at in range(0, len(values), portion))
    return np.concatenate([Record((view,)).to_array() for view in views])
