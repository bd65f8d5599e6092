"""Polynomials for X and for its hidden noise Y, in a fixed gauge.

X cannot tell Y from a + b Y. The scale is fixed by D2y(0) = 1, and the shift by D1y(0) = 0 or,
where both drifts have a constant, by a noise of mean zero.
"""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from hle_fast import _core
from hle_fast.errors import HLEError
from hle_fast.families.linear import Linear
from hle_fast.kernels.likelihood import sum_gradients, sum_likelihoods, too_short
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.filtered import Quadratic
from hle_fast.likelihoods.hidden import NoiseMean, NoiseSpread, held_where_needed, noise_spread
from hle_fast.likelihoods.powers import (
    Powers,
    about_origin,
    checked_origin,
    checked_powers,
    choose_origin,
    monomials,
    nearest_coefficients,
    spelt_out,
)
from hle_fast.likelihoods.problem import About, Derivatives, Family, Precision, Problem, Setting
from hle_fast.likelihoods.projected import ProjectedProblem
from hle_fast.models.functions import about
from hle_fast.models.model import FUNCTION_NAMES, FunctionName, Model
from hle_fast.models.noises.general import Noise
from hle_fast.records.record import CHUNK_VALUES, Record
from hle_fast.support.arguments import Floats, set_fields

_COLLAPSED = 1e-6  # the likelihood has no bound where a diffusion vanishes at one value
_NEAR_THE_TOP = 3  # the gain that a scoring step expects, below which the Hessian is worth its cost


@dataclass(frozen=True)
class General(Family):
    """Four polynomials, each given by its degree or by a tuple of powers.

    The constant of `noise_diffusion` is 1. A `noise_drift` given by its degree has a constant only
    if `drift` has one, and the noise then has mean zero. `origin` is that of `Polynomial`.
    """

    name: ClassVar[str] = "general"
    drift: Powers = 3
    diffusion: Powers = 2
    noise_drift: Powers = 3
    noise_diffusion: Powers = 2
    _: KW_ONLY
    origin: float | None = None

    def __post_init__(self) -> None:
        checked = {name: checked_powers(name, getattr(self, name)) for name in FUNCTION_NAMES}
        set_fields(self, **checked, origin=checked_origin(self.origin))
        if spelt_out(self.noise_drift) == (0,):
            raise HLEError("noise_drift needs a power above 0, or nothing holds the noise")

    def _free_powers(self) -> tuple[tuple[int, ...], ...]:
        drift, diffusion, noise_drift, noise_diffusion = (
            spelt_out(getattr(self, name)) for name in FUNCTION_NAMES
        )
        if isinstance(self.noise_drift, int) and 0 not in drift:
            noise_drift = noise_drift[1:]
        return drift, diffusion, noise_drift, tuple(power for power in noise_diffusion if power)

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "GeneralProblem":
        origin = choose_origin(self.origin, survey.extent, self.drift, self.diffusion)
        problem = GeneralProblem(self, setting, origin).likelihood_on(record)
        if problem.terms < (needed := (len(problem.names) + 8) * setting.stride):
            raise too_short(record, needed + 2 * setting.stride)
        drift, _, noise_drift, _ = self._free_powers()
        gauge = NoiseMean.of(record, setting) if drift[0] == noise_drift[0] == 0 else None
        return replace(problem, survey=survey, gauge=gauge)

    def _restore(self, setting: Setting, state: dict[str, Any]) -> "GeneralProblem":
        gauge = state["gauge"] and NoiseMean(**state["gauge"])
        spread = NoiseSpread(**state["spread"])
        problem = GeneralProblem(self, setting, state["origin"], None, None, gauge, spread)
        vars(problem)["terms"] = state["terms"]
        return problem


