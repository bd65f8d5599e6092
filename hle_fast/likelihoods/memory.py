"""The noise that is to be fitted: its structure, and the parameters that go with it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import HLEError
from hle_fast.models.noises.linear import Additive, LinearNoise, mean_time
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.rational import Complexes, Rational
from hle_fast.models.noises.white import White
from hle_fast.support.arguments import Floats, set_fields, whole
from hle_fast.support.printing import counted

SENSOR = "sensor_noise"


@dataclass(frozen=True)
class Memory:
    """Noise with so many time scales and oscillations, and perhaps a white part, to be fitted.

    Its correlation may be negative and its spectrum may rise. It has the variance 1/2, or else a
    white part as strong as `White()`. One scale alone is OU noise.
    """

    scales: int = 2
    oscillations: int = 0
    white: bool = False

    def __post_init__(self) -> None:
        set_fields(self, scales=whole("scales", self.scales, 0, limits.MAX_STATES))
        set_fields(
            self, oscillations=whole("oscillations", self.oscillations, 0, limits.MAX_STATES // 2)
        )
        if not isinstance(self.white, bool | np.bool_):
            raise HLEError(f"white must be True or False, not {self.white!r:.60}")
        set_fields(self, white=bool(self.white))
        if self._states > limits.MAX_STATES:
            raise HLEError(
                f"a noise may have {limits.MAX_STATES} hidden states, one for each time scale and "
                f"two for each oscillation, not {self._states}; ask for fewer"
            )
        if not (self._states or self.white):
            raise HLEError("a Memory needs a time scale, an oscillation or white=True")

    @property
    def _states(self) -> int:
        return self.scales + 2 * self.oscillations

    @property
    def _zeros(self) -> int:
        return self._states - 1 + self.white


ONE_SCALE, NO_MEMORY = Memory(1), Memory(0, white=True)


def in_words(memory: Memory, sensor: bool) -> str:
    parts = ["white noise"] * memory.white
    parts += ["OU noise" if memory == ONE_SCALE else counted(memory.scales, "time scale")] * (
        memory.scales > 0
    )
    parts += [counted(memory.oscillations, "oscillation")] * (memory.oscillations > 0)
    *others, last = parts + ["sensor noise"] * sensor
    return f"{', '.join(others)} and {last}" if others else last


@dataclass(frozen=True)
class NoiseForm:
    """`sensor` is True if the sensor's noise is fitted, and else its known standard deviation.

    The weights of the parts are held by the zeros of a filter, for which any positive values give
    a valid noise. A zero's factor is 1 + time s, and a pair's 1 + 2 damping time s + (time s)^2.
    """

    memory: Memory = ONE_SCALE
    sensor: bool | float = 0.0

    @property
    def fits_sensor(self) -> bool:
        return self.sensor is True

    @cached_property
    def names(self) -> tuple[str, ...]:
        scales, rings, zeros = self.memory.scales, self.memory.oscillations, self.memory._zeros
        names = ["theta"] if (scales, rings) == (1, 0) else _numbered("theta", scales)
        names += _numbered("period", rings) + _numbered("decay_time", rings)
        names += _numbered("zero_time", (zeros + 1) // 2) + _numbered("zero_damping", zeros // 2)
        return (*names, *[SENSOR] * self.fits_sensor)

    @cached_property
    def times(self) -> tuple[str, ...]:
        """The names of its time scales, periods and decay times."""
        return self.names[: self.memory._states]

    @cached_property
    def inner(self) -> tuple[str, ...]:
        """The names of its zeros, which mean little to a reader."""
        return self.names[self.memory._states :][: self.memory._zeros]

    @cached_property
    def _places(self) -> list[slice]:
        scales, rings, zeros = self.memory.scales, self.memory.oscillations, self.memory._zeros
        sizes = 0, scales, rings, rings, (zeros + 1) // 2, zeros // 2, self.fits_sensor
        return [slice(*ends) for ends in pairwise(accumulate(sizes))]

    def split(self, rows: Floats) -> list[Floats]:
        """Time scales, periods, decay times, the zeros' times and dampings, and the sensor's."""
        return [rows[..., place] for place in self._places]

    def limits(self, scheme: str, step: float, duration: float, deviation: float) -> Floats:
        """The lowest and the highest values, as two rows."""
        fastest = 0.5 + 1e-9 if scheme == "euler" else 0.002 if self.memory == ONE_SCALE else 0.02
        longest = 10 * min(duration, 1e6 * step)
        kinds = [(fastest * step, longest), (2 * step, longest), (0.1 * step, longest)]
        kinds += [(0.005 * step, longest), (1e-4, 1e4), (1e-9 * deviation, 2 * deviation)]
        return np.repeat(kinds, [part.size for part in self.split(np.empty(len(self.names)))], 0).T

    def rational(self, rows: Floats) -> Rational:
        thetas, periods, decays, times, dampings, _ = self.split(rows)
        rings = np.asarray(2j * np.pi / periods - 1 / decays, np.complex128)
        return Rational(1 / thetas, rings, unpaired(times, dampings), np.ones(())).normalised()

    def sensors(self, rows: Floats) -> Floats | None:
        if self.fits_sensor:
            return rows[..., -1]
        return np.full(rows.shape[:-1], self.sensor) if self.sensor else None

    def values_of(self, rational: Rational, sensor: float) -> Floats:
        """Those of one noise of this structure, with the scales and the periods ascending."""
        rings = rational.rings[np.argsort(-rational.rings.imag)]
        parts = np.sort(1 / rational.rates), 2 * np.pi / rings.imag, -1 / rings.real
        return np.concatenate([*parts, *paired(rational.zeros), [sensor] * self.fits_sensor])

    def ordered(self, values: Floats) -> Floats:
        """The same noise, with its scales and its periods ascending."""
        thetas, periods, decays, *rest = self.split(values)
        order = np.argsort(periods)
        return np.concatenate([np.sort(thetas), periods[order], decays[order], *rest])

    def noise(self, values: Floats) -> Additive:
        if self.memory in (ONE_SCALE, NO_MEMORY):
            return OU(values[0]) if self.memory.scales else White()
        return LinearNoise(((1.0, self.rational(values)),))

    def theta(self, values: Floats) -> float:
        if self.names[:1] == ("theta",):
            return float(values[0])
        return float(mean_time(self.rational(values)))


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}_{index + 1}" for index in range(count)]


def paired(zeros: Complexes) -> tuple[Floats, Floats]:
    """The times of pairs of zeros and of one that is left over, and the pairs' dampings."""
    real = np.abs(zeros.imag) <= 1e-9 * np.abs(zeros)
    rates, rings = np.sort(np.abs(zeros[real])), zeros[~real & (zeros.imag > 0)]
    slower, faster = rates[: len(rates) // 2 * 2].reshape(-1, 2).T
    speeds = np.append(np.abs(rings), np.sqrt(slower * faster))
    sums = np.append(-rings.real, (slower + faster) / 2)
    return 1 / np.append(speeds, rates[2 * len(slower) :]), sums / speeds


def unpaired(times: Floats, dampings: Floats) -> Complexes:
    pairs, far = dampings.shape[-1], -dampings - np.sqrt(dampings * dampings - 1 + 0j)
    zeros = far / times[..., :pairs], 1 / (far * times[..., :pairs]), -1 / times[..., pairs:]
    return np.concatenate(zeros, axis=-1)


def as_memory(noise: Any) -> Memory | None:
    """None for "auto"."""
    named = {"ou": ONE_SCALE, "white": NO_MEMORY, "auto": None}
    if isinstance(noise, Memory):
        return noise
    if isinstance(noise, White):
        return NO_MEMORY
    if isinstance(noise, str) and noise in named:
        return named[noise]
    raise HLEError(
        'noise must be "ou", "white", "auto" or a Memory(scales, oscillations, white), whose '
        f"time scales are then fitted; not {noise!r:.60}"
    )
