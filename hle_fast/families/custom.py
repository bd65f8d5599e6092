"""The user's own drift and diffusion."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hle_fast import limits
from hle_fast.errors import HLEError, ModelError
from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.form import RELATIVE_STEP, Form, Sketch, covering_knots
from hle_fast.likelihoods.problem import Precision, Setting
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.likelihoods.tabulation import subdivided
from hle_fast.support.arguments import Floats, finite, reals, set_fields

UserFunction = Callable[..., Any]
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Custom(SmoothFamily):
    """`drift(x, **params)` and `diffusion(x, **params)`, for an array x and plain numbers.

    `start` names the parameters and gives their starting values. Each function receives those
    that its signature accepts. The noise's parameters are added, and need no start.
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

    def _form(self, survey: Survey, setting: Setting) -> Form:
        form = CustomForm(survey.extent, covering_knots(survey.extent, cubic=False), self)
        form.check_start()
        return form

    def _saved_form(self, extent: Extent, knots: Floats, state: dict[str, Any]) -> Form:
        if self.drift is unsaved:
            return DetachedForm(extent, knots, self, state["tangent"])
        return CustomForm(extent, knots, self)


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
class CustomForm(Form):
    family: Custom

    precision: ClassVar[Precision] = Precision(flat=1e-7)  # second differences are not exact

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.start if name != "theta")

    @cached_property
    def _calls(self) -> list[tuple[str, UserFunction, tuple[str, ...]]]:
        roles = ("drift", self.family.drift), ("diffusion", self.family.diffusion)
        return [
            (role, function, _accepted(role, function, (*self.names, "theta")))
            for role, function in roles
        ]

    def given_start(self) -> tuple[Floats, float | None]:
        start = self.family.start
        return np.array([start[name] for name in self.names]), start.get("theta")

    def check_start(self) -> None:
        try:
            with np.errstate(all="ignore"):
                (drift,), (diffusion,) = self.functions(self.given_start()[0][None], self.nodes)
        except ModelError:
            raise
        except (TypeError, ValueError) as error:
            cure = "x is an array, so use NumPy's functions, and numpy.where in place of if"
            raise ModelError(f"drift or diffusion fails at the start: {error}; {cure}") from error
        seam = np.abs([drift[-1] - drift[0], diffusion[-1] - diffusion[0]])
        if self.extent.period and (seam > 1e-3 * np.abs([drift, diffusion]).max(axis=1)).any():
            raise ModelError(
                f"the functions must repeat after the period of {self.extent.period:g}; "
                "check that they take x in its own unit"
            )
        unsound = ~(np.isfinite(drift) & np.isfinite(diffusion) & (diffusion > 0))
        if unsound.any():
            raise ModelError(
                f"at the start, the drift is {drift[unsound][0]:g} and the diffusion "
                f"{diffusion[unsound][0]:g} at x = {self.nodes[unsound][0]:g}; choose a start with "
                "a finite drift and a positive diffusion over the whole series"
            )

    def functions(self, rows: Floats, x: Floats) -> tuple[Floats, Floats]:
        values = np.empty((2, len(rows), len(x)))
        for row, point in enumerate(rows):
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

    def nearest(self, sketch: Sketch) -> Floats:
        from scipy.optimize import least_squares

        x, point = self.extent.typical[::2], self.given_start()[0]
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
            moves = np.diag(self.steps(point)) / RELATIVE_STEP
            with np.errstate(all="ignore"):
                shift = least_squares(
                    misfit, np.zeros(len(moves)), args=(point, moves), max_nfev=60
                ).x
            point = point + shift @ moves
            if np.abs(shift).max() < 0.1:
                break
        return point

    def state(self, values: Floats) -> dict[str, Any]:
        x, steps = subdivided(self.nodes, 4), self.steps(values)
        moves = np.diag(steps)
        centre, up, down = (
            np.array(self.functions(rows, x))
            for rows in (values[None], values + moves, values - moves)
        )
        slopes = np.nan_to_num((up - down) / (2 * steps[:, None]))
        return {"tangent": {"x": x, "point": values, "values": centre[:, 0], "slopes": slopes}}


@dataclass(frozen=True, eq=False)
class DetachedForm(CustomForm):
    """Loaded without its functions. A table of their derivatives still gives the bands."""

    tangent: dict[str, Floats]

    def curves(self, which: str, rows: Floats, x: Floats) -> Floats:
        role, table, size = int(which == "diffusion"), self.tangent, len(self.names)
        known = table["values"][role], *table["slopes"][role, :size]  # version 1 adds theta's
        values, *slopes = (np.interp(x, table["x"], row) for row in known)
        curves: Floats = values + (rows - table["point"][:size]) @ np.array(slopes)
        return curves

    def state(self, values: Floats) -> dict[str, Any]:
        return {"tangent": self.tangent}
