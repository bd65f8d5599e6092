"""The user's own drift and diffusion, with OU noise."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hle_fast import limits
from hle_fast.errors import BiasWarning, HLEError, HLEWarning, ModelError
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.gram import GramFamily
from hle_fast.likelihoods.problem import Setting
from hle_fast.likelihoods.projected import RELATIVE_STEP, ProjectedProblem, Sketch, gather_for
from hle_fast.likelihoods.tabulation import subdivided
from hle_fast.models.model import FunctionName, Model, set_fields
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, finite, reals

UserFunction = Callable[..., Any]
_TOLERATED_PROJECTION_ERROR = 0.01
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Custom(GramFamily):
    """`drift(x, **params)` and `diffusion(x, **params)`, for an array x and plain numbers.

    `start` names the parameters and gives their starting values. Each function receives those
    that its signature accepts. Theta is added, and needs no start.
    """

    name: ClassVar[str] = "custom"
    drift: UserFunction
    diffusion: UserFunction
    start: Mapping[str, float]

    def __post_init__(self) -> None:
        if not (callable(self.drift) and callable(self.diffusion)):
            raise HLEError("drift and diffusion must be functions such as lambda x, a: -a * x")
        if not isinstance(self.start, Mapping) or not all(isinstance(k, str) for k in self.start):
            raise HLEError("start must map the name of each parameter to a number")
        if not 1 <= len(self.start.keys() - {"theta"}) <= limits.MAX_PARAMETERS:
            raise HLEError(f"start must name 1 to {limits.MAX_PARAMETERS} parameters besides theta")
        values = finite("the values of start", list(self.start.values()))
        if values.ndim != 1:
            raise HLEError("each value of start must be one number")
        set_fields(self, start=dict(zip(self.start, values.tolist(), strict=True)))

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "CustomProblem":
        problem = CustomProblem(self, setting, gather_for(record, setting, exact=False))
        problem.check_start()
        return problem

    def _restore(self, setting: Setting, state: dict[str, Any]) -> "CustomProblem":
        if self.drift is unsaved:
            return DetachedProblem(self, setting, state["statistics"], state["tangent"])
        return CustomProblem(self, setting, state["statistics"])


def unsaved(x: Floats, **parameters: float) -> Floats:
    """Stands in for the functions of a fit that was loaded without them."""
    raise HLEError("a saved fit holds no code; give it back with load(path, family=Custom(...))")


def _accepted(role: str, function: UserFunction, names: tuple[str, ...]) -> tuple[str, ...]:
    try:
        signature = inspect.signature(function)
    except ValueError:
        return names
    kinds = [parameter.kind for parameter in signature.parameters.values()]
    keywords = list(signature.parameters)[1:]
    open_ended = inspect.Parameter.VAR_KEYWORD in kinds
    accepted = tuple(name for name in names if name in keywords or (open_ended and name != "theta"))
    if "theta" in accepted:
        raise ModelError(f"theta is the noise's correlation time; rename that parameter of {role}")
    try:
        signature.bind(None, **dict.fromkeys(accepted))
    except TypeError as error:
        raise ModelError(f"{role} cannot be called as f(x, **start): {error}") from None
    return accepted


@dataclass(frozen=True, eq=False)
class CustomProblem(ProjectedProblem):
    family: Custom

    flat: ClassVar[float] = 1e-7  # second differences are not exact

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*(name for name in self.family.start if name != "theta"), "theta")

    @cached_property
    def _calls(self) -> list[tuple[str, UserFunction, tuple[str, ...]]]:
        roles = ("drift", self.family.drift), ("diffusion", self.family.diffusion)
        return [(role, function, _accepted(role, function, self.names)) for role, function in roles]

    @cached_property
    def _start(self) -> Floats:
        return np.array([self.family.start.get(name, self.setting.step) for name in self.names])

    def check_start(self) -> None:
        try:
            with np.errstate(all="ignore"):
                (drift,), (diffusion,) = self.functions(self._start[None], self.nodes)
        except ModelError:
            raise
        except (TypeError, ValueError) as error:
            cure = "x is an array, so use NumPy's functions, and numpy.where in place of if"
            raise ModelError(f"drift or diffusion fails at the start: {error}; {cure}") from error
        unsound = ~(np.isfinite(drift) & np.isfinite(diffusion) & (diffusion > 0))
        if unsound.any():
            raise ModelError(
                f"at the start, the drift is {drift[unsound][0]:g} and the diffusion "
                f"{diffusion[unsound][0]:g} at x = {self.nodes[unsound][0]:g}; choose a start with "
                "a finite drift and a positive diffusion over the whole series"
            )

    def functions(self, points: Floats, x: Floats) -> tuple[Floats, Floats]:
        values = np.empty((2, len(points), len(x)))
        for row, point in enumerate(points):
            named = dict(zip(self.names, point, strict=True))
            for table, (role, function, accepted) in zip(values, self._calls, strict=True):
                try:
                    returned = function(x.copy(), **{name: named[name] for name in accepted})
                except ArithmeticError:
                    returned = np.nan
                result = reals(f"the values of {role}", returned, ModelError)
                if result.shape not in ((), x.shape) or returned is None:
                    raise ModelError(f"{role} must return one number, or one for each value of x")
                table[row] = result
        return values[0], values[1]

    def steps(self, point: Floats) -> Floats:
        """Found by trial, since nothing is known about the parameters' units."""
        x = self.setting.extent.typical[[0, 10, 21, 32, 42, 53, -1]]
        steps = RELATIVE_STEP * np.where(point[:-1] == 0, 1, np.abs(point[:-1]))
        with np.errstate(all="ignore"):
            for _ in range(12):
                moves = np.eye(len(point), k=-1) * np.append(steps, 0)
                drift, diffusion = self.functions(point + moves, x)
                force = max(np.abs(drift[0]).max(), 0.01 * np.sqrt(diffusion[0].mean()))
                change = np.abs(drift - drift[0]) / force + np.abs(diffusion / diffusion[0] - 1)
                excess = np.nan_to_num(change[1:].max(axis=1) / RELATIVE_STEP, nan=1e3)
                if ((excess > 0.1) & (excess < 10)).all():
                    break
                steps = steps / excess.clip(1e-4, 1e4)
        # A parameter that has no effect here keeps a step of its own size.
        return np.where(excess < 1e-4, RELATIVE_STEP * np.maximum(np.abs(point[:-1]), 1e-8), steps)

    def starts(self) -> list[Floats]:
        sketches = self.sketches(3)
        given = self._start.copy()
        given[-1] = self.family.start.get("theta", sketches[0].theta)
        return [*map(self._nearest_to, sketches), given]

    def _nearest_to(self, sketch: Sketch) -> Floats:
        """The parameters whose functions come closest to a sketch."""
        from scipy.optimize import least_squares

        x, point = self.setting.extent.typical[::2], np.append(self._start[:-1], sketch.theta)
        wanted = sketch.drift(x)
        force = np.sqrt(np.mean(wanted**2) + 1e-6 * sketch.diffusion)

        def misfit(shift: Floats, origin: Floats, moves: Floats) -> Floats:
            (drift,), (diffusion,) = self.functions((origin + shift @ moves)[None], x)
            errors = np.append(
                np.arcsinh((drift - wanted) / force), np.log(diffusion / sketch.diffusion)
            )
            return np.where(np.isfinite(errors), errors, 1e6)

        # From a start that is off by orders of magnitude, each round finds the scales anew.
        for _ in range(_ROUNDS):
            moves = np.diag(np.append(self.steps(point), 0))[:-1] / RELATIVE_STEP
            with np.errstate(all="ignore"):
                shift = least_squares(
                    misfit, np.zeros(len(moves)), args=(point, moves), max_nfev=60
                ).x
            point = point + shift @ moves
            if np.abs(shift).max() < 0.1:
                break
        return point

    def model(self, point: Floats) -> Model:
        return self.tabulated(point, self.statistics.edges, 5)

    def doubts(self, point: Floats) -> list[HLEWarning]:
        x, half = np.ascontiguousarray(self.setting.extent.typical), self.core.size // 2
        (drift,), (diffusion,) = self.functions(point[None], x)
        (coefficients,), rows = self.coefficients(point[None]), self.core.basis(x)[0]
        s, m = rows @ coefficients[:half], rows @ coefficients[half:-1]
        force = np.linalg.norm(drift) or 1.0
        error = max(np.linalg.norm(m / s - drift) / force, np.std(s * s * diffusion))
        if error <= _TOLERATED_PROJECTION_ERROR:
            return []
        return [
            BiasWarning(
                f"the functions vary too sharply for the {half - 3} spline cells through which "
                f"they are evaluated, and are off by {error:.0%}; smooth their jumps and kinks"
            )
        ]

    def state(self, point: Floats) -> dict[str, Any]:
        x, steps = subdivided(self.nodes, 4), np.append(self.steps(point), 1)
        moves = np.diag(steps)
        centre, up, down = (
            np.array(self.functions(points, x))
            for points in (point[None], point + moves, point - moves)
        )
        slopes = np.nan_to_num((up - down) / (2 * steps[:, None]))
        tangent = {"x": x, "point": point, "values": centre[:, 0], "slopes": slopes}
        return super().state(point) | {"tangent": tangent}


@dataclass(frozen=True, eq=False)
class DetachedProblem(CustomProblem):
    """Loaded without its functions. A table of their derivatives still gives the bands."""

    tangent: dict[str, Floats]

    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        role, table = int(which == "diffusion"), self.tangent
        values, *slopes = (
            np.interp(x, table["x"], row) for row in (table["values"][role], *table["slopes"][role])
        )
        curves: Floats = values + (points - table["point"]) @ np.array(slopes)
        return curves

    def state(self, point: Floats) -> dict[str, Any]:
        return {"statistics": self.statistics, "tangent": self.tangent}
