"""Gaussian noise as white noise through a filter with poles and zeros.

Arrays may have leading axes, for many noises of one structure at once. Nothing here divides by the
distance between two poles, which are often equal.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hle_fast.support.arguments import Floats

Complexes = NDArray[np.complex128]


class States(NamedTuple):
    """dy = flow y dt + kick dW, and Y dt = output . y dt + white dW.

    In a steady state the y are uncorrelated, and each has the variance 1.
    """

    flow: Floats
    kick: Floats
    output: Floats
    white: Floats


class Rational(NamedTuple):
    """The filter gain * prod(s - zeros) / prod(s - poles).

    The poles are -`rates`, and each of `rings` with its conjugate. With as many zeros as poles the
    noise has a white part.
    """

    rates: Floats
    rings: Complexes
    zeros: Complexes
    gain: Floats

    @property
    def poles(self) -> Complexes:
        return np.concatenate([-self.rates, self.rings, self.rings.conj()], axis=-1)

    @property
    def has_white(self) -> bool:
        return bool(self.zeros.shape[-1] == self.rates.shape[-1] + 2 * self.rings.shape[-1])

    def power(self, omega: Floats) -> Floats:
        """The two-sided density at angular frequencies, along a new last axis."""
        power = self.gain[..., None] ** 2 * np.ones_like(omega)
        poles = self.poles
        for index in range(poles.shape[-1]):
            if index < self.zeros.shape[-1]:
                power *= _squared_distance(self.zeros[..., index, None], omega)
            power /= _squared_distance(poles[..., index, None], omega)
        return power

    def states(self) -> States:
        """A cascade of all-pass sections, whose states are orthonormal."""
        poles, first = self.poles, self.rates.shape[-1]
        size = poles.shape[-1]
        kick = np.zeros(poles.shape)
        kick[..., :first] = np.sqrt(2 * self.rates)
        kick[..., first::2] = np.sqrt(-4 * self.rings.real)
        flow = -kick[..., :, None] * kick[..., None, :] * (np.tri(size) - np.eye(size) / 2)
        pairs = np.arange(first, size, 2)
        flow[..., pairs + 1, pairs] = np.abs(self.rings)
        flow[..., pairs, pairs + 1] = -np.abs(self.rings)

        # The filter's impulse response projected on the states is the filter at -flow.
        image: Any = kick[..., None] * self.gain[..., None, None]
        # By frequency, each zero undoes the growth from a pole near it before digits are lost.
        poles, zeros = (1j * np.sort(-1j * roots) for roots in (poles, self.zeros))
        for index in range(size):
            if index < zeros.shape[-1]:
                image = -flow @ image - zeros[..., index, None, None] * image
            image = np.linalg.solve(-flow - poles[..., index, None, None] * np.eye(size), image)
        white = self.gain * self.has_white
        return States(flow, kick, image[..., 0].real - white[..., None] * kick, white)

    def normalised(self) -> "Rational":
        """With a variance of 1/2, as OU noise has, or else with a white part of unit strength."""
        unit = self._replace(gain=np.ones(self.rates.shape[:-1]))
        if self.has_white:
            return unit
        if self.poles.shape[-1] == 1:
            return unit._replace(gain=np.sqrt(self.rates[..., 0]))
        return unit._replace(gain=(2 * (unit.states().output ** 2).sum(axis=-1)) ** -0.5)

    def weights(self) -> Floats:
        """What each rate, then each ring, adds to the variance. It may be negative.

        The weights of poles that all but coincide are huge and opposite, so they share their sum.
        """
        first, count = self.rates.shape[-1], self.rates.shape[-1] + self.rings.shape[-1]
        poles, size = self.poles, self.poles.shape[-1]
        own, others = poles[..., None], poles[..., None, :]
        close = np.abs(own - others) < -0.05 * (own + others).real / 2
        for _ in range(size.bit_length()):
            close = close @ close
        close = close[..., :count, :]
        members = close.sum(axis=-1)

        # The residues of a cluster add up to a divided difference of the rest of the spectrum.
        order = np.argsort(~close, axis=-1, kind="stable")[..., : members.max(initial=1)]
        order = np.where(np.take_along_axis(close, order, -1), order, order[..., :1])
        nodes = np.take_along_axis(others, order, -1)
        table = np.zeros(nodes.shape, complex)
        table[..., :1] = self.gain[..., None, None] ** 2
        for index in range(size):
            pole, inside = poles[..., index, None, None], close[..., index, None]
            table = -_over(table, nodes + pole, 1.0)
            table = _over(table, np.where(inside, 1, nodes - pole), ~inside[..., 0])
            if index < self.zeros.shape[-1]:
                zero = self.zeros[..., index, None, None]
                table = -_times(_times(table, nodes - zero), nodes + zero)
        sums = np.take_along_axis(table, members[..., None] - 1, -1)[..., 0].real
        return np.asarray(sums / members * np.where(np.arange(count) < first, 1, 2))


def _times(table: Complexes, line: Complexes) -> Complexes:
    """The divided differences of a function times a line of slope 1, by Leibniz's rule."""
    product = table * line
    product[..., 1:] += table[..., :-1]
    return product


def _over(table: Complexes, line: Complexes, slope: Any) -> Complexes:
    """Those of a function over a line."""
    quotient = table / line
    for index in range(1, table.shape[-1]):
        quotient[..., index] -= slope * quotient[..., index - 1] / line[..., index]
    return quotient


def _squared_distance(root: Complexes, omega: Floats) -> Floats:
    return np.asarray(root.real**2 + (omega - root.imag) ** 2)
