"""Values of x at which functions are tabulated for the filter, and calculus on such tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.form import Form, warped_knots
from hle_fast.support.arguments import Floats

_CELLS = 48


@dataclass(frozen=True, eq=False)
class Nodes:
    """`shares` weights the nodes as the record does. With a `period`, the last is the first."""

    x: Floats
    shares: Floats
    period: float = 0.0

    @classmethod
    def over(cls, extent: Extent, cells: int) -> Self:
        period = extent.period
        if period:
            x = extent.minimum + np.linspace(0, period, cells + 1)
        else:
            x = warped_knots(extent, extent.minimum, extent.maximum, cells)
        place = np.interp(extent.typical, x, np.arange(len(x)))
        shares = np.maximum(1 - np.abs(place[:, None] - np.arange(len(x))), 0).mean(axis=0)
        return cls(x, shares, period)

    @classmethod
    def for_form(cls, form: Form) -> Self:
        """A spline's knots are sparser than its record in the middle, so it needs more."""
        fine = 0 if form.control_points is None else 4 * len(form.knots)
        return cls.over(form.extent, 4 if form.is_linear else max(_CELLS, fine))

    @cached_property
    def _differentiator(self) -> Floats:
        """That of the interpolating cubic spline: periodic, or with no knot next to its ends."""
        size, widths = len(self.x), np.diff(self.x)
        chords = np.diff(np.eye(size), axis=0) / widths[:, None]
        ends = np.eye(size)[:-1], np.eye(size)[1:]
        # In each cell, a derivative is `by_slope` @ slopes + `by_value` @ values.
        left = np.array([-4 * ends[0] - 2 * ends[1], 6 * chords]) / widths[:, None]
        right = np.array([2 * ends[0] + 4 * ends[1], -6 * chords]) / widths[:, None]
        third = (right - left) / widths[:, None] * widths.mean()
        if self.period:
            closing = np.array([ends[0][0] - ends[1][-1], np.zeros(size)]) / widths.mean()
            outer = right[:, -1] - left[:, 0], closing
        else:
            outer = third[:, 0] - third[:, 1], third[:, -1] - third[:, -2]
        by_slope, by_value = np.concatenate([right[:, :-1] - left[:, 1:], np.stack(outer, 1)], 1)
        return np.ascontiguousarray(-np.linalg.solve(by_slope, by_value).T, dtype=np.float64)

    def slopes(self, values: Floats) -> Floats:
        return np.asarray((values - values[..., :1]) @ self._differentiator)

    def integral(self, values: Floats) -> Floats:
        """From the node that the record favours."""
        widths = np.diff(self.x)
        cells = widths * (
            (values[:, 1:] + values[:, :-1]) / 2 - widths * np.diff(self.slopes(values)) / 12
        )
        sums = np.concatenate([0 * cells[:, :1], cells.cumsum(axis=1)], axis=1)
        return np.asarray(sums - sums[:, [self.shares.argmax()]])
