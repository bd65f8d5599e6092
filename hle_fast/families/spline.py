"""The default family: s = 1 / sqrt(D2) and m = D1 / sqrt(D2) are cubic B-splines."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hle_fast import _core, limits
from hle_fast.errors import DataError, HLEError
from hle_fast.kernels.statistics import Statistics, gather
from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.bsplines import clamped_basis, control_points, periodic_basis
from hle_fast.likelihoods.form import Form, Sketch, warped_knots
from hle_fast.likelihoods.gram import GramProblem
from hle_fast.likelihoods.problem import About, Setting
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.likelihoods.tabulation import subdivided
from hle_fast.support.arguments import Floats, interval, set_fields, whole

_MOST_CHOSEN_CELLS, _LEVELS_PER_CELL = 48, 4
_VALUES_BEYOND, _SHARE_BEYOND = 10, 1e-4
_FARTHEST_TAIL = 4  # times the distance of that share; anything further is an outlier
_FEWEST_PIECES, _PIECE_DEGREE = 48, 5
_PRINTED = [1, 10, 32, 53, 62]  # of the 64 typical values


@dataclass(frozen=True)
class Spline(SmoothFamily):
    """Smooth drift and diffusion.

    By default the cells cover all but the outermost values and widen in the tails, and their
    number follows from the length and the shape of the record. With `range` they are even.
    Values beyond the range count too: there the diffusion is constant and the drift linear.
    """

    name: ClassVar[str] = "spline"
    cells: int | None = None
    range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.cells is not None:
            set_fields(self, cells=whole("cells", self.cells, 1, limits.MAX_CELLS))
        set_fields(self, range=interval("range", self.range))

    def _form(self, survey: Survey, setting: Setting) -> Form:
        extent = survey.extent
        if extent.period:
            return self._on_circle(extent, extent.count / setting.stride)
        if self.range and not (self.range[0] < extent.maximum and self.range[1] > extent.minimum):
            raise DataError(
                f"the range {self.range} holds no value; "
                f"the series lies from {extent.minimum:g} to {extent.maximum:g}"
            )
        count = extent.count / setting.stride
        knots = self._knots(survey, count, self.cells or self._cells_for(survey, setting, count))
        return SplineForm(extent, knots)

    def _saved_form(self, extent: Extent, knots: Floats, state: dict[str, Any]) -> Form:
        return (PeriodicForm if extent.period else SplineForm)(extent, knots)

    def _on_circle(self, extent: Extent, count: float) -> Form:
        """A turn may hold several wells, so it gets twice the cells of a line."""
        if self.range or (self.cells or 4) < 4:
            raise HLEError(
                "a periodic spline covers the whole turn with at least 4 cells; drop range"
            )
        cells = self.cells or min(max(2 * _usual_cells(count), 8), _MOST_CHOSEN_CELLS)
        return PeriodicForm(extent, np.linspace(extent.minimum, extent.maximum, cells + 1))

    def _on_sums(self, setting: Setting, form: Form, statistics: Statistics) -> GramProblem:
        return GramProblem(self, setting, form, statistics, smooth=True)

    def _knots(self, survey: Survey, count: float, cells: int) -> Floats:
        if self.range:
            return np.linspace(*self.range, cells + 1)
        extent, share = survey.extent, min(max(_VALUES_BEYOND / count, _SHARE_BEYOND), 0.05)
        ends, extremes = survey.quantiles([share, 1 - share]), [extent.minimum, extent.maximum]
        if share == _SHARE_BEYOND:  # a long record has enough far values to follow its tails out
            reach = _FARTHEST_TAIL * np.abs(ends - extent.median)
            ends += (extremes - ends).clip(-reach, reach)
        low, high = ends if ends[0] < ends[1] else extremes
        return warped_knots(extent, low, high, cells)

    def _cells_for(self, survey: Survey, setting: Setting, count: float) -> int:
        """What suits smooth functions, or more if the pilot's BIC asks for it."""
        piloted = survey.pilot_count
        cells = usual = _usual_cells(piloted)
        try:
            best = pilot_fit(survey, setting, self).log_likelihood
            while 2 * cells <= _MOST_CHOSEN_CELLS:
                finer = pilot_fit(survey, setting, replace(self, cells=2 * cells)).log_likelihood
                if finer - best < cells * np.log(piloted):
                    break
                cells, best = 2 * cells, finer
        except HLEError:
            pass  # the pilot fell into gaps; the whole record will speak for itself
        # Cells as narrow as a rounding would put the density on its levels, without bound.
        levels = 1 + int(np.count_nonzero(np.diff(survey.sample)))
        most = min(_MOST_CHOSEN_CELLS, max(levels // _LEVELS_PER_CELL, 2))
        return min(round(cells / usual * _usual_cells(count)), most)


def _usual_cells(count: float) -> int:
    return max(2, round(1.3 * math.pow(count, 1 / 6)))


class PilotFit(NamedTuple):
    """`rate` is the RMS slope of the drift."""

    log_likelihood: float
    theta: float
    rate: float


def pilot_fit(survey: Survey, setting: Setting, family: Spline = Spline()) -> PilotFit:
    """The best spline on the survey's pilot."""
    count = survey.pilot_count
    knots = family._knots(survey, max(count, 1), family.cells or _usual_cells(count))
    key = setting.scheme, knots.tobytes()
    if key not in survey.pilot_fits:
        pilot, setting = survey.pilot_record(setting.step, setting.workers), setting.unstrided()
        form = SplineForm(survey.extent, knots)
        problem = family._on_sums(setting, form, gather(pilot, setting.scheme, knots))
        modes = problem.modes()
        values = problem.log_density(modes)
        lead = values[:, -1].sum() - values[:, 0].sum()
        mode = modes[_core.choose_branch("best", lead, len(problem.names))]
        x, step = survey.extent.typical, 0.01 * survey.extent.bulk
        rises = form.functions(mode[:-1], x + step)[0] - form.functions(mode[:-1], x)[0]
        rate = float(np.sqrt(np.mean(rises**2))) / step
        survey.pilot_fits[key] = PilotFit(float(values[0].max()), float(mode[-1]), rate)
    found: PilotFit = survey.pilot_fits[key]
    return found


class SplineForm(Form):
    @property
    def half(self) -> int:
        return len(self.control_points)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{function}_{index}" for function in "sm" for index in range(self.half))

    @cached_property
    def control_points(self) -> Floats:
        return control_points(self.knots)

    @property
    def about(self) -> About:
        return About({"knots": self.knots}, places=np.unique(self.extent.typical[_PRINTED]))

    def _factors(self, x: Floats) -> tuple[Floats, Floats]:
        return clamped_basis(self.knots, x)

    def functions(self, rows: Floats, x: Floats) -> tuple[Floats, Floats]:
        s_factors, m_factors = self._factors(x)
        s, m = rows[..., : self.half] @ s_factors.T, rows[..., self.half :] @ m_factors.T
        return m / s, 1 / (s * s)

    def nearest(self, sketch: Sketch) -> Floats:
        drift = sketch.drift(self.control_points)
        return np.asarray(np.append(np.ones(self.half), drift) * sketch.diffusion**-0.5)

    def powers(self, s: float, m: float) -> tuple[Floats, np.ndarray]:
        return np.repeat([s, m], self.half), np.zeros(2 * self.half, dtype=bool)

    def pieces(self) -> tuple[Floats, int]:
        knots, extent = self.knots, self.extent
        inner = subdivided(knots, max(3, _FEWEST_PIECES // (len(knots) - 1)))
        # An extreme value that all but touches a knot would make a piece of rounding errors.
        margin = 1e-3 * extent.bulk
        low, high = min(extent.minimum, inner[0] - margin), max(extent.maximum, inner[-1] + margin)
        return np.concatenate([[low], inner, [high]]), _PIECE_DEGREE


class PeriodicForm(SplineForm):
    @cached_property
    def control_points(self) -> Floats:
        return self.knots[:-1]

    @property
    def about(self) -> About:
        return About(
            {"knots": self.knots}, places=np.linspace(self.knots[0], self.knots[-1], 9)[:-1]
        )

    def _factors(self, x: Floats) -> tuple[Floats, Floats]:
        factors = periodic_basis(self.knots, x)
        return factors, factors

    def pieces(self) -> tuple[Floats, int]:
        return subdivided(self.knots, 3), _PIECE_DEGREE
