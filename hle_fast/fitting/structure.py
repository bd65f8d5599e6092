"""The search among time scales, oscillations, a white part and sensor noise, on a spectrum."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hle_fast.fitting.periodogram import Bands, misses_decay
from hle_fast.fitting.whittle import Guess, Structure, refined
from hle_fast.likelihoods.memory import Memory
from hle_fast.models.noises.linear import part
from hle_fast.models.noises.rational import Complexes

_MOST_SCALES, _MOST_OSCILLATIONS, _MOST_STATES = 4, 3, 9
_MOST_EXPANSIONS, _CLOSE = 16, 3.0
_LINES_TRIED = 3
_WRONG_DECAY = _INSEPARABLE = 3.0
_LEAST_RATIO = 1.15  # of two time scales that a record tells apart
EULER_HANDICAP = 2.0  # a record was measured, unless it shows otherwise


def cost(structure: Structure, count: int) -> float:
    """The log-likelihood that a structure has to gain on so many values.

    BIC would refuse slow scales that shape a short record's whole autocorrelation. An oscillation
    costs more, since it may be put at any frequency.
    """
    memory, log = structure.memory, math.log(max(count, 2))
    parameters = memory._states + memory._zeros + structure.sensor
    each = min(max(0.55 * log - 3.3, 2), 4)
    return (
        each * parameters
        + 0.3 * log * memory.oscillations
        + EULER_HANDICAP * (structure.scheme == "euler")
    )


def affordable(structure: Structure) -> bool:
    memory = structure.memory
    return (
        memory.scales <= _MOST_SCALES
        and memory.oscillations <= _MOST_OSCILLATIONS
        and memory._states <= _MOST_STATES
    )


@dataclass
class Search:
    """`found` has the best linear model of each structure that was tried."""

    bands: Bands
    exposure: float
    found: dict[Structure, Guess] = field(default_factory=dict)
    _misses: dict[Guess, bool] = field(default_factory=dict)

    def price(self, guess: Guess, count: int) -> float:
        """The cost of its structure, and more if it misses the record's autocorrelation, or if
        two of several time scales meet, which leaves their errors without meaning."""
        if guess not in self._misses:
            spectrum = guess.spectrum(self.bands.omega, self.exposure)
            self._misses[guess] = misses_decay(self.bands, spectrum)
        rates = np.sort(guess.rational.rates)
        meet = len(rates) > 2 and bool((rates[1:] < _LEAST_RATIO * rates[:-1]).any())
        return (
            cost(guess.structure, count) + _WRONG_DECAY * self._misses[guess] + _INSEPARABLE * meet
        )

    def try_all(self, starts: Iterable[Guess], allowed: Callable[[Structure], bool]) -> list[Guess]:
        groups = defaultdict(list)
        for start in starts:
            groups[start.structure].append(start)
        fitted = [
            refined(group, self.bands, self.exposure)
            for kind, group in groups.items()
            if allowed(kind)
        ]
        for guess in fitted:
            if guess.log_likelihood >= self.found.get(guess.structure, guess).log_likelihood:
                self.found[guess.structure] = guess
        return [self.found[guess.structure] for guess in fitted]

    def best(self, allowed: Callable[[Structure], bool], count: int, seed: Guess | None) -> Guess:
        """By the likelihood less its price. Structures that are nearly best have their turn too."""

        def score(guess: Guess) -> float:
            return guess.log_likelihood - self.price(guess, count)

        self.try_all([*self.simplest(), *filter(None, [seed])], allowed)
        expanded: dict[Structure, float] = {}
        for _ in range(_MOST_EXPANSIONS):
            # Only these can grow, and they may overtake an Euler chain that is far ahead as yet.
            growing = [guess for kind, guess in self.found.items() if kind.scheme != "euler"]
            top = max(map(score, growing), default=0)
            waiting = [
                guess
                for guess in growing
                if score(guess) > max(expanded.get(guess.structure, -np.inf) + 1, top - _CLOSE)
            ]
            if not waiting:
                break
            guess = max(waiting, key=score)
            expanded[guess.structure] = score(guess)
            self.try_all(self.neighbours(guess), allowed)
        return max(self.found.values(), key=score)

    def towards(self, goal: Structure, seed: Guess | None) -> Guess:
        """A given structure, grown by the part that gains most each time."""

        def distance(kind: Structure) -> float:
            own, wanted = kind.memory, goal.memory
            if kind.scheme != goal.scheme or kind.sensor != goal.sensor:
                return math.inf
            rings = abs(own.oscillations - wanted.oscillations)
            return abs(own.scales - wanted.scales) + rings + 0.5 * (own.white != wanted.white)

        starts = list(self.simplest())
        nearest = min(distance(start.structure) for start in starts)
        self.try_all(starts, lambda kind: distance(kind) <= nearest + 0.5)
        self.try_all(filter(None, [seed]), lambda kind: kind == goal)
        # The best at each distance goes on, since the order in which parts come matters.
        for left in np.arange(nearest + 0.5, 0, -0.5).tolist():
            if level := [guess for kind, guess in self.found.items() if distance(kind) == left]:
                guess = max(level, key=lambda guess: guess.log_likelihood)
                self.try_all(self.neighbours(guess), lambda kind: distance(kind) < left)  # noqa: B023
        return self.found[goal]

    @property
    def _floor(self) -> float:
        return float(np.median(self.bands.power[-5:]))

    def simplest(self) -> Iterator[Guess]:
        """White and OU noise, in both schemes, with and without sensor noise."""
        omega, power = self.bands.omega, self.bands.power
        variance = power @ np.gradient(omega) if len(omega) > 1 else power[0]
        level = power[:6].mean()
        slow = float(np.clip(variance / level / 1.5, omega[0] / 3, 1.5))
        for scheme in ("continuous", "euler"):
            for fast in ([], [1.2], [max(math.sqrt(slow) / 2, 1.3 * slow)]):
                rates = np.minimum([slow, *fast], 1.9)
                rational = part(rates, gain=math.sqrt(level) * rates.prod())
                yield from (Guess(rational, share * self._floor, scheme) for share in (0, 0.5))

    def neighbours(self, guess: Guess) -> Iterator[Guess]:
        """Starts with one part more, or one fewer."""
        rates, rings, zeros, gain = guess.rational
        memory = guess.structure.memory

        def changed(**roots: np.ndarray) -> Iterator[Guess]:
            """With the same level in the middle of the spectrum."""
            new = guess.rational._replace(**roots)
            states = len(new.rates) - 1 + 2 * len(new.rings)
            if (
                len(new.rates)
                and 0 <= states - len(new.zeros) <= 1
                and states <= 12
                and len(new.zeros) >= 0
            ):
                middle = np.array([0.3])
                ratio = np.sqrt(guess.rational.power(middle) / new.power(middle))[0]
                yield Guess(new._replace(gain=gain * ratio), guess.sensor)

        yield from (
            replace(guess, sensor=share * self._floor)
            for share in ((0,) if guess.sensor else (0.05, 0.5))
        )
        for fast in (1.0, 5.0):
            if memory.white:
                yield from changed(rates=np.append(rates, fast))
            else:
                yield from changed(zeros=np.append(zeros, -fast))
        for rate in np.geomspace(2 * self.bands.omega[0], 2, 6):
            yield from changed(rates=np.append(rates, rate), zeros=np.append(zeros, -1.3 * rate))
        for ring, zero in self._lines(guess):
            yield from changed(
                rings=np.append(rings, ring), zeros=np.append(zeros, [zero, zero.conjugate()])
            )

        if memory.white and len(zeros):
            yield from changed(zeros=_without(zeros, 1e9, 1))
        if not memory.white:
            yield from changed(rates=np.sort(rates)[:-1])
        for index, rate in enumerate(rates if len(zeros) else ()):
            yield from changed(rates=np.delete(rates, index), zeros=_without(zeros, -rate, 1))
        for index, ring in enumerate(rings):
            others = np.delete(rings, index)
            yield from changed(rings=others, zeros=_without(zeros, ring, 2))
            yield from changed(
                rings=others, rates=np.append(rates, abs(ring)), zeros=_without(zeros, ring, 1)
            )

    def _lines(self, guess: Guess) -> Iterator[tuple[complex, complex]]:
        """A pole and a zero for each of the highest bumps that a model leaves."""
        omega, counts = self.bands.omega, self.bands.counts
        excess = np.cumsum(
            np.append(0, counts * self.bands.power / guess.spectrum(omega, self.exposure))
        )
        total, edges = (
            np.cumsum(np.append(0, counts)),
            np.append(omega[0] / 2, np.append((omega[1:] + omega[:-1]) / 2, np.pi)),
        )
        bumps: list[tuple[float, float, float, float]] = []
        for width in (1, 2, 4, 8, 16):
            count = total[width:] - total[:-width]
            ratio = np.maximum((excess[width:] - excess[:-width]) / count, 1)
            gains = count * (ratio - 1 - np.log(ratio))
            bumps += zip(gains, edges[:-width], edges[width:], ratio, strict=False)
        taken: list[tuple[float, float]] = []
        for _, low, high, height in sorted(bumps, reverse=True):
            if len(taken) < _LINES_TRIED and all(high < begin or low > end for begin, end in taken):
                taken.append((low, high))
                centre, half = (low + high) / 2, (high - low) / 3
                yield complex(-half, centre), complex(-half * math.sqrt(height + 0.1), centre)


def _without(zeros: Complexes, near: complex, count: int) -> Complexes:
    """Less those nearest to a root. Half of a pair that is left behind becomes real."""
    sizes = np.abs(np.log(np.abs(zeros) / abs(near))) + (np.abs(zeros.imag) > 0) * (
        0.3 if count == 1 else -0.3
    )
    left = zeros[np.argsort(sizes, kind="stable")[count:]]
    lone = ~np.isclose(left[:, None], left.conj(), rtol=1e-9, atol=0).any(axis=1)
    return np.where(lone, -np.abs(left), left)


def simple(memory: Memory) -> bool:
    """Whether an Euler chain can have this noise."""
    return memory._zeros == 0
