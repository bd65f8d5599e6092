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
        for index in range(size):
            if index < self.zeros.shape[-1]:
                image = -flow @ image - self.zeros[..., index, None, None] * image
            image = np.linalg.solve(-flow - poles[..., index, None, None] * np.eye(size), image)
        white = self.gain * self.has_white
        return States(flow, kick, image[..., 0].real - white[..., None] * kick, white)

    def normalised(self) -> "Rational":
        """With a variance of 1/2, as OU noise has, or else with a white part of unit strength."""
        unit = self._replace(gain=np.ones(self.rates.shape[:-1]))
        if self.has_white:
            return unit
        return unit._replace(gain=(2 * (unit.states().output ** 2).sum(axis=-1)) ** -0.5)

    def weights(self) -> Floats:
        """What each rate, then each ring, adds to the variance. It may be negative.

        The weights of poles that all but coincide are huge and opposite, so they share their sum.
        """
        first, count = self.rates.shape[-1], self.rates.shape[-1] + self.rings.shape[-1]
        leading = self.poles[..., :count]
        equal = (np.abs(leading[..., None] / leading[..., None, :] - 1) < 1e-5).sum(axis=-1) > 1
        apart = 1 + 1e-4 * np.arange(count) * equal
        poles = self._replace(
            rates=self.rates * apart[..., :first], rings=self.rings * apart[..., first:]
        ).poles
        own, others = poles[..., :count, None], poles[..., None, :]
        distances = np.where(np.eye(count, poles.shape[-1]), 1, own - others) * (-own - others)
        residues = (self.zeros[..., None, :] ** 2 - own**2).prod(axis=-1) / distances.prod(axis=-1)
        weights = (
            self.gain[..., None] ** 2 * residues.real * np.where(np.arange(count) < first, 1, 2)
        )
        close = np.abs(own - others[..., :count]) < -0.05 * (own + others[..., :count]).real / 2
        for _ in range(count):
            close = close @ close
        return np.asarray((close * weights[..., None, :]).sum(axis=-1) / close.sum(axis=-1))


def _squared_distance(root: Complexes, omega: Floats) -> Floats:
    return np.asarray(root.real**2 + (omega - root.imag) ** 2)
