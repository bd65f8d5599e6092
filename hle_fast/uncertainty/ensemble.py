"""emcee's walkers, with proposals from a Student-t that is fitted to the posterior."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hle_fast.errors import FitError
from hle_fast.fitting.result import Fit
from hle_fast.fitting.target import Target
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.support.arguments import Floats

_STRETCH, _STRETCHED_SHARE = 3.0, 0.25
_NUDGED_SHARE = 0.75  # of the robust steps, where there are loose coordinates


@dataclass(frozen=True, eq=False)
class Proposal:
    """A Student-t in the family's chart. Walkers live in the coordinates that make it standard.

    `robust_share` of the steps are differential evolution instead, which needs no good fit. Some
    proposals are stretched along one of the last `loose` coordinates: those of a filter's noise,
    which may lean on a bound or have a long tail.
    """

    centre: Floats
    root: Floats
    robust_share: float = 0.0
    loose: int = 0

    @classmethod
    def around(cls, fit: Fit) -> Self:
        chart, point = fit._chart, np.asarray(fit.params)
        errors = np.sqrt(np.diag(fit.cov))
        variances, axes = np.linalg.eigh(fit.cov / np.outer(errors, errors))
        root = errors[:, None] * axes * np.sqrt(np.maximum(variances, 1e-15))
        problem = fit._target.problem
        loose = len(problem.noise.names) if isinstance(problem, FilterProblem) else 0
        return cls(chart.forward(point), chart.jacobian(point) @ root, loose=loose)

    @cached_property
    def _freedom(self) -> float:
        return max(8.0, 2.0 * len(self.centre))

    @cached_property
    def inverse(self) -> Floats:
        """Of `root`."""
        sizes = np.linalg.norm(self.root, axis=1)
        return np.asarray(np.linalg.inv(self.root / sizes[:, None]) / sizes)

    def places(self, standard: Floats) -> Floats:
        return self.centre + standard @ self.root.T

    def standard(self, places: Floats) -> Floats:
        sizes = np.linalg.norm(self.root, axis=1)
        scaled = (places - self.centre) / sizes
        return np.asarray(np.linalg.solve(self.root / sizes[:, None], scaled.T).T, dtype=np.float64)

    @cached_property
    def _loose_axes(self) -> Floats:
        rows = self.root[len(self.root) - self.loose :]
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    def draw(self, count: int, random: Any) -> Floats:
        widths = np.sqrt(self._freedom / random.chisquare(self._freedom, (count, 1)))
        draws: Floats = random.standard_normal((count, len(self.centre))) * widths
        if self.loose:
            axes = self._loose_axes[random.choice(self.loose, count)]
            stretches = (_STRETCH - 1) * (random.random(count) < _STRETCHED_SHARE)
            draws += axes * (stretches * np.einsum("wp,wp->w", draws, axes))[:, None]
        return draws

    def _student(self, squares: Floats) -> Floats:
        return -(self._freedom + len(self.centre)) / 2 * np.log1p(squares / self._freedom)

    def log_density(self, standard: Floats) -> Floats:
        squares = np.einsum("wp,wp->w", standard, standard)
        if not self.loose:
            return self._student(squares)
        shrunk = squares[:, None] - (1 - _STRETCH**-2) * (standard @ self._loose_axes.T) ** 2
        odds = _STRETCHED_SHARE / ((1 - _STRETCHED_SHARE) * self.loose * _STRETCH)
        parts = np.column_stack([self._student(squares), self._student(shrunk) + np.log(odds)])
        return np.asarray(np.logaddexp.reduce(parts, axis=1))

    def propose(self, standard: Floats, random: Any) -> tuple[Floats, Floats]:
        fresh = self.draw(len(standard), random)
        return fresh, self.log_density(standard) - self.log_density(fresh)

    def nudge(self, standard: Floats, random: Any) -> tuple[Floats, Floats]:
        """Part of the way to a fresh draw, by a Crank-Nicolson step that keeps the Student-t.

        It frees a walker from a tail in a few steps, however many parameters there are.
        """
        count, size = standard.shape
        before = np.einsum("wp,wp->w", standard, standard)
        variances = (self._freedom + before) / random.chisquare(self._freedom + size, count)
        kept = random.uniform(0.5, 1, (count, 1))
        kicks = np.sqrt((1 - kept**2) * variances[:, None]) * random.standard_normal((count, size))
        moved = kept * standard + kicks
        return moved, self._student(before) - self._student(np.einsum("wp,wp->w", moved, moved))

    def refitted(self, standard: Floats, effective: float) -> Self:
        """Moved to the mean and covariance of draws, as far as their number supports that."""
        size = len(self.centre)
        share = effective / (effective + 2 * size)
        spread = np.atleast_2d(np.cov(standard.T))
        prior = np.diag(np.diag(spread)) + 1e-6 * np.eye(size)
        spread = share * spread + (1 - share) * prior
        if self.loose:  # most axes were right, and chance alone moves their lengths this far
            variances, axes = np.linalg.eigh(spread)
            variances[np.abs(np.sqrt(variances) - 1) < np.sqrt(size / effective)] = 1
            spread = axes * variances @ axes.T
        root = self.root @ np.linalg.cholesky(spread)
        return replace(self, centre=self.places(standard.mean(axis=0)), root=root)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A `stand_in` gives the log-density of places in the chart, in place of the target."""

    target: Target
    chart: Chart
    proposal: Proposal
    stand_in: Callable[[Floats], Floats] | None = None

    def points(self, standard: Floats) -> Floats:
        return self.chart.backward(self.proposal.places(standard))

    def standard(self, points: Floats) -> Floats:
        return self.proposal.standard(self.chart.forward(points))

    def log_density(self, standard: Floats) -> Floats:
        if self.stand_in:
            return self.stand_in(self.proposal.places(standard))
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
        nudged = _NUDGED_SHARE * share * bool(self.proposal.loose)
        moves += [(emcee.moves.DEMove(sigma=0.2), share - nudged)] * (share > 0)
        moves += [(emcee.moves.MHMove(self.proposal.nudge), nudged)] * (nudged > 0)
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
