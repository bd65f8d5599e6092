"""Coordinates in which a posterior is closer to Gaussian than in the user's parameters."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hle_fast.support.arguments import Floats


@dataclass(frozen=True, eq=False)
class Chart:
    """Each parameter is multiplied by a power of the last one, and some are then logged.

    With the right powers these are the coefficients of a regression of each step on the one
    before. The last parameter's own power is 0, or -2 to invert it.
    """

    powers: Floats
    logged: NDArray[np.bool_]

    @classmethod
    def plain(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros(size, dtype=bool))

    @classmethod
    def by_theta(cls, powers: ArrayLike, logged: ArrayLike = False, inverted: bool = True) -> Self:
        """For the parameters before theta."""
        exponents = np.asarray(powers, dtype=np.float64)
        logs = np.broadcast_to(logged, exponents.shape)
        return cls(np.append(exponents, -2 * inverted), np.append(logs, False))

    def _factors(self, last: Floats) -> Floats | float:
        return np.exp(np.log(last) * self.powers) if self.powers.any() else 1.0

    def forward(self, points: Floats) -> Floats:
        places = points * self._factors(points[..., -1:])
        places[..., self.logged] = np.log(places[..., self.logged])
        return places

    def backward(self, places: Floats) -> Floats:
        """NaN where no point lies."""
        points = places.copy()
        with np.errstate(all="ignore"):
            points[..., self.logged] = np.exp(points[..., self.logged])
            return points / self._factors(points[..., -1:] ** (1 + self.powers[-1]))

    def log_volume(self, points: Floats) -> Floats:
        """What has to be added to a log-density when it moves into the chart."""
        volume: Floats = np.log(points[..., self.logged]).sum(axis=-1)
        if self.powers.any():
            volume -= self.powers[~self.logged].sum() * np.log(points[..., -1])
        return volume

    def jacobian(self, point: Floats) -> Floats:
        """The derivatives of `forward`, with a row for each coordinate."""
        matrix = np.eye(len(point))
        if self.powers.any():
            matrix[:, -1] += self.powers * point / point[-1]
        divisors = np.where(self.logged, point, 1 / self._factors(point[-1:]))
        return matrix / divisors[:, None]

    def slide(self, point: Floats, last: float) -> Floats:
        """The point with another last parameter and the same other coordinates."""
        moved = point * self._factors(point[-1:] / last) if last != point[-1] else point.copy()
        moved[-1] = last
        return moved
