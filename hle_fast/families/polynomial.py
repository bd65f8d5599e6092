"""Polynomial drift and diffusion with OU noise."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.coordinates import Chart
from hle_fast.likelihoods.gram import GramFamily
from hle_fast.likelihoods.powers import (
    Powers,
    checked_origin,
    checked_powers,
    choose_origin,
    monomials,
    nearest_coefficients,
    origin_notes,
    spelt_out,
)
from hle_fast.likelihoods.problem import Setting
from hle_fast.likelihoods.projected import RELATIVE_STEP, ProjectedProblem, gather_for
from hle_fast.models.model import Model, set_fields
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats


@dataclass(frozen=True)
class Polynomial(GramFamily):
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

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "PolynomialProblem":
        exact = spelt_out(self.drift)[-1] <= 3 and spelt_out(self.diffusion) == (0,)
        origin = choose_origin(self.origin, survey.extent, self.drift, self.diffusion)
        return PolynomialProblem(self, setting, gather_for(record, setting, exact), origin)

    def _restore(self, setting: Setting, state: dict[str, Any]) -> "PolynomialProblem":
        return PolynomialProblem(self, setting, state["statistics"], float(state["origin"]))


@dataclass(frozen=True, eq=False)
class PolynomialProblem(ProjectedProblem):
    family: Polynomial
    origin: float

    @cached_property
    def _powers(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return spelt_out(self.family.drift), spelt_out(self.family.diffusion)

    @cached_property
    def names(self) -> tuple[str, ...]:
        drift, diffusion = self._powers
        return (*(f"drift_{k}" for k in drift), *(f"diffusion_{k}" for k in diffusion), "theta")

    def chart(self, point: Floats) -> Chart:
        logged = [name == "diffusion_0" and self._powers[1] == (0,) for name in self.names[:-1]]
        s, m, inverted = self.ridge(point)
        powers = np.repeat([m - s, -2 * s], [len(powers) for powers in self._powers])
        return Chart.by_theta(powers, logged, inverted)

    @property
    def details(self) -> dict[str, Any]:
        return {"origin": self.origin}

    @property
    def notes(self) -> list[str]:
        return origin_notes(self.origin)

    def functions(self, points: Floats, x: Floats) -> tuple[Floats, Floats]:
        drift, diffusion = self._powers
        return (
            points[:, : len(drift)] @ monomials(drift, x - self.origin),
            points[:, len(drift) : -1] @ monomials(diffusion, x - self.origin),
        )

    def steps(self, point: Floats) -> Floats:
        drift, diffusion = (np.abs(monomials(k, self.nodes - self.origin)) for k in self._powers)
        level = np.abs(
            point[len(drift) : -1] @ monomials(self._powers[1], self.nodes - self.origin)
        )
        reach = np.concatenate([drift / np.sqrt(level), diffusion / level / RELATIVE_STEP])
        # m is linear in the drift, so long steps are exact.
        return np.asarray(1 / reach.max(axis=1))

    def starts(self) -> list[Floats]:
        drift, diffusion = self._powers
        typical = self.setting.extent.typical
        x = np.concatenate([typical, np.linspace(typical[0], typical[-1], 17)])
        return [
            np.concatenate(
                [
                    nearest_coefficients(drift, x - self.origin, sketch.drift(x)),
                    nearest_coefficients(diffusion, x - self.origin, sketch.diffusion),
                    [sketch.theta],
                ]
            )
            for sketch in self.sketches(min(drift[-1], 3))
        ]

    def model(self, point: Floats) -> Model:
        degree = max(powers[-1] for powers in self._powers)
        return self.tabulated(point, self.statistics.edges, degree)

    def state(self, point: Floats) -> dict[str, Any]:
        return super().state(point) | {"origin": self.origin}
