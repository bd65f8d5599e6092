"""What the sampler explores in place of a likelihood that reads a long record at every call.

It is the likelihood's quadratic at the top, in the chart, with a correction that is learnt from
exact gradients. Priors and bounds stay exact.

If the two log-densities differ by d, the mean of a standardised parameter z is off by the mean of
d's slope along z, and its variance by the mean of z times that slope, to first order (Stein's
lemma). So a few exact gradients at the stand-in's own draws tell how wrong those are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hle_fast.families.general import GeneralProblem
from hle_fast.fitting.target import Target
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.filtered import FilterProblem, Quadratic
from hle_fast.support.arguments import Floats
from hle_fast.uncertainty.correction import Correction
from hle_fast.uncertainty.ensemble import Proposal

# Up to so many values, a pass costs too little beside the rest for a stand-in to pay.
_SHORT_FILTERED, _SHORT_GENERAL = 30_000, 100_000


class Comparison(NamedTuple):
    """By how much the gradient of the exact log-likelihood exceeds the quadratic's at a place."""

    place: Floats
    gradient: Floats


@dataclass(frozen=True, eq=False)
class StandIn:
    """A log-density in the chart. The correction works in the standard coordinates of `frame`.

    A `wary` one also vanishes where the filter cannot be set up, which takes far longer to tell.
    """

    target: Target
    problem: FilterProblem | GeneralProblem
    chart: Chart
    quadratic: Quadratic
    frame: Proposal | None = None
    correction: Correction | None = None
    wary: bool = False

    @classmethod
    def of(cls, target: Target, top: Floats) -> Self | None:
        """None where exact evaluations are cheap, or where there is no record to check against."""
        problem = target.problem
        if not isinstance(problem, FilterProblem | GeneralProblem):
            return None
        short = _SHORT_GENERAL if isinstance(problem, GeneralProblem) else _SHORT_FILTERED
        if problem.setting.extent.count <= short or lacks_record(target):
            return None
        quadratic = (
            problem.well_informed(top)
            if isinstance(problem, FilterProblem)
            else problem.likelihood_near(top)
        )
        return quadratic and cls(target, problem, problem.chart(top), quadratic)

    @cached_property
    def _box(self) -> Floats:
        """The bounds that hold in the chart too, which are those of the noise."""
        box = np.outer([-np.inf, np.inf], np.ones(len(self.quadratic.place)))
        if isinstance(problem := self.problem, FilterProblem):
            problem.split(box)[1][:] = problem.chart().soft_log(
                problem.split(self.target.bounds)[1]
            )
        return box

    def __call__(self, places: Floats) -> Floats:
        density = np.full(len(places), -np.inf)
        if (inside := _within(self._box, places)).any():
            with np.errstate(all="ignore"):
                density[inside] = self._likelihood(places[inside]) + self._priors(places[inside])
        return np.where(np.isfinite(density), density, -np.inf)

    def _likelihood(self, places: Floats) -> Floats:
        values = self.quadratic.at(places)
        if self.correction and self.frame:
            values += self.correction((places - self.frame.centre) @ self.frame.inverse.T)
        return values

    def _priors(self, places: Floats) -> Floats:
        """Both problems' priors are even in their charts, but for these terms."""
        problem, target = self.problem, self.target
        if isinstance(problem, GeneralProblem):
            density = problem.log_prior(places)
        else:
            density = problem.roughness_at(places)[0]
            if target.prior.given is None and not self.wary:
                return density  # the way back from the chart would take most of the time
        points = self.chart.backward(places)
        allowed = _within(target.bounds, points)
        if self.wary and isinstance(problem, FilterProblem) and allowed.any():
            allowed[allowed] = problem.chains(points[allowed]).sound
        density[allowed] += target.prior.log_density(points[allowed])
        return np.where(allowed, density, -np.inf)

    def breaks_down(self, points: Floats) -> bool:
        """Whether it should have been wary of any of these."""
        return (
            isinstance(self.problem, FilterProblem) and not self.problem.chains(points).sound.all()
        )

    def compared_at(self, point: Floats) -> Comparison | None:
        """From one pass. None where the likelihood breaks down."""
        with np.errstate(all="ignore"):
            near = self.problem.likelihood_near(point, self.quadratic.information)
        if near is None or not np.isfinite(near.value + near.gradient).all():
            return None
        top = self.quadratic
        expected = top.gradient - top.information @ (near.place - top.place)
        return Comparison(near.place, near.gradient - expected)

    def error(self, comparisons: list[Comparison], draws: Proposal) -> float:
        """The most by which a mean or a standard deviation may be off, in standard deviations.

        That is over each coordinate and the worst direction, with two errors of the estimate
        added. `draws` has the mean and the covariance of those at which the comparisons were made.
        """
        places, gradients = map(np.array, zip(*comparisons, strict=True))
        if self.correction and self.frame:
            gradients -= self.correction.gradients(self.frame.standard(places)) @ self.frame.inverse
        slopes = gradients @ draws.root
        directions = np.vstack([draws.root, np.linalg.svd(slopes, full_matrices=False)[2][0]])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        slopes, z = slopes @ directions.T, draws.standard(places) @ directions.T
        changes = np.hstack([slopes, z * slopes / 2])
        doubt = 2 * changes.std(axis=0, ddof=1) / np.sqrt(len(places))
        return float((np.abs(changes.mean(axis=0)) + doubt).max())

    def corrected(self, comparisons: list[Comparison], frame: Proposal) -> Self:
        places, gradients = map(np.array, zip(*comparisons, strict=True))
        correction = Correction.through(frame.standard(places), gradients @ frame.root)
        return replace(self, frame=frame, correction=correction)


def _within(bounds: Floats, rows: Floats) -> np.ndarray:
    return np.asarray(((rows >= bounds[0]) & (rows <= bounds[1])).all(axis=1))


def lacks_record(target: Target) -> bool:
    """A long filter fit that was loaded without x has only its saved quadratic."""
    return isinstance(target.problem, FilterProblem) and target.problem.runs is None
