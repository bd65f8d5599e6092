"""A smooth function of many coordinates, from its gradients at a few places.

What a quadratic misses of a long record's log-likelihood lies in few directions: a skewed
coefficient at the edge of the data, a bent ridge among the noise's parameters. So the function is
a quadratic in all directions, and a polynomial of higher degree in those where that fits worst.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hle_fast.support.arguments import Floats

_DIRECTIONS, _HIGHEST_DEGREE = 8, 4
_SLOPES_A_TERM = 2  # the fewest numbers that a coefficient of the polynomial rests on
_MARGIN = 0.5  # how far beyond the farthest place the function goes on changing
_RIDGE, _TURNS = 1e-3, 3


@dataclass(frozen=True, eq=False)
class Correction:
    """For places of about unit scatter around zero. Beyond its two `reaches`, in all directions
    and in those of `axes`, it levels off, so that it cannot outgrow what it corrects."""

    slope: Floats
    bend: Floats
    axes: Floats
    degree: int
    weights: Floats
    reaches: tuple[float, float]

    @classmethod
    def through(cls, places: Floats, gradients: Floats) -> Self:
        """By least squares, for the quadratic and the polynomial in turn."""
        count, size = places.shape
        directions = min(_DIRECTIONS, size)
        degree = max(
            degree
            for degree in range(1, _HIGHEST_DEGREE + 1)
            if degree < 3 or _SLOPES_A_TERM * len(_terms(directions, degree)) <= count * directions
        )
        rest = gradients
        for _ in range(_TURNS):
            slope, bend = _quadratic_through(places, rest)
            missed = gradients - slope - places @ bend
            axes = np.linalg.eigh(missed.T @ missed)[1][:, -directions:]
            design = _slopes_of_terms(places @ axes, degree)
            flat = design.reshape(count * directions, -1)
            normal = flat.T @ flat + _RIDGE * count * np.eye(flat.shape[1])
            weights = np.linalg.solve(normal, flat.T @ (missed @ axes).ravel())
            rest = gradients - design @ weights @ axes.T
        whole, along = (np.linalg.norm(part, axis=1).max() for part in (places, places @ axes))
        return cls(slope, bend, axes, degree, weights, (whole + _MARGIN, along + _MARGIN))

    def __call__(self, places: Floats) -> Floats:
        near = _within(places, self.reaches[0])
        along = _within(places @ self.axes, self.reaches[1])
        terms = _with_ones(along)[:, _terms(along.shape[1], self.degree)].prod(axis=2)
        quadratic = ((self.slope + near @ self.bend / 2) * near).sum(axis=1)
        return np.asarray(quadratic + terms @ self.weights)

    def gradients(self, places: Floats, step: float = 1e-4) -> Floats:
        moves = step * np.eye(places.shape[1])
        return np.array([self(at + moves) - self(at - moves) for at in places]) / (2 * step)


def _quadratic_through(places: Floats, gradients: Floats) -> tuple[Floats, Floats]:
    """The slope at zero and the symmetric Hessian, which is small where the places say nothing."""
    centre, mean = places.mean(axis=0), gradients.mean(axis=0)
    apart = places - centre
    spreads, axes = np.linalg.eigh(apart.T @ apart)
    products = axes.T @ apart.T @ (gradients - mean) @ axes
    bend = axes @ ((products + products.T) / (spreads[:, None] + spreads + 1)) @ axes.T
    return mean - centre @ bend, bend


@cache
def _terms(size: int, degree: int) -> NDArray[np.int64]:
    """The factors of each monomial, of which the index `size` stands for 1."""
    return np.array(list(combinations_with_replacement(range(size + 1), degree))[:-1])


def _with_ones(places: Floats) -> Floats:
    return np.column_stack([places, np.ones(len(places))])


def _slopes_of_terms(places: Floats, degree: int) -> Floats:
    """By place, coordinate and monomial."""
    count, size = places.shape
    terms = _terms(size, degree)
    factors, slopes = _with_ones(places)[:, terms], np.zeros((count, size + 1, len(terms)))
    for index in range(degree):
        others = np.delete(factors, index, axis=2).prod(axis=2)
        slopes[:, terms[:, index], np.arange(len(terms))] += others
    return slopes[:, :size]


def _within(places: Floats, reach: float) -> Floats:
    lengths = np.linalg.norm(places, axis=1, keepdims=True)
    return np.asarray(places * (reach / np.maximum(lengths, reach)))
