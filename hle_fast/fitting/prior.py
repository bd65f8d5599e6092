"""The user's prior, which multiplies the family's own."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from hle_fast.errors import HLEError
from hle_fast.fitting.named import Named, index_of
from hle_fast.likelihoods.problem import Derivatives
from hle_fast.support.arguments import Floats, reals

PriorLike: TypeAlias = "Mapping[str, Any] | Callable[[Any], float] | None"


@dataclass(frozen=True, eq=False)
class Prior:
    names: tuple[str, ...]
    given: PriorLike
    bounds: Floats
    densities: dict[int, Any] = field(default_factory=dict)

    @property
    def function(self) -> Callable[[Any], float] | None:
        return self.given if callable(self.given) else None

    def log_density(self, points: Floats) -> Floats:
        """For points within the bounds."""
        density = np.zeros(len(points))
        for index, distribution in self.densities.items():
            density += distribution.logpdf(points[:, index])
        if function := self.function:
            density += [_one_number(function(Named(point, self.names))) for point in points]
        return density

    def derivatives(self, point: Floats, scales: Floats) -> Derivatives:
        """By differences, over a small part of `scales`. An axis that meets a wall gets none."""
        size = len(point)
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        if not (self.densities or self.function):
            return Derivatives(0.0, gradient, hessian)
        steps = 0.02 * scales
        for index, distribution in self.densities.items():
            steps[index] = min(steps[index], 1e-3 * _width(distribution))
        steps = np.maximum(steps, 16 * np.spacing(np.abs(point)))
        centre = point.clip(self.bounds[0] + 2 * steps, self.bounds[1] - 2 * steps)
        moves = np.diag(steps)
        with np.errstate(all="ignore"):
            values = self.log_density(np.vstack([point, centre, centre + moves, centre - moves]))
            up, down = np.split(values[2:] - values[1], 2)
            axes = np.flatnonzero(np.isfinite(up + down) & ((up != 0) | (down != 0)))
            gradient[axes] = (up - down)[axes] / (2 * steps[axes])
            hessian[axes, axes] = (up + down)[axes] / steps[axes] ** 2
            if self.function and len(axes) > 1:
                rows, columns = (axes[index] for index in np.triu_indices(len(axes), 1))
                corners = self.log_density(centre + moves[rows] + moves[columns]) - values[1]
                mixed = (corners - up[rows] - up[columns]) / (steps[rows] * steps[columns])
                hessian[rows, columns] = hessian[columns, rows] = np.where(
                    np.isinf(mixed), 0, mixed
                )
        return Derivatives(values[0], gradient + hessian @ (point - centre), hessian)


def as_prior(given: PriorLike, names: tuple[str, ...]) -> Prior:
    bounds, densities = np.outer([-np.inf, np.inf], np.ones(len(names))), {}
    if isinstance(given, Mapping):
        given = dict(given)
        for name, entry in given.items():
            index = index_of(name, names)
            bounds[:, index] = _support(name, entry)
            if hasattr(entry, "logpdf"):
                densities[index] = entry
                # A density may be zero or infinite at the very ends of its support.
                bounds[:, index] += np.array([1e-9, -1e-9]) * _width(entry)
    elif given is not None and not callable(given):
        raise HLEError(
            'prior must be a dict such as {"theta": (0.1, 2)} or {"theta": scipy.stats.gamma(3)}, '
            f"or a function of the parameters that returns a log-density, not {given!r:.60}"
        )
    return Prior(names, given, bounds, densities)


def _support(name: str, entry: Any) -> tuple[float, float]:
    try:
        low, high = entry.support() if hasattr(entry, "logpdf") else entry
        low, high = (
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
        )
        if low < high:
            return low, high
    except (TypeError, ValueError, AttributeError):
        pass
    raise HLEError(
        f"the prior of {name} must be bounds (lower, upper) with the lower first, or a continuous "
        f"scipy.stats distribution with valid parameters, not {entry!r:.60}"
    )


def _width(distribution: Any) -> float:
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    return float(quantile(0.75) - quantile(0.25))


def _one_number(value: Any) -> float:
    number = reals("what the prior returns", value)
    if value is None or number.size != 1 or number.item() == math.inf:
        raise HLEError(f"the prior must return one log-density below infinity, not {value!r:.60}")
    return float(number.item())
