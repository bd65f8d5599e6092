"""What a family with smooth functions has to write. It knows of no noise and no likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.problem import About, Precision, Setting
from hle_fast.likelihoods.tabulation import confined, max_step, over_one_turn, subdivided
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import Additive
from hle_fast.support.arguments import Floats

RELATIVE_STEP = 1e-4
_FINE_CELLS, _NODES_PER_CELL = 48, 4
_EVEN_DEVIATIONS, _WIDEST_SINGLE_CELL = 1.5, 16  # in deviations of the bulk


@dataclass(frozen=True, eq=False)
class Sketch:
    """A first guess: a polynomial drift, a constant diffusion, and the noise's typical time."""

    drift: np.polynomial.Polynomial
    diffusion: float
    theta: float


@dataclass(frozen=True, eq=False)
class Form(ABC):
    """A drift and a diffusion with parameters, which a cubic spline on `knots` can follow.

    `values` has one for each name, and `rows` holds many such.
    """

    extent: Extent
    knots: Floats

    precision: ClassVar[Precision] = Precision()

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def functions(self, rows: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The drift and the diffusion at x, for each row."""

    @abstractmethod
    def nearest(self, sketch: Sketch) -> Floats:
        """The values whose functions come closest to a sketch."""

    def steps(self, values: Floats) -> Floats:
        """Changes from which differences give the derivatives of s and m."""
        return self.trial_steps(values, self.extent.typical[[0, 10, 21, 32, 42, 53, -1]])

    def trial_steps(self, values: Floats, x: Floats) -> Floats:
        """Changes that move the functions at x by `RELATIVE_STEP`, found by trial."""
        steps = RELATIVE_STEP * np.where(values == 0, 1, np.abs(values))
        with np.errstate(all="ignore"):
            for _ in range(12):
                moves = np.eye(len(values) + 1, len(values), k=-1) * steps
                drift, diffusion = self.functions(values + moves, x)
                force = max(np.abs(drift[0]).max(), 0.01 * np.sqrt(diffusion[0].mean()))
                change = np.abs(drift - drift[0]) / force + np.abs(diffusion / diffusion[0] - 1)
                excess = np.nan_to_num(change[1:].max(axis=1) / RELATIVE_STEP, nan=1e3)
                if ((excess > 0.1) & (excess < 10)).all():
                    break
                steps = steps / excess.clip(1e-4, 1e4)
        # A parameter that has no effect here keeps a step of its own size.
        return np.where(excess < 1e-4, RELATIVE_STEP * np.maximum(np.abs(values), 1e-8), steps)

    def powers(self, s: float, m: float) -> tuple[Floats, np.ndarray] | None:
        """The power of a factor that each value takes when s = 1 / sqrt(D2) and m = D1 s take
        these, and whether the value is best logged. None if that is not known."""
        return None

    @property
    def sketch_degree(self) -> int:
        """That of the polynomials, up to 3, which the drift can follow."""
        return 3

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def control_points(self) -> Floats | None:
        """If the values are coefficients of s and then of m, where they act. They get a prior."""
        return None

    @property
    def about(self) -> About:
        return About()

    def given_start(self) -> tuple[Floats, float | None] | None:
        """The user's own values and theta."""
        return None

    def state(self, values: Floats) -> dict[str, Any]:
        """What a saved fit needs to make this form again, besides the knots."""
        return {}

    @cached_property
    def nodes(self) -> Floats:
        return subdivided(self.knots, _NODES_PER_CELL)

    def curves(self, which: str, rows: Floats, x: Floats) -> Floats:
        return self.functions(rows, x)[which == "diffusion"]

    def pieces(self) -> tuple[Floats, int]:
        """The breaks and the degree at which a model follows the functions."""
        return self.knots, 5

    def model(self, values: Floats, noise: Additive, setting: Setting) -> Model:
        """One that simulates stably wherever it is started."""
        functions = partial(self.functions, values[None])
        (breaks, degree), extent = self.pieces(), self.extent
        if extent.period:
            drift, diffusion = over_one_turn(functions, breaks, degree)
        else:
            drift, diffusion = confined(
                functions, breaks, degree, noise, extent.deviation, setting.step
            )
        step = max_step(drift, noise, setting)
        return Model(drift, diffusion, noise, max_step=step, period=extent.period or None)


def warped_knots(extent: Extent, low: float, high: float, cells: int) -> Floats:
    """Knots that are nearly even through the bulk of a record and widen in its tails."""
    centre, scale = extent.median, _EVEN_DEVIATIONS * extent.bulk
    first, last = np.arcsinh((np.array([low, high]) - centre) / scale)
    knots = centre + scale * np.sinh(np.linspace(first, last, cells + 1))
    knots[0], knots[-1] = low, high
    return np.unique(knots)


def covering_knots(extent: Extent, cubic: bool) -> Floats:
    """Over the whole record. One cell holds an s and an m that are `cubic`, outliers aside."""
    compact = extent.maximum - extent.minimum < _WIDEST_SINGLE_CELL * extent.bulk
    cells = _FINE_CELLS if not cubic else 1 if compact else 8
    return warped_knots(extent, extent.minimum, extent.maximum, cells)
