"""Coordinates in which a posterior is closer to Gaussian than in the user's parameters."""

from collections.abc import Callable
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

    def moved_into(self, bounds: Floats, point: Floats) -> Floats:
        """The nearest point within bounds, along the ridge as far as that goes."""
        return self.slide(point, float(np.clip(point[-1], *bounds[:, -1]))).clip(*bounds)

    def ends(self, point: Floats, index: int, reach: float, positive: bool) -> Floats:
        """An interval of `reach` on each side. It is even in the logarithm for a positive value."""
        value = point[index]
        ends = value + np.array([-reach, reach])
        if positive or self.logged[index]:
            ends = value * np.exp((ends / value - 1).clip(-500, 500))
        return np.asarray(ends)


@dataclass(frozen=True, eq=False)
class NoiseChart(Chart):
    """For a form's values followed by a noise's, of which there are as many as `offsets`.

    The first are multiplied by `powers` of the noise's strength, so that they stay put while the
    noise changes. Each of the others becomes log(value^k + offset^k) / k for its k in `orders`,
    which is straight near zero, where a logarithm would stretch to infinity.
    """

    offsets: Floats
    orders: Floats
    log_strength: Callable[[Floats], Floats]

    def _split(self, points: Floats) -> tuple[Floats, Floats]:
        return points[..., : len(self.powers)], points[..., len(self.powers) :]

    def _factors(self, last: Floats) -> Floats:
        return np.exp(self.log_strength(last)[..., None] * self.powers)

    def soft_log(self, values: Floats) -> Floats:
        return np.asarray(np.log(values**self.orders + self.offsets**self.orders) / self.orders)

    def soft_exp(self, places: Floats) -> Floats:
        """NaN where no value lies."""
        with np.errstate(all="ignore"):
            raised = np.exp(places * self.orders) - self.offsets**self.orders
            return np.asarray(np.where(raised > 0, raised, np.nan) ** (1 / self.orders))

    def _soft_slopes(self, values: Floats) -> Floats:
        return np.asarray(
            1 / (values + self.offsets * (self.offsets / values) ** (self.orders - 1))
        )

    def forward(self, points: Floats) -> Floats:
        form, noise = self._split(points)
        form = form * self._factors(noise)
        form[..., self.logged] = np.log(form[..., self.logged])
        return np.concatenate([form, self.soft_log(noise)], axis=-1)

    def backward(self, places: Floats) -> Floats:
        form, noise = self._split(places.copy())
        noise = self.soft_exp(noise)
        with np.errstate(all="ignore"):
            form[..., self.logged] = np.exp(form[..., self.logged])
            sound = np.where(np.isfinite(noise), noise, 1).clip(1e-100, 1e100)
            return np.concatenate([form / self._factors(sound), noise], axis=-1)

    def log_volume(self, points: Floats) -> Floats:
        form, noise = self._split(points)
        volume = np.log(form[..., self.logged]).sum(-1) - np.log(self._soft_slopes(noise)).sum(-1)
        return np.asarray(volume - self.powers[~self.logged].sum() * self.log_strength(noise))

    def jacobian(self, point: Floats) -> Floats:
        (form, noise), size = self._split(point), len(self.powers)
        moves = 1e-5 * np.diag(noise)
        up, down = np.split(self.log_strength(noise + np.vstack([moves, -moves])), 2)
        matrix = np.diag(np.append(np.ones(size), self._soft_slopes(noise)))
        matrix[:size, size:] = np.outer(self.powers * form, (up - down) / (2e-5 * noise))
        matrix[:size] /= np.where(self.logged, form, 1 / self._factors(noise))[:, None]
        return matrix

    def box(self, bounds: Floats, point: Floats) -> Floats:
        """Bounds on the parameters as bounds on the coordinates, which hold near a point."""
        form, noise = self._split(bounds)
        form = form * self._factors(self._split(point)[1])
        with np.errstate(divide="ignore"):
            form[:, self.logged] = np.log(np.maximum(form[:, self.logged], 0))
        return np.concatenate([form, self.soft_log(noise)], axis=1)

    def backward_within(self, place: Floats, bounds: Floats) -> Floats:
        """A coordinate of the noise that has reached a bound gives exactly that."""
        (form, noise), limits = self._split(place), self._split(bounds)[1]
        ends = self.soft_log(limits)
        point = self.backward(np.append(form, noise.clip(*ends)))
        for side, reached in enumerate([noise <= ends[0] + 1e-12, noise >= ends[1] - 1e-12]):
            self._split(point)[1][reached] = limits[side, reached]
        return point.clip(*bounds)

    def moved_into(self, bounds: Floats, point: Floats) -> Floats:
        (form, noise), inside = self._split(point), self._split(point.clip(*bounds))[1]
        return np.append(form * self._factors(noise) / self._factors(inside), inside).clip(*bounds)

    def ends(self, point: Floats, index: int, reach: float, positive: bool) -> Floats:
        if index < len(self.powers):
            return super().ends(point, index, reach, positive)
        noise, index = self._split(point)[1], index - len(self.powers)
        moves = np.minimum(reach * self._soft_slopes(noise), 50) * [[-1], [1]]
        return np.nan_to_num(self.soft_exp(self.soft_log(noise) + moves)[:, index])
