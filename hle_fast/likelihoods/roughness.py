"""The spline's prior against roughness, for the filter. csrc/spline/prior.c has it for the sums.

It penalises the integrals of s''^2 and (s D1'')^2, with x in standard deviations and the functions
in units of their own size. In the far tails it is stiffened as much as the evidence favours.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hle_fast.support.arguments import Floats

_CURVATURES = 3, 5  # of s and of m, which cost one half per standard deviation of x
_BULK, _FIRMNESSES = 2, (0, 0.06, 0.25, 1, 4, 16)


@dataclass(frozen=True, eq=False)
class Roughness:
    """For the coefficients of s and then of m, which act at `places`.

    `s` is a first fit of s, and `sizes` are the RMS of s and of m in it. `anchor` terms at each
    coefficient hold s to that fit, and so above zero. On a `circle`, the coefficients come round
    again after that distance.
    """

    places: Floats
    s: Floats
    sizes: Floats
    firmness: Floats
    anchor: float
    circle: float = 0.0

    @cached_property
    def _stiffness(self) -> Floats:
        beyond = np.maximum(np.abs(self.places) - _BULK, 0) * (not self.circle)
        stiffness = np.minimum((1 + self.firmness[:, None] * beyond**2) ** 3, 1e7)
        return np.asarray(stiffness if self.circle else stiffness[:, 1:-1])

    @cached_property
    def matrix(self) -> Floats:
        """The log-prior is minus half its form."""
        size, places = len(self.places), self.places
        inner = np.arange(size) if self.circle else np.arange(1, size - 1)
        left, right = (np.abs(places[(inner + side) % size] - places[inner]) for side in (-1, 1))
        if self.circle:
            left = right = np.full(size, self.circle / size)
        units = np.eye(size)
        bends = (units[inner - 1] - units[inner]) / left[:, None]
        bends += (units[(inner + 1) % size] - units[inner]) / right[:, None]
        matrix = np.zeros((2 * size, 2 * size))
        for index, rows in enumerate([bends, bends * self.s[inner, None] / self.s]):
            scale = _CURVATURES[index] * self.sizes[index]
            weights = self._stiffness[index] / ((left + right) / 2 * scale**2)
            block = slice(index * size, (index + 1) * size)
            matrix[block, block] = rows.T * weights @ rows
        return matrix

    def log_density(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """With its gradient."""
        pulls, s = -coefficients @ self.matrix, coefficients[..., : len(self.s)]
        value = (pulls * coefficients).sum(axis=-1) / 2
        with np.errstate(all="ignore"):
            pulls[..., : len(self.s)] += self.anchor * (1 / s - 1 / self.s)
            barrier = self.anchor * (np.log(s / self.s) + 1 - s / self.s).sum(axis=-1)
        return value + np.nan_to_num(barrier, nan=-np.inf), pulls

    def precision(self, coefficients: Floats) -> Floats:
        s = coefficients[: len(self.s)]
        return self.matrix + np.diag(np.append(self.anchor / s**2, 0 * s))

    def stiffened(self, place: Floats, gradient: Floats, information: Floats) -> Self:
        """With the firmness of most evidence, for a likelihood that is quadratic about `place`."""
        size, best = 2 * len(self.places), self

        def evidence(prior: Roughness) -> float:
            precision, pull = information.copy(), gradient.copy()
            precision[:size, :size] += prior.matrix
            pull[:size] -= prior.matrix @ place[:size]
            scales = np.diag(precision) ** -0.5
            precision, pull = (
                precision * np.outer(scales, scales) + 1e-12 * np.eye(len(pull)),
                pull * scales,
            )
            top = (
                pull @ np.linalg.solve(precision, pull) - place[:size] @ prior.matrix @ place[:size]
            )
            volume = np.log(prior._stiffness).sum() + 2 * np.log(scales).sum()
            return float(top + volume - np.linalg.slogdet(precision)[1])

        for index in range(2):
            trials = (
                np.where(np.arange(2) == index, value, best.firmness) for value in _FIRMNESSES
            )
            best = max((replace(best, firmness=firmness) for firmness in trials), key=evidence)
        return best