@dataclass(frozen=True, eq=False)
class GeneralProblem(Problem):
    """Each evaluation is a pass through `chain`, the record split into its phases."""

    family: General
    origin: float
    chain: Record | None = None
    survey: Survey | None = None
    gauge: NoiseMean | None = None
    spread: NoiseSpread | None = None

    precision = Precision(tolerance=1e-7, patience=60)

    @cached_property
    def _powers(self) -> dict[FunctionName, tuple[int, ...]]:
        return dict(zip(FUNCTION_NAMES, self.family._free_powers(), strict=True))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{name}_{k}" for name, powers in self._powers.items() for k in powers)

    @cached_property
    def _degrees(self) -> tuple[int, ...]:
        return tuple(max(powers, default=0) for powers in self._powers.values())

    @cached_property
    def _firsts(self) -> list[int]:
        """Where each function begins among the coefficients of all four, and where they end."""
        return [sum(self._degrees[:index]) + index for index in range(5)]

    @cached_property
    def _free(self) -> list[int]:
        placed = zip(self._firsts, self._powers.values(), strict=False)
        return [first + power for first, powers in placed for power in powers]

    def _coefficients(self, points: Floats) -> Floats:
        coefficients = np.zeros((len(points), self._firsts[4]))
        coefficients[:, self._free], coefficients[:, self._firsts[3]] = points, 1
        return coefficients

    def _batch(self, points: Floats) -> _core.Batch:
        return _core.batch_of_polynomials(self._coefficients(points), self._degrees, self.origin)

    @property
    def _data(self) -> Record:
        if self.chain is None:
            raise HLEError("a saved general fit holds no data; give it back with load(path, x=x)")
        return self.chain

    @cached_property
    def terms(self) -> int:
        return int(sum_likelihoods(self._batch(np.zeros((1, len(self.names)))), self._data)[-1])

    @property
    def about(self) -> About:
        shift = " and the noise has mean zero" if self.gauge else ""
        gauge = (
            f"In this gauge noise_diffusion(0) = 1{shift}; theta is the noise's relaxation time."
        )
        return about_origin(self.origin, gauge)

    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        index = FUNCTION_NAMES.index(which)
        own = self._coefficients(points)[:, self._firsts[index] : self._firsts[index + 1]]
        return own @ monomials(spelt_out(self._degrees[index]), x - self.origin * (index < 2))

    def _noise_mean(self, points: Floats) -> Floats:
        """In units of its own standard error."""
        if self.gauge is None:
            return np.zeros(len(points))
        x = self.gauge.x
        return self.gauge.scaled(
            self.curves("drift", points, x), self.curves("diffusion", points, x)
        )

    def log_prior(self, points: Floats) -> Floats:
        extent = self.setting.extent
        with np.errstate(all="ignore"):
            ends = self.curves("diffusion", points, np.array([extent.minimum, extent.maximum]))
            sound = np.isfinite(points).all(axis=1) & (ends > 0).all(axis=1)
            prior = np.full(len(points), -np.inf)
            prior[sound] = -0.5 * self._noise_mean(points[sound]) ** 2
        return prior

    def log_density(self, points: Floats) -> Floats:
        density = np.array([np.full(len(points), -np.inf), self.log_prior(points)])
        if (sound := density[1] > -np.inf).any():
            likelihoods = sum_likelihoods(self._batch(points[sound]), self._data)[:-1]
            density[0, sound] = likelihoods / self.setting.stride
        return density

    def likelihood_near(self, point: Floats, information: Floats | None = None) -> Quadratic:
        """An `information` from nearby saves taking it anew."""
        value, gradient, expected = self._score(point, informed=information is None)
        return Quadratic(point, value, gradient, -expected if information is None else information)

    def _score(self, point: Floats, informed: bool) -> Derivatives:
        sums = sum_gradients(self._batch(point[None]), self._data, self._firsts[4], informed)
        free, weight = self._free, 1 / self.setting.stride
        hessian = np.empty(0) if sums.information is None else -sums.information[np.ix_(free, free)]
        return Derivatives(weight * sums.value, weight * sums.gradient[free], weight * hessian)

    def derivatives(self, point: Floats) -> Derivatives:
        """With the Fisher information, and near the top with differences of the gradient."""
        value, score, expected = self._score(point, informed=True)
        if not np.isfinite(expected).all():
            return Derivatives(-np.inf, score, expected)
        scales = np.abs(np.diag(expected)).clip(1e-300) ** -0.5
        moves = np.diag(1e-4 * scales)
        mean, *moved = self._noise_mean(point + np.vstack([0 * point, moves, -moves]))
        slopes = np.subtract(*np.split(np.array(moved), 2)) / (2e-4 * scales)
        gradient, gauge_hessian = score - mean * slopes, -np.outer(slopes, slopes)

        hessian = expected + gauge_hessian
        step = np.linalg.lstsq(-hessian * np.outer(scales, scales), gradient * scales, 1e-12)[0]
        if step @ (gradient * scales) < 2 * _NEAR_THE_TOP:
            scores = [self._score(point + move, informed=False).gradient for move in moves]
            observed = (np.array(scores) - score) / (1e-4 * scales[:, None])
            observed = (observed + observed.T) / 2 + gauge_hessian
            if _agrees(observed * np.outer(scales, scales), hessian * np.outer(scales, scales)):
                hessian = observed
        return Derivatives(value - mean * mean / 2, gradient, hessian)

    def starts(self, naive: bool = False) -> list[Floats]:
        """The twins of the linear model and of a cubic one, and white noise."""
        assert self.survey is not None
        setting = self.setting.unstrided()
        record = self._pilot if self._has_pilot else self._data
        linear = Linear()._pose(record, self.survey, setting)
        assert isinstance(linear, ProjectedProblem)
        sketches = linear.sketches(1) + linear.sketches(min(self._degrees[0], 3))
        first, step = sketches[0], setting.step
        shrink = step / first.theta
        sketches.append(
            replace(
                first, drift=first.drift * shrink, diffusion=first.diffusion * shrink, theta=step
            )
        )
        x, (drift, diffusion, noise_drift, noise_diffusion) = (
            setting.extent.typical,
            self._powers.values(),
        )
        starts = []
        for sketch in sketches:
            y = np.linspace(-2, 2, 17) * np.sqrt(sketch.theta / 2)
            odd = tuple(power for power in noise_drift if power % 2)[:1] or noise_drift
            holding = dict(zip(odd, nearest_coefficients(odd, y, -y / sketch.theta), strict=True))
            parts = [
                nearest_coefficients(drift, x - self.origin, sketch.drift(x)),
                nearest_coefficients(diffusion, x - self.origin, sketch.diffusion / sketch.theta),
                np.array([holding.get(power, 0) for power in noise_drift]),
                np.zeros(len(noise_diffusion)),
            ]
            starts.append(np.concatenate(parts))
        return starts

    @property
    def _pilot(self) -> Record:
        assert self.survey is not None
        return self.survey.pilot_record(self.setting.step, self.setting.workers)

    @property
    def _has_pilot(self) -> bool:
        piloted = self.survey.pilot_count if self.survey else 0
        return 1000 < piloted < self.setting.extent.count / 2

    def on_pilot(self) -> Self | None:
        if not self._has_pilot:
            return None
        setting = self.setting.unstrided()
        gauge = self.gauge and NoiseMean.of(self._pilot, setting)
        return replace(self, setting=setting, chain=self._pilot, survey=None, gauge=gauge)

    def settled(self, point: Floats) -> Self | None:
        spread = noise_spread(self._polynomials(point), self._data)
        gauge = self.gauge and self.gauge.for_noise(spread)
        settled = replace(self, survey=None, gauge=gauge, spread=spread)
        return None if spread.dip < _COLLAPSED else settled

    def theta(self, point: Floats) -> float:
        assert self.spread is not None
        return self.spread.theta

    def _polynomials(self, point: Floats) -> Model:
        parts = np.split(self._coefficients(point[None])[0], self._firsts[1:4])
        drift, diffusion = (about(part, self.origin) for part in parts[:2])
        return Model(drift, diffusion, Noise(parts[2], parts[3]))

    def model(self, point: Floats) -> Model:
        assert self.spread is not None
        return held_where_needed(self._polynomials(point), self.setting, self.spread)

    def likelihood_on(self, record: Record) -> Self:
        return replace(self.with_data(record), gauge=None)

    def with_data(self, record: Record) -> Self:
        stride = self.setting.stride
        phases = tuple(part[phase::stride] for part in record.parts for phase in range(stride))
        chain = Record(phases, self.setting.step, self.setting.workers)
        if len(phases) > 1 and len(chain) <= CHUNK_VALUES:
            chain.parts = (chain.to_array(),)
        return replace(self, chain=chain)

    def state(self, point: Floats) -> dict[str, Any]:
        gauge, spread = self.gauge and vars(self.gauge), vars(self.spread)
        return {"origin": self.origin, "terms": self.terms, "gauge": gauge, "spread": spread}


def _agrees(observed: Floats, expected: Floats) -> bool:
    """Whether differences are good enough: in a flat direction they would be all rounding."""
    if not np.isfinite(observed).all():
        return False
    return bool(np.linalg.eigvalsh(-expected)[0] > 1e-7 and np.linalg.eigvalsh(-observed)[0] > 0)
