"""Functions of any form, evaluated from the Gram statistics through their nearest spline."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from hle_fast.kernels.statistics import Statistics, gather
from hle_fast.likelihoods.gram import GramProblem, modes_of, warped_knots
from hle_fast.likelihoods.problem import Derivatives, Setting
from hle_fast.likelihoods.tabulation import subdivided
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

FINE_CELLS = 48
RELATIVE_STEP = 1e-4
_NODES_PER_CELL = 4
_WIDEST_SINGLE_CELL = 16  # in deviations of the bulk


def gather_for(record: Record, setting: Setting, exact: bool) -> Statistics:
    """`exact` says that s and m are cubic, so that one cell holds them, outliers aside."""
    extent = setting.extent
    compact = extent.maximum - extent.minimum < _WIDEST_SINGLE_CELL * extent.bulk
    cells = FINE_CELLS if not exact else 1 if compact else 8
    knots = warped_knots(extent, extent.minimum, extent.maximum, cells)
    return gather(record, setting.scheme, knots, setting.stride)


@dataclass(frozen=True, eq=False)
class Sketch:
    """A mode with constant diffusion and a drift in powers of (x - mean) / deviation."""

    drift: np.polynomial.Polynomial
    diffusion: float
    theta: float


@dataclass(frozen=True, eq=False)
class ProjectedProblem(GramProblem):
    levelled: ClassVar[bool] = True

    @abstractmethod
    def steps(self, point: Floats) -> Floats:
        """Changes of the parameters before theta that move the functions by `RELATIVE_STEP`."""

    @cached_property
    def nodes(self) -> Floats:
        return subdivided(self.statistics.edges, _NODES_PER_CELL)

    @cached_property
    def _projector(self) -> Floats:
        rows = self.core.basis(self.nodes)[0]
        return np.asarray(np.linalg.solve(rows.T @ rows, rows.T).T, dtype=np.float64)

    def coefficients(self, points: Floats) -> Floats:
        """The spline's parameters for each point; NaN where the diffusion is not positive."""
        with np.errstate(all="ignore"):
            drift, diffusion = self.functions(points, self.nodes)
            s = diffusion**-0.5
            parts = s @ self._projector, (drift * s) @ self._projector, points[:, -1:]
        return np.concatenate(parts, axis=1)

    def log_density(self, points: Floats) -> Floats:
        return self.core.evaluate(self.coefficients(points), self.setting.workers)

    def derivatives(self, point: Floats) -> Derivatives:
        """The core's, carried over by the chain rule with differences of the projection."""
        size = len(point) - 1
        offsets, rows, columns = _stencil(size)
        steps = self.steps(point)
        for _ in range(8):  # shrink the stencil until it fits where the diffusion is positive
            steps = (point[:-1] + steps) - point[:-1]
            moved = self.coefficients(point + offsets * np.append(steps, 0))
            if np.isfinite(moved).all():
                break
            steps = steps / 10
        value, gradient, hessian = self.core.derivatives(moved[0])

        moved -= moved[0]
        up, down, both_up, both_down = np.split(
            moved[1:], [size, 2 * size, 2 * size + len(rows)], axis=0
        )
        jacobian = np.zeros((size + 1, len(gradient)))
        jacobian[:-1], jacobian[-1, -1] = (up - down) / (2 * steps[:, None]), 1
        along = (up + down) @ gradient
        across = ((both_up + both_down) @ gradient - along[rows] - along[columns]) / 2
        bends = np.diag(along)
        bends[rows, columns] = bends[columns, rows] = across
        curvature = jacobian @ hessian @ jacobian.T
        curvature[:-1, :-1] += bends / np.outer(steps, steps)
        return Derivatives(value, jacobian @ gradient, curvature)

    def sketches(self, degree: int) -> list[Sketch]:
        """The modes among drifts of a degree up to 3, which the core finds without a start."""
        extent, half = self.setting.extent, self.core.size // 2
        scaled = (self.nodes - extent.mean) / extent.deviation
        monomials = scaled ** np.arange(degree + 1)[:, None] @ self._projector
        directions = np.zeros((degree + 2, 2 * half))
        directions[0, :half], directions[1:, half:] = 1, monomials
        domain = extent.mean - extent.deviation, extent.mean + extent.deviation
        modes = modes_of(self.core, directions)
        powers = np.linalg.lstsq(monomials.T, modes[:, half:-1].T / modes[:, 0])[0].T
        return [
            Sketch(np.polynomial.Polynomial(row, domain), mode[0] ** -2, mode[-1])
            for row, mode in zip(powers, modes, strict=True)
        ]


@lru_cache
def _stencil(size: int) -> tuple[Floats, np.ndarray, np.ndarray]:
    """No move, each axis up, each down, then each pair of axes up, and down."""
    axes = np.eye(size, size + 1)
    rows, columns = np.triu_indices(size, 1)
    pairs = axes[rows] + axes[columns]
    return np.vstack([np.zeros(size + 1), axes, -axes, pairs, -pairs]), rows, columns
