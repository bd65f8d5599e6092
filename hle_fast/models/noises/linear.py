"""Noises that add: any Gaussian noise whose correlation is a sum of decays and oscillations."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import polynomial as power_series
from numpy.typing import ArrayLike

from hle_fast import limits
from hle_fast.errors import ModelError
from hle_fast.models.noises.rational import Complexes, Rational, States
from hle_fast.support.arguments import Floats, finite

_NEGATIVE = (
    "this sum of noises has a negative spectrum at some frequency, so no such noise exists; "
    "make its negative weights smaller"
)


class Additive(ABC):
    """`a + b` is the sum of independent noises, and `w * a` has w times the variance of a."""

    __array_ufunc__ = None  # so that a NumPy number times a noise comes here

    if TYPE_CHECKING:

        @property
        def theta(self) -> float: ...

    @property
    @abstractmethod
    def _parts(self) -> tuple[tuple[float, Rational], ...]:
        """Each with the factor on its spectrum."""

    @cached_property
    def _rational(self) -> Rational:
        return _factorised(self._parts)

    @cached_property
    def _states(self) -> States:
        return self._rational.states()

    def __add__(self, other: "Additive") -> "LinearNoise":
        if not isinstance(other, Additive):
            return NotImplemented
        return LinearNoise(self._parts + other._parts)

    def __radd__(self, other: int) -> "Additive":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # lets sum() start

    def __sub__(self, other: "Additive") -> "LinearNoise":
        return self + other * -1 if isinstance(other, Additive) else NotImplemented

    def __mul__(self, weight: float) -> "LinearNoise":
        if (factor := finite("the weight of a noise", weight, ModelError)).ndim:
            raise ModelError(f"the weight of a noise must be one number, not {weight!r:.60}")
        return LinearNoise(tuple((float(factor) * own, part) for own, part in self._parts))

    __rmul__ = __mul__

    @property
    def time_scales(self) -> Floats:
        """Of the parts that decay, ascending."""
        return np.sort(1 / self._rational.rates)

    @property
    def oscillations(self) -> Floats:
        """Rows of (period, decay time), by ascending period."""
        rings = self._rational.rings
        rows = np.column_stack([2 * np.pi / rings.imag, -1 / rings.real])
        return rows[np.argsort(rows[:, 0])]

    @property
    def white(self) -> float:
        """The strength of the white part, which is 1 for `White()`."""
        return float(self._states.white) ** 2

    @property
    def variances(self) -> Floats:
        """What each time scale, then each oscillation, adds to the variance. It may be negative."""
        rational = self._rational
        order = np.argsort(-rational.rates), len(rational.rates) + np.argsort(-rational.rings.imag)
        return np.asarray(rational.weights()[np.concatenate(order)])

    def covariance(self, lags: ArrayLike) -> Floats:
        """The autocovariance at lags in units of time, without the spike of a white part."""
        from scipy.linalg import expm

        times, (flow, kick, output, white) = np.abs(finite("lags", lags)), self._states
        if not (len(flow) and times.size):
            return np.zeros(times.shape)
        return np.asarray(expm(times[..., None, None] * flow) @ (output + white * kick) @ output)

    def spectrum(self, f: ArrayLike) -> Floats:
        """The one-sided spectral density, at frequencies in cycles per unit of time."""
        frequencies = finite("f", f)
        return 2 * self._rational.power(2 * np.pi * frequencies.ravel()).reshape(frequencies.shape)


@dataclass(frozen=True, eq=False, repr=False)
class LinearNoise(Additive):
    """A sum of noises, such as `0.7 * OU(0.2) + 0.3 * OU(5)`, or one that was fitted.

    Build it with `+`, `-` and `*` from `White`, `OU` and `Oscillation`. A weight may be negative as
    long as the spectrum is not.
    """

    _terms: tuple[tuple[float, Rational], ...]

    @property
    def _parts(self) -> tuple[tuple[float, Rational], ...]:
        return self._terms

    @property
    def theta(self) -> float:
        """The mean of its time scales and decay times, weighted by the sizes of their variances."""
        return float(mean_time(self._rational))

    def __repr__(self) -> str:
        try:
            kinds = [f"OU({theta:.4g})" for theta in self.time_scales]
        except ModelError:
            return "<a sum of noises whose spectrum is negative>"
        kinds += [f"Oscillation({period:.6g}, {decay:.4g})" for period, decay in self.oscillations]
        terms = [
            f"{2 * share:.3g} * {kind}" for share, kind in zip(self.variances, kinds, strict=True)
        ]
        terms += [f"{self.white:.3g} * White()"] * (self.white > 0)
        return f"<{' + '.join(terms).replace('+ -', '- ')}>"


def mean_time(rational: Rational) -> Floats:
    times = 1 / np.concatenate([rational.rates, -rational.rings.real], axis=-1)
    sizes = np.abs(rational.weights())
    return np.asarray((times * sizes).sum(axis=-1) / np.maximum(sizes.sum(axis=-1), 1e-300))


def part(rates: Any = (), rings: Any = (), zeros: Any = (), gain: float = 1.0) -> Rational:
    return Rational(
        np.array(rates, float), np.array(rings, complex), np.array(zeros, complex), np.array(gain)
    )


def from_filter(rates: Any, rings: Any, zeros: Any, gain: float) -> LinearNoise:
    """From numbers that may be anything, such as those of a file."""
    given = part(rates, rings, zeros, gain)
    if not (
        [member.ndim for member in given] == [1, 1, 1, 0]
        and all(np.isfinite(member).all() for member in given)
        and len(given.zeros) <= len(given.poles) <= limits.MAX_STATES
        and (given.poles.real < 0).all()
        and given.gain
    ):
        raise ModelError("these poles, zeros and gain are not those of a stationary noise")
    return LinearNoise(((1.0, given),))


def _factorised(terms: tuple[tuple[float, Rational], ...]) -> Rational:
    """The one filter whose spectrum is the sum's."""
    terms = _merged(terms)
    if not terms:
        raise ModelError("the weights of this sum of noises are all zero; give one that is not")
    if all(weight < 0 for weight, _ in terms):
        raise ModelError(_NEGATIVE)
    if len(terms) == 1:
        return terms[0][1]._replace(gain=terms[0][1].gain * math.sqrt(terms[0][0]))
    rates, rings = (np.concatenate([term[index] for _, term in terms]) for index in (0, 1))
    if len(rates) + 2 * len(rings) > limits.MAX_STATES:
        raise ModelError(
            f"a noise may have {limits.MAX_STATES} hidden states, one for each time scale and two "
            "for each oscillation; leave some parts out"
        )
    # The spectrum is a ratio of polynomials in (omega / unit)^2.
    poles = part(rates, rings).poles
    unit = float(np.exp(np.log(np.abs(poles)).mean()))
    numerator, sizes = np.zeros((2, len(poles) + 1))
    products = []
    for index, (weight, term) in enumerate(terms):
        others = [other.poles for place, (_, other) in enumerate(terms) if place != index]
        roots = -((np.concatenate([term.zeros, *others]) / unit) ** 2)
        level = weight * term.gain**2 * unit ** (2.0 * (len(term.zeros) - len(term.poles)))
        products.append((float(level), roots.astype(complex)))
        powers = level * power_series.polyfromroots(roots).real
        numerator[: len(powers)] += powers
        sizes[: len(powers)] += np.abs(powers)
    numerator = np.trim_zeros(np.where(np.abs(numerator) > 1e-13 * sizes, numerator, 0), "b")
    if not len(numerator) or numerator[-1] < 0:
        raise ModelError(_NEGATIVE)
    zeros = unit * _left_roots(_roots(numerator, products))
    return part(rates, rings, zeros, math.sqrt(numerator[-1]) * unit ** (len(poles) - len(zeros)))


