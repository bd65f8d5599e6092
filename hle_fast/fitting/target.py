"""The density that optimisers climb and samplers explore."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hle_fast.fitting.prior import Prior
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.problem import Derivatives, Problem, ThetaProblem
from hle_fast.support.arguments import Floats

_FLAT_REACH = 4
_NOTICEABLE = 0.25  # standard errors


@dataclass(frozen=True, eq=False)
class Target:
    """A family's posterior times the user's prior, within the bounds of both.

    Flat priors favour a large theta, since the other parameters' volume grows along the ridge.
    So the prior falls with a power of theta above `taper`, where the likelihood has levelled off,
    and has the factor (theta / tilt[0]) ^ -tilt[1] throughout. With the filter, which
    reaches white noise, it is instead `even` in the chart. `derivatives` knows of none of these.
    """

    problem: Problem
    prior: Prior
    bounds: Floats
    taper: float | None = None
    tilt: tuple[float, float] | None = None
    even: Floats | None = None  # the point at which that factor is 1

    @classmethod
    def of(cls, problem: Problem, prior: Prior) -> Self:
        return cls(problem, prior, problem.bounds).within(prior.bounds)

    def within(self, bounds: Floats) -> Self:
        lower, upper = np.maximum(self.bounds[0], bounds[0]), np.minimum(self.bounds[1], bounds[1])
        return replace(self, bounds=np.array([lower, upper]))

    def tapered_beyond(self, theta: float) -> Self:
        """Far enough beyond to leave the modes alone, and only if the user's prior is silent."""
        given = self.prior.given or {}
        if not isinstance(self.problem, ThetaProblem) or callable(given) or "theta" in given:
            return self
        return replace(self, taper=_FLAT_REACH * theta)

    def tilted(self, point: Floats, cov: Floats) -> Self:
        """Tilted against the growth of that volume, where it would move theta noticeably."""
        if isinstance(self.problem, FilterProblem):
            return replace(self, even=point)
        if not (isinstance(self.problem, ThetaProblem) and self.problem.may_tilt):
            return self
        theta, error = float(point[-1]), np.sqrt(cov[-1, -1])
        if len(point) * error < _NOTICEABLE * theta:
            return self
        move = cov[-1] / error * min(0.1, 0.01 * theta / error)
        ends = [self.derivatives(point + side * move).hessian[:-1, :-1] for side in (-1, 1)]
        if not np.isfinite(ends).all():
            return self
        below, above = (np.linalg.slogdet(hessian)[1] for hessian in ends)
        power = float(np.clip((below - above) * theta / (4 * move[-1]), 0, len(point) - 1))
        return replace(self, tilt=(theta, power)) if power * error > _NOTICEABLE * theta else self

    def log_density(self, points: Floats) -> Floats:
        """Minus infinity, never NaN, where the density vanishes."""
        inside = ((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=1)
        density = np.full(len(points), -np.inf)
        with np.errstate(all="ignore"):
            if inside.any():
                density[inside] = self.problem.log_density(points[inside]).sum(axis=0)
            if self.even is not None and inside.any():
                volumes = self.problem.chart(self.even).log_volume(
                    np.vstack([self.even, points[inside]])
                )
                density[inside] -= volumes[1:] - volumes[0]
            if self.tilt:
                density -= self.tilt[1] * np.log(points[:, -1] / self.tilt[0])
            if self.taper and isinstance(self.problem, ThetaProblem):
                excess = np.log(np.maximum(points[:, -1] / self.taper, 1))
                density -= (self.problem.volume_power + 2) * excess
            if self.prior.given is not None and (alive := np.isfinite(density)).any():
                density[alive] += self.prior.log_density(points[alive])
        return np.where(np.isfinite(density), density, -np.inf)

    def feasible(self, start: Floats, rng: np.random.Generator) -> Floats | None:
        """A point near the start that the prior allows."""
        lower, upper = self.bounds
        if self.prior.given is None:
            return start.clip(lower, upper)
        start = self.problem.chart(start).moved_into(self.bounds, start)
        if np.isfinite(self.log_density(start[None])[0]):
            return start
        for spread in np.geomspace(0.01, 10, 12):
            factors = np.exp(spread * rng.standard_normal((64 + 8 * len(start), len(start))))
            factors *= np.where(rng.random(factors.shape) < spread / 20, -1, 1)
            factors[
                rng.random(factors.shape) > rng.uniform(1 / len(start), 1, (len(factors), 1))
            ] = 1
            points = (start * factors).clip(lower, upper)
            if np.isfinite((values := self.log_density(points)).max()):
                return np.array(points[values.argmax()])
        return None

    def derivatives(self, point: Floats) -> Derivatives:
        with np.errstate(all="ignore"):
            own = self.problem.derivatives(point)
        if self.prior.given is None or not np.isfinite(own.hessian).all():
            return own
        value, gradient, hessian = self.prior.derivatives(point, scales_of(own.hessian, point))
        return Derivatives(own.value + value, own.gradient + gradient, own.hessian + hessian)


def scales_of(hessian: Floats, point: Floats) -> Floats:
    """The standard deviation of each parameter were the others known."""
    bends = np.abs(np.diag(hessian))
    flat = bends < 1e-300
    return np.where(flat, np.where(point == 0, 1, np.abs(point)), np.where(flat, 1, bends) ** -0.5)
