"""Polynomial drift and diffusion."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.form import RELATIVE_STEP, Form, Sketch, covering_knots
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
from hle_fast.likelihoods.problem import About, Setting
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.support.arguments import Floats, set_fields


@dataclass(frozen=True)
class Polynomial(SmoothFamily):
    """Polynomials in x - origin, each given by its degree or by a tuple of powers.

    The origin is 0 by default. Where no power is left out and the record lies far from 0, it moves
    to the rounded mean, which gives the same functions with better-behaved coefficients.
    """

    name: ClassVar[str] = "polynomial"
    drift: Powers = 3
    diffusion: Powers = 0
    _: KW_ONLY
    origin: float | None = None

    def __post_init__(self) -> None:
        set_fields(self, drift=checked_powers("drift", self.drift))
        set_fields(self, diffusion=checked_powers("diffusion", self.diffusion))
        set_fields(self, origin=checked_origin(self.origin))

    def _form(self, survey: Survey, setting: Setting) -> Form:
        cubic = spelt_out(self.drift)[-1] <= 3 and spelt_out(self.diffusion) == (0,)
        origin = choose_origin(self.origin, survey.extent, self.drift, self.diffusion)
        knots = covering_knots(survey.extent, cubic)
        return self._saved_form(survey.extent, knots, {"origin": origin})

    def _saved_form(self, extent: Extent, knots: Floats, state: dict[str, Any]) -> Form:
        powers = spelt_out(self.drift), spelt_out(self.diffusion)
        return PolynomialForm(extent, knots, *powers, float(state["origin"]))


@dataclass(frozen=True, eq=False)
class PolynomialForm(Form):
    drift: tuple[int, ...]
    diffusion: tuple[int, ...]
    origin: float

    @cached_property
    def names(self) -> tuple[str, ...]:
        return *(f"drift_{k}" for k in self.drift), *(f"diffusion_{k}" for k in self.diffusion)

    @property
    def sketch_degree(self) -> int:
        return min(self.drift[-1], 3)

    @property
    def is_linear(self) -> bool:
        return self.drift[-1] <= 1 and self.diffusion == (0,)

    @property
    def about(self) -> About:
        return about_origin(self.origin)

    def functions(self, rows: Floats, x: Floats) -> tuple[Floats, Floats]:
        return (
            rows[:, : len(self.drift)] @ monomials(self.drift, x - self.origin),
            rows[:, len(self.drift) :] @ monomials(self.diffusion, x - self.origin),
        )

    def nearest(self, sketch: Sketch) -> Floats:
        typical = self.extent.typical
        x = np.concatenate([typical, np.linspace(typical[0], typical[-1], 17)])
        drift = nearest_coefficients(self.drift, x - self.origin, sketch.drift(x))
        return np.append(
            drift, nearest_coefficients(self.diffusion, x - self.origin, sketch.diffusion)
        )

    def steps(self, values: Floats) -> Floats:
        drift, diffusion = (
            monomials(k, self.nodes - self.origin) for k in (self.drift, self.diffusion)
        )
        level = np.abs(values[len(drift) :] @ diffusion)
        reach = np.abs(np.concatenate([drift / np.sqrt(level), diffusion / level / RELATIVE_STEP]))
        # m is linear in the drift, so long steps are exact.
        return np.asarray(1 / reach.max(axis=1))

    def powers(self, s: float, m: float) -> tuple[Floats, np.ndarray]:
        counts = len(self.drift), len(self.diffusion)
        return np.repeat([m - s, -2 * s], counts), np.repeat(
            [False, self.diffusion == (0,)], counts
        )

    def pieces(self) -> tuple[Floats, int]:
        return self.knots, max(self.drift[-1], self.diffusion[-1])

    def state(self, values: Floats) -> dict[str, Any]:
        return {"origin": self.origin}