def _merged(terms: tuple[tuple[float, Rational], ...]) -> tuple[tuple[float, Rational], ...]:
    """Equal parts as one, and none of weight 0."""
    kinds: dict[Any, tuple[float, Rational]] = {}
    for weight, term in terms:
        key = tuple(np.asarray(member).tobytes() for member in term)
        kinds[key] = weight + kinds.get(key, (0.0,))[0], term
    return tuple(kind for kind in kinds.values() if kind[0])


def _roots(powers: Floats, products: list[tuple[float, Complexes]]) -> Complexes:
    """Of a polynomial that is also a sum of products, each given by its factor and its roots.

    Its powers lose the roots between close sharp lines, so Weierstrass's iteration mends those.
    """
    roots = np.roots(powers[::-1]).astype(complex)
    moving = np.flatnonzero(roots)
    roots *= 1 + 1e-9 * np.exp(1j * np.arange(1, len(roots) + 1))  # real ones may have to turn
    for _ in range(200):
        before = roots.copy()
        for index in moving:
            value = sum(factor * np.prod(roots[index] - own) for factor, own in products)
            if slope := powers[-1] * np.prod(roots[index] - np.delete(roots, index)):
                roots[index] -= value / slope
        if np.allclose(roots, before, rtol=1e-13, atol=0):
            break
    return np.where(np.abs(roots.imag) < 1e-10 * np.abs(roots), roots.real, roots)


def _left_roots(squares: Complexes) -> Complexes:
    """The zeros s in the left half-plane, from the roots in -s^2 of a spectrum."""
    crossing = np.abs(squares.imag) < 1e-7 * squares.real
    crossings = np.sort(squares.real[crossing])
    if len(crossings) % 2 or not np.allclose(crossings[::2], crossings[1::2], rtol=1e-5, atol=0):
        raise ModelError(_NEGATIVE)
    touching = 1j * np.sqrt((crossings[::2] + crossings[1::2]) / 2)
    return np.concatenate([-np.sqrt(-squares[~crossing]), touching, -touching])
