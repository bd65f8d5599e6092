"""The functions of a model: as users give them, and as the pieces that the core evaluates."""

import math
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from hle_fast import limits
from hle_fast.errors import ModelError
from hle_fast.support.arguments import Floats, finite, frozen

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

Function: TypeAlias = "Polynomial | PPoly[np.float64]"
FunctionLike: TypeAlias = "Function | ArrayLike"


class Pieces(NamedTuple):
    """Row j holds the ascending powers of x - starts[j]. The outer pieces extend for ever."""

    powers: Floats
    starts: Floats


@dataclass(frozen=True, eq=False)
class TiltedDrift:
    """base(x) - offset * sqrt(diffusion(x)), the drift that makes up for a shift of the noise."""

    base: Function
    diffusion: Function
    offset: float

    def __call__(self, x: ArrayLike) -> Any:
        at = np.asarray(x, dtype=np.float64)
        return self.base(at) - self.offset * np.sqrt(self.diffusion(at))


def as_function(name: str, given: Any, period: float | None = None) -> Function:
    """A checked copy that cannot be written to. With a period, it repeats."""
    interpolate = sys.modules.get("scipy.interpolate")
    if interpolate and isinstance(given, interpolate.BSpline):
        inner = given.t[[given.k, -given.k - 1]]
        given = interpolate.PPoly.from_spline(given)
        if period is not None or given.extrapolate == "periodic":  # without the outer knots
            first, last = np.searchsorted(given.x, inner)
            pieces = given.c[:, first:last], given.x[first : last + 1]
            given = interpolate.PPoly(*pieces, given.extrapolate)
    if interpolate and isinstance(given, interpolate.PPoly):
        return _as_piecewise(name, given, period)
    domain = window = None
    if hasattr(given, "convert") and hasattr(given, "coef"):
        domain, window = given.domain, given.window
        given = given.convert(domain=domain, kind=Polynomial, window=window).coef
    elif callable(given):
        raise ModelError(
            f"{name} must be ascending coefficients, a numpy Polynomial or a scipy PPoly; "
            "tabulate any other function with scipy.interpolate.CubicSpline"
        )
    powers = np.atleast_1d(finite(f"the coefficients of {name}", given, ModelError))
    if powers.ndim != 1 or not 1 <= len(powers) <= limits.MAX_DEGREE + 1:
        raise ModelError(f"{name} needs a flat list of 1 to {limits.MAX_DEGREE + 1} coefficients")
    if period is not None and powers[1:].any():
        raise ModelError(
            f"{name} must be a constant or a PPoly over one period, since a polynomial does not "
            'repeat; tabulate it with scipy.interpolate.CubicSpline(bc_type="periodic")'
        )
    polynomial = Polynomial(powers, domain, window)
    polynomial.coef.flags.writeable = False
    return polynomial


def _as_piecewise(name: str, given: "PPoly[Any]", period: float | None) -> Function:
    from scipy.interpolate import PPoly

    if given.extrapolate == "periodic" and period is None:
        raise ModelError(
            f"{name} is periodic, which only a function of an angle can be; give the Model its "
            "period=, or tabulate enough periods"
        )
    coefficients = finite(f"the coefficients of {name}", given.c, ModelError)
    breaks = finite(f"the breakpoints of {name}", given.x, ModelError)
    if coefficients.ndim != 2 or not breaks[0] < breaks[-1]:
        raise ModelError(f"{name} must be a PPoly with one value at each x and rising breakpoints")
    if len(coefficients) > limits.MAX_DEGREE + 1 or len(breaks) > limits.MAX_PIECES + 1:
        most = f"degree {limits.MAX_DEGREE} and {limits.MAX_PIECES:,} pieces"
        raise ModelError(f"{name} may have at most {most}")
    if period is not None and not math.isclose(breaks[-1] - breaks[0], period, rel_tol=1e-6):
        raise ModelError(
            f"{name} spans {breaks[-1] - breaks[0]:.9g}, and the period is {period:.9g}; give it "
            "over exactly one period, both ends included"
        )
    wide = np.diff(breaks) > 0
    breaks = np.append(breaks[:-1][wide], breaks[-1] if period is None else breaks[0] + period)
    # These stay writeable, as SciPy's evaluation demands.
    return PPoly(coefficients[:, wide], breaks, True if period is None else "periodic")


def pieces_of(function: Function) -> Pieces:
    if not isinstance(function, Polynomial):
        return Pieces(frozen(function.c[::-1].T), frozen(function.x[:-1]))
    offset, scale = function.mapparms()
    powers = function.coef * scale ** np.arange(len(function.coef))
    return Pieces(frozen([powers]), frozen([0.0 - offset / scale]))


def from_pieces(powers: Floats, starts: Floats) -> Function:
    if len(starts) == 1:
        return about(powers[0], float(starts[0]))
    from scipy.interpolate import PPoly

    return PPoly(powers.T[::-1], np.append(starts, 2 * starts[-1] - starts[0]))


def about(powers: ArrayLike, centre: float) -> Polynomial:
    """The polynomial with these ascending powers of x - centre."""
    if centre == 0:
        return Polynomial(np.asarray(powers))
    return Polynomial(np.asarray(powers), domain=[0, 2 * centre], window=[-centre, centre])


def rescaled(function: Function, factor: float, a: float = 0, b: float = 1) -> Function:
    """The function that takes a + b x to factor * function(x)."""
    powers, starts = pieces_of(function)
    powers = factor * powers / b ** np.arange(powers.shape[1])
    if not isinstance(function, Polynomial) and function.extrapolate == "periodic":
        return type(function)(powers.T[::-1], a + b * function.x, "periodic")
    if len(starts) == 1 and starts[0] == 0:
        return Polynomial(about(powers[0], a).convert().coef)
    return from_pieces(powers, a + b * starts)


def falling_zeros(drift: Function) -> tuple[Floats, Floats]:
    """Where a drift falls through zero, and how steeply. Of pieces, both are approximate."""
    if isinstance(drift, Polynomial):
        with np.errstate(all="ignore"):
            tidy = drift.trim(1e-200 * np.abs(drift.coef).max())
            roots = tidy.roots()
            places = roots.real[roots.imag == 0]
            slopes = tidy.deriv()(places)
        falls = np.isfinite(slopes) & (slopes <= 0)
        return places[falls], -slopes[falls]
    shares = np.linspace(0, len(drift.x) - 1, max(len(drift.x), 1024))
    x = np.interp(shares, np.arange(len(drift.x)), drift.x)
    values = drift(x)
    falls = (values[:-1] > 0) & (values[1:] <= 0)
    rates = -np.diff(values)[falls] / np.diff(x)[falls]
    return x[1:][falls] + values[1:][falls] / rates, rates


def restoring_rate(drift: Function) -> float:
    return float(falling_zeros(drift)[1].max(initial=0))


def same(one: Function, other: Function) -> bool:
    return all(map(np.array_equal, pieces_of(one), pieces_of(other)))


def describe(function: "Function | TiltedDrift") -> str:
    if isinstance(function, TiltedDrift):
        return f"<{describe(function.base)} less {function.offset:g} sqrt(diffusion)>"
    powers, starts = pieces_of(function)
    if len(starts) > 1:
        return f"<{len(starts)} pieces of degree {powers.shape[1] - 1}>"
    listed = f"[{', '.join(f'{power:.6g}' for power in powers[0])}]"
    return listed if starts[0] == 0 else f"<{listed} about {starts[0]:.9g}>"
