"""emcee's walkers, with proposals from a Student-t that is fitted to the posterior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hle_fast.errors import FitError
from hle_fast.fitting.result import Fit
from hle_fast.fitting.target import Target
from hle_fast.likelihoods.chart import Chart
from hle_fast.support.arguments import Floats


@dataclass(frozen=True, eq=False)
class Proposal:
    """A Student-t in the family's chart. Walkers live in the coordinates that make it standard.

    `robust_share` of the steps are differential evolution instead, which needs no good fit.
    """

    centre: Floats
    root: Floats
    robust_share: float = 0.0

    @classmethod
    def around(cls, fit: Fit) -> Self:
        chart, point = fit._chart, np.asarray(fit.params)
        errors = np.sqrt(np.diag(fit.cov))
        variances, axes = np.linalg.eigh(fit.cov / np.outer(errors, errors))
        root = errors[:, None] * axes * np.sqrt(np.maximum(variances, 1e-15))
        return cls(chart.forward(point), chart.jacobian(point) @ root)

    @cached_property
    def _freedom(self) -> float:
        return max(8.0, 2.0 * len(self.centre))

    def places(self, standard: Floats) -> Floats:
        return self.centre + standard @ self.root.T

    def standard(self, places: Floats) -> Floats:
        sizes = np.linalg.norm(self.root, axis=1)
        scaled = (places - self.centre) / sizes
        return np.asarray(np.linalg.solve(self.root / sizes[:, None], scaled.T).T, dtype=np.float64)

    def draw(self, count: int, random: Any) -> Floats:
        widths = np.sqrt(self._freedom / random.chisquare(self._freedom, (count, 1)))
        return np.asarray(random.standard_normal((count, len(self.centre))) * widths)

    def log_density(self, standard: Floats) -> Floats:
        squares = np.einsum("wp,wp->w", standard, standard)
        return np.asarray(
            -(self._freedom + len(self.centre)) / 2 * np.log1p(squares / self._freedom)
        )

    def propose(self, standard: Floats, random: Any) -> tuple[Floats, Floats]:
        fresh = self.draw(len(standard), random)
        return fresh, self.log_density(standard) - self.log_density(fresh)

    def refitted(self, standard: Floats, effective: float) -> Self:
        """Moved to the mean and covariance of draws, as far as their number supports that."""
        size = len(self.centre)
        share = effective / (effective + 2 * size)
        spread = np.atleast_2d(np.cov(standard.T))
        prior = np.diag(np.diag(spread)) + 1e-6 * np.eye(size)
        root = self.root @ np.linalg.cholesky(share * spread + (1 - share) * prior)
        return replace(self, centre=self.places(standard.mean(axis=0)), root=root)


@dataclass(frozen=True, eq=False)
class Ensemble:
    target: Target
    chart: Chart
    proposal: Proposal

    def points(self, standard: Floats) -> Floats:
        return self.chart.backward(self.proposal.places(standard))

    def standard(self, points: Floats) -> Floats:
        return self.proposal.standard(self.chart.forward(points))

    def log_density(self, standard: Floats) -> Floats:
        points = self.points(standard)
        density = self.target.log_density(points)
        alive = density > -np.inf
        density[alive] += self.chart.log_volume(points[alive])
        return density

    def scatter(self, walkers: int, random: np.random.Generator) -> Floats:
        """Starting places, none of them at zero density or far below the others."""
        standard, missing = np.zeros((walkers, len(self.proposal.centre))), np.arange(walkers)
        floor = self.log_density(standard[:1])[0] - 20 - 2 * standard.shape[1]
        for attempt in range(200):
            standard[missing] = self.proposal.draw(len(missing), random) * 0.8 ** max(
                attempt - 5, 0
            )
            if not len(missing := missing[~(self.log_density(standard[missing]) > floor)]):
                return standard
        raise FitError("found no places near the fit to start the sampler from; loosen the prior")

    def walk(self, standard: Floats, random: np.random.Generator) -> Iterator[Floats]:
        """The walkers after each step, for ever."""
        import emcee

        share = self.proposal.robust_share
        moves = [(emcee.moves.MHMove(self.proposal.propose), 1 - share)]
        moves += [(emcee.moves.DEMove(sigma=0.2), share)] * (share > 0)
        sampler = emcee.EnsembleSampler(
            *standard.shape, self.log_density, moves=moves, vectorize=True
        )
        sampler.log_prob_fn = self.log_density  # its own wrapper prints a dump on Ctrl-C
        # emcee ignores any other kind of seed without a word.
        seed = np.random.RandomState(random.integers(2**32, size=4)).get_state()
        start = emcee.State(standard, random_state=seed)
        for state in sampler.sample(
            start, iterations=None, store=False, skip_initial_state_check=True
        ):
            yield state.coords.copy()


def walker_count(size: int) -> int:
    return max(32, 2 * size + 2)


def fenced(fit: Fit) -> Target:
    """The fit's posterior, on its own side of the valley between twin modes."""
    bounds = fit._target.bounds.copy()
    if fit._has_twins and "theta" in fit.names:
        for other in fit.alternatives:
            valley = 2 / (1 / fit.theta + 1 / other.theta)
            bounds[int(other.theta > fit.theta), fit.names.index("theta")] = valley
    return fit._target.within(bounds)
