"""Linear models fitted to a spectrum by Whittle's likelihood. Time is in steps.

A linear drift is one more real pole of the noise's filter, so a spectrum cannot say which it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hle_fast.fitting.periodogram import Bands
from hle_fast.likelihoods.memory import Memory, paired, unpaired
from hle_fast.models.noises.rational import Rational
from hle_fast.support.arguments import Floats

_TAIL_NODES = np.polynomial.legendre.leggauss(3)
_MOST_STEPS, _ENOUGH, _LONGEST_STEP = 60, 0.03, 1.2


class Structure(NamedTuple):
    memory: Memory
    sensor: bool
    scheme: str = "continuous"


@dataclass(frozen=True, eq=False)
class Guess:
    """A linear model of the record. Its `rational` has the drift among its rates, and its gain is
    that of x. `sensor` is a variance. In an Euler chain, a rate r stands for the root 1 - r."""

    rational: Rational
    sensor: float
    scheme: str = "continuous"
    log_likelihood: float = -np.inf

    @cached_property
    def structure(self) -> Structure:
        rates, rings, zeros, _ = self.rational
        white = len(zeros) == len(rates) - 1 + 2 * len(rings)
        return Structure(
            Memory(len(rates) - 1, len(rings), white), bool(self.sensor > 0), self.scheme
        )

    @cached_property
    def logs(self) -> Floats:
        """Of the times of single roots, of the times and dampings of pairs, of the level at zero
        frequency, and of the sensor's variance. Poles precede zeros."""
        rates, rings, zeros, gain = self.rational
        times, dampings = paired(zeros)
        sizes, pairs = np.abs(rings), len(dampings)
        level = (gain * np.abs(zeros).prod() / rates.prod() / (sizes**2).prod()) ** 2
        parts = 1 / rates, times[pairs:], 1 / sizes, times[:pairs], -rings.real / sizes, dampings
        return np.asarray(
            np.log(np.maximum(np.concatenate([*parts, [level, self.sensor]]), 1e-300))
        )

    def spectrum(self, omega: Floats, exposure: float = 0.0) -> Floats:
        model = _Model(self.structure, omega, exposure)
        return np.asarray(model.evaluate(self.logs[None], slopes=False)[0][0])


class _Model:
    """The spectrum of one structure's readings, for many rows of `Guess.logs` at once."""

    def __init__(self, structure: Structure, omega: Floats, exposure: float) -> None:
        memory, self.structure = structure.memory, structure
        self.counts = memory.scales + 1, memory._zeros % 2, memory.oscillations, memory._zeros // 2
        signs = np.repeat([-1.0, 1, -1, 1], self.counts)[:, None]
        self.singles, self.signs = sum(self.counts[:2]), signs
        if structure.scheme == "euler":
            self.squares, self.weights = 4 * np.sin(omega[None] / 2) ** 2, np.ones((1, len(omega)))
            return
        # The nearest aliases, and an integral for the rest on each side.
        nodes, weights = (_TAIL_NODES[0][:, None] + 1) / 2, _TAIL_NODES[1][:, None] / 2
        near = np.array([omega, 2 * np.pi - omega, 2 * np.pi + omega])
        far = np.vstack([(3 * np.pi + side * omega) / nodes for side in (-1, 1)])
        shares = np.vstack(
            [np.ones_like(near), far * np.tile(weights / nodes, (2, 1)) / (2 * np.pi)]
        )
        aliases = np.vstack([near, far])
        self.squares, self.weights = (
            aliases**2,
            shares * np.sinc(aliases * exposure / (2 * np.pi)) ** 2,
        )

    def limits(self, longest: float) -> Floats:
        poles, single, rings, pairs = self.counts
        fastest = 0.5001 if self.structure.scheme == "euler" else 0.02
        kinds = [(fastest, longest), (0.01, longest), (1 / np.pi, longest), (0.01, longest)]
        kinds += [(1e-8, 0.9), (1e-4, 1e3), (1e-300, 1e300)]
        return np.asarray(
            np.log(np.repeat(kinds, [poles, single, rings, pairs, rings, pairs, 2], axis=0)).T
        )

    def evaluate(self, logs: Floats, slopes: bool = True) -> tuple[Floats, Floats]:
        """The spectrum, and the derivatives of its logarithm."""
        roots, singles, w2 = len(self.signs), self.singles, self.squares
        values = np.exp(logs)[:, :, None, None]
        times, dampings = values[:, :roots], values[:, roots:-2]
        if self.structure.scheme == "euler":
            factors = 1 + times * (times - 1) * w2
            changes = times * (2 * times - 1) * w2
        else:
            t, damped = times * times * w2, 4 * dampings * dampings
            factors, changes = 1 + t, 2 * t
            factors[:, singles:] = (1 - t[:, singles:]) ** 2 + damped * t[:, singles:]
            changes[:, singles:] *= 2 * t[:, singles:] - 2 + damped
        above = self.signs[:, 0] > 0
        terms = (
            values[:, -2] * self.weights * factors[:, above].prod(1) / factors[:, ~above].prod(1)
        )
        blur = values[:, -1, 0] * self.structure.sensor
        spectrum = terms.sum(axis=1) + blur
        if not slopes:
            return spectrum, spectrum
        shares = (terms / spectrum[:, None])[:, None] / factors
        rows = [np.einsum("brad,brad->brd", shares, changes) * self.signs]
        if roots > singles:
            by_damping = np.einsum("brad,brad->brd", shares[:, singles:], t[:, singles:])
            rows.append(by_damping * 2 * damped[:, :, 0] * self.signs[singles:])
        return spectrum, np.concatenate(
            [*rows, 1 - (blur / spectrum)[:, None], (blur / spectrum)[:, None]], 1
        )

    def guess(self, logs: Floats, log_likelihood: float) -> Guess:
        *_, rings, pairs = self.counts
        parts = np.split(np.exp(logs), np.cumsum([*self.counts, rings, pairs]))
        poles, single, ring_times, pair_times, ring_dampings, dampings, (level, sensor) = parts
        zeros = unpaired(np.append(pair_times, single), dampings)
        ringing = (1j * np.sqrt(1 - ring_dampings**2) - ring_dampings) / ring_times
        gain = np.sqrt(level) / (np.abs(zeros).prod() * poles.prod() * (ring_times**2).prod())
        rational = Rational(1 / poles, ringing, zeros, np.array(gain))
        return Guess(
            rational, sensor * self.structure.sensor, self.structure.scheme, log_likelihood
        )


