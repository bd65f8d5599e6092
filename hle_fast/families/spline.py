"""The default family: s = 1 / sqrt(D2) and m = D1 / sqrt(D2) are cubic B-splines."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hle_fast import _core, limits
from hle_fast.errors import DataError, HLEError
from hle_fast.kernels.statistics import gather
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.coordinates import Chart
from hle_fast.likelihoods.gram import GramFamily, GramProblem, modes_of, spline_core, warped_knots
from hle_fast.likelihoods.problem import Derivatives, Setting
from hle_fast.likelihoods.tabulation import subdivided
from hle_fast.models.model import Model, set_fields
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, interval, whole

_MOST_CHOSEN_CELLS = 48
_VALUES_BEYOND, _SHARE_BEYOND = 10, 1e-4
_FARTHEST_TAIL = 4  # times the distance of that share; anything further is an outlier
_FEWEST_PIECES, _PIECE_DEGREE = 48, 5
_PRINTED = [1, 10, 32, 53, 62]  # of the 64 typical values


@dataclass(frozen=True)
class Spline(GramFamily):
    """Smooth drift and diffusion with OU noise.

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

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "SplineProblem":
        extent = survey.extent
        if self.range and not (self.range[0] < extent.maximum and self.range[1] > extent.minimum):
            raise DataError(
                f"the range {self.range} holds no value; "
                f"the series lies from {extent.minimum:g} to {extent.maximum:g}"
            )
        count = extent.count / setting.stride
        knots = self._knots(survey, count, self.cells or self._cells_for(survey, setting, count))
        return SplineProblem(self, setting, gather(record, setting.scheme, knots, setting.stride))

    def _restore(self, setting: Setting, state: dict[str, Any]) -> "SplineProblem":
        return SplineProblem(self, setting, state["statistics"])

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
        return min(round(cells / usual * _usual_cells(count)), _MOST_CHOSEN_CELLS)


def _usual_cells(count: float) -> int:
    return max(2, round(1.3 * math.pow(count, 1 / 6)))


class PilotFit(NamedTuple):
    """`rate` is the RMS slope of the drift."""

    log_likelihood: float
    rate: float


def pilot_fit(survey: Survey, setting: Setting, family: Spline = Spline()) -> PilotFit:
    """The best spline on the survey's pilot."""
    count = survey.pilot_count
    knots = family._knots(survey, max(count, 1), family.cells or _usual_cells(count))
    key = setting.scheme, knots.tobytes()
    if key not in survey.pilot_fits:
        pilot, setting = survey.pilot_record(setting.step, setting.workers), setting.unstrided()
        problem = SplineProblem(family, setting, gather(pilot, setting.scheme, knots))
        modes = modes_of(problem.core)
        values = problem.log_density(modes)
        lead = values[:, -1].sum() - values[:, 0].sum()
        mode = modes[_core.choose_branch("best", lead, len(problem.names))]
        x, step = survey.extent.typical, 0.01 * survey.extent.bulk
        rises = problem.functions(mode, x + step)[0] - problem.functions(mode, x)[0]
        rate = float(np.sqrt(np.mean(rises**2))) / step
        survey.pilot_fits[key] = PilotFit(float(values[0].max()), rate)
    found: PilotFit = survey.pilot_fits[key]
    return found


@dataclass(frozen=True, eq=False)
class SplineProblem(GramProblem):
    smooth: bool = True

    @cached_property
    def core(self) -> _core.Spline:
        return spline_core(self.statistics, self.setting.dt, self.smooth)

    @cached_property
    def names(self) -> tuple[str, ...]:
        indices = range(self.core.size // 2)
        return (*(f"{function}_{index}" for function in "sm" for index in indices), "theta")

    def chart(self, point: Floats) -> Chart:
        s, m, inverted = self.ridge(point)
        return Chart.by_theta(np.repeat([s, m], self.core.size // 2), inverted=inverted)

    @property
    def volume_power(self) -> int:
        return 0  # s shrinks as m grows

    @property
    def places(self) -> Floats:
        return np.unique(self.setting.extent.typical[_PRINTED])

    @property
    def details(self) -> dict[str, Any]:
        return {"knots": self.statistics.edges}

    def log_density(self, points: Floats) -> Floats:
        return self.core.evaluate(np.ascontiguousarray(points), self.setting.workers)

    def derivatives(self, point: Floats) -> Derivatives:
        return Derivatives(*self.core.derivatives(point))

    def starts(self) -> list[Floats]:
        return list(modes_of(self.core))

    def functions(self, points: Floats, x: Floats) -> tuple[Floats, Floats]:
        s_rows, m_rows = self.core.basis(np.ascontiguousarray(x))
        half = self.core.size // 2
        s, m = points[..., :half] @ s_rows.T, points[..., half:-1] @ m_rows.T
        return m / s, 1 / (s * s)

    def model(self, point: Floats) -> Model:
        knots, extent = self.statistics.edges, self.setting.extent
        inner = subdivided(knots, max(3, _FEWEST_PIECES // (len(knots) - 1)))
        # An extreme value that all but touches a knot would make a piece of rounding errors.
        margin = 1e-3 * extent.bulk
        low, high = min(extent.minimum, inner[0] - margin), max(extent.maximum, inner[-1] + margin)
        return self.tabulated(point, np.concatenate([[low], inner, [high]]), _PIECE_DEGREE)

    def likelihood_on(self, record: Record) -> Self:
        return replace(super().likelihood_on(record), smooth=False)
