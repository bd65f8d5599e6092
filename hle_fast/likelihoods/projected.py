"""Functions of any form, evaluated from the Gram statistics through their nearest spline."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hle_fast.errors import BiasWarning, HLEWarning
from hle_fast.likelihoods.form import Sketch
from hle_fast.likelihoods.gram import GramProblem
from hle_fast.likelihoods.problem import Derivatives
from hle_fast.support.arguments import Floats

_TOLERATED_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class ProjectedProblem(GramProblem):
    @property
    def volume_power(self) -> int:
        return len(self.form.names)

    @property
    def may_tilt(self) -> bool:
        return True

    @cached_property
    def _projector(self) -> Floats:
        rows = self.core.basis(self.form.nodes)[0]
        return np.asarray(np.linalg.solve(rows.T @ rows, rows.T).T, dtype=np.float64)

    def coefficients(self, points: Floats) -> Floats:
        """The spline's parameters for each point; NaN where the diffusion is not positive."""
        with np.errstate(all="ignore"):
            drift, diffusion = self.form.functions(points[:, :-1], self.form.nodes)
            s = diffusion**-0.5
            parts = s @ self._projector, (drift * s) @ self._projector, points[:, -1:]
        return np.concatenate(parts, axis=1)

    def log_density(self, points: Floats) -> Floats:
        return self.core.evaluate(self.coefficients(points), self.setting.workers)

    def derivatives(self, point: Floats) -> Derivatives:
        """The core's, carried over by the chain rule with differences of the projection."""
        size = len(point) - 1
        offsets, rows, columns = _stencil(size)
        steps = self.form.steps(point[:-1])
        for _ in range(8):  # shrink the stencil until it fits where the diffusion is positive
            steps = (point[:-1] + steps) - point[:-1]
            moved = self.coefficients(point + offsets * np.append(steps, 0))
            if np.isfinite(moved).all():
                break
            steps = steps / 10
        value, gradient, hessian = self.core.derivatives(moved[0])

        moved -= moved[0]
        up, down = moved[1 : 1 + 2 * size].reshape(2, size, len(gradient))
        both_up, both_down = moved[1 + 2 * size :].reshape(2, len(rows), len(gradient))
        jacobian = np.zeros((size + 1, len(gradient)))
        jacobian[:-1], jacobian[-1, -1] = (up - down) / (2 * steps[:, None]), 1
        along = (up + down) @ gradient
        across = ((both_up + both_down) @ gradient - along[rows] - along[columns]) / 2
        bends = np.diag(along)
        bends[rows, columns] = bends[columns, rows] = across
        curvature = jacobian @ hessian @ jacobian.T
        curvature[:-1, :-1] += bends / np.outer(steps, steps)
        return Derivatives(value, jacobian @ gradient, curvature)

    def starts(self, naive: bool = False) -> list[Floats]:
        sketches = self.sketches(self.form.sketch_degree)
        starts = [np.append(self.form.nearest(sketch), sketch.theta) for sketch in sketches]
        if given := self.form.given_start():
            starts.append(np.append(given[0], given[1] or sketches[0].theta))
        return starts

    def doubts(self, point: Floats) -> list[HLEWarning]:
        x, half = np.ascontiguousarray(self.setting.extent.typical), self.core.size // 2
        (drift,), (diffusion,) = self.form.functions(point[None, :-1], x)
        (coefficients,), rows = self.coefficients(point[None]), self.core.basis(x)[0]
        s, m = rows @ coefficients[:half], rows @ coefficients[half:-1]
        force = np.linalg.norm(drift) or 1.0
        error = max(np.linalg.norm(m / s - drift) / force, np.std(s * s * diffusion))
        if error <= _TOLERATED_ERROR:
            return []
        return [
            BiasWarning(
                f"the functions vary too sharply for the {half - 3} spline cells through which "
                f"they are evaluated, and are off by {error:.0%}; smooth their jumps and kinks"
            )
        ]

    def directions(self, degree: int) -> Floats:
        """The spline's coefficients for s = 1, and for m = each power of the standardised x."""
        extent, half = self.setting.extent, self.core.size // 2
        scaled = (self.form.nodes - extent.mean) / extent.deviation
        directions = np.zeros((degree + 2, 2 * half))
        directions[0, :half] = 1
        directions[1:, half:] = scaled ** np.arange(degree + 1)[:, None] @ self._projector
        return directions

    def sketches(self, degree: int) -> list[Sketch]:
        """The modes among drifts of a degree up to 3, which the core finds without a start."""
        extent, half = self.setting.extent, self.core.size // 2
        domain = extent.mean - extent.deviation, extent.mean + extent.deviation
        modes = self.modes(directions := self.directions(degree))
        powers = np.linalg.lstsq(directions[1:, half:].T, modes[:, half:-1].T / modes[:, 0])[0].T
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