def refined(starts: Sequence[Guess], bands: Bands, exposure: float) -> Guess:
    """The best that scoring reaches from starts of one structure. All climb side by side."""
    model = _Model(starts[0].structure, bands.omega, exposure)
    limits, counts = model.limits(60 / bands.omega[0]), bands.counts
    logs = np.array([start.logs for start in starts]).clip(*limits)

    def measured(rows: Floats) -> tuple[Floats, Floats, Floats]:
        spectrum, slopes = model.evaluate(rows)
        ratios = bands.power / spectrum
        values = np.nan_to_num((np.log(ratios) - ratios + 1) @ counts, nan=-np.inf)
        # Where the model lies far too low, its likelihood bends more than Fisher expects.
        weighted = slopes * (counts * np.maximum(ratios / 2, 1))[:, None]
        return values, (slopes @ (counts * (ratios - 1))[..., None])[..., 0], weighted @ slopes.mT

    with np.errstate(all="ignore"):
        offsets = (
            np.log(bands.power / model.evaluate(logs, slopes=False)[0]) @ counts / counts.sum()
        )
        logs[:, -2:] += np.nan_to_num(offsets)[:, None]
        values, gradients, informations = measured(logs)
        dampings, active = np.ones(len(logs)), np.flatnonzero(np.isfinite(values))
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            pulls = gradients[active]
            free = np.where(pulls < 0, logs[active] > limits[0], logs[active] < limits[1])
            matrix = informations[active] * free[:, :, None] * free[:, None, :]
            matrix += dampings[active, None, None] * np.eye(logs.shape[1])
            steps = np.linalg.solve(matrix, (pulls * free)[..., None])[..., 0]
            expected = (steps * pulls).sum(axis=1) / 2
            shrink = np.maximum(np.abs(steps[:, :-2]).max(axis=1) / _LONGEST_STEP, 1)
            trials = (logs[active] + steps / shrink[:, None]).clip(*limits)
            found = measured(trials)
            better = found[0] > values[active]
            for kept, new in zip(
                (logs, values, gradients, informations), (trials, *found), strict=True
            ):
                kept[active[better]] = new[better]
            dampings[active] = np.where(
                better, np.maximum(dampings[active] / 4, 0.02), 3 + 8 * dampings[active]
            )
            hopeful = values[active] + 30 * expected > values.max()
            active = active[(expected > _ENOUGH) & hopeful]
    best = int(values.argmax())
    return (
        model.guess(logs[best], float(values[best]))
        if np.isfinite(values[best])
        else replace(starts[0], log_likelihood=-np.inf)
    )
