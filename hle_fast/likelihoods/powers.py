"""The choice of powers in a polynomial, and of the origin that they are taken about."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from hle_fast import limits
from hle_fast.errors import HLEError
from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.problem import About
from hle_fast.support.arguments import Floats, finite, whole

Powers: TypeAlias = int | tuple[int, ...]
"""A degree, or the powers themselves."""

_FAR = 3  # standard deviations from zero, beyond which powers of x are all but collinear


def checked_powers(name: str, given: Any) -> Powers:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return whole(f"the degree of {name}", given, 0, limits.MAX_DEGREE)
    powers = sorted(whole(f"a power of {name}", power, 0, limits.MAX_DEGREE) for power in given)
    if not powers or len(set(powers)) < len(powers):
        raise HLEError(f"{name} must be a degree or different powers, such as (1, 3)")
    return tuple(powers)


def checked_origin(given: Any) -> float | None:
    if given is None:
        return None
    if (origin := finite("origin", given)).ndim:
        raise HLEError(f"origin must be one number, not {given!r:.60}")
    return float(origin)


def spelt_out(powers: Powers) -> tuple[int, ...]:
    return tuple(range(powers + 1)) if isinstance(powers, int) else powers


def choose_origin(given: float | None, extent: Extent, *polynomials: Powers) -> float:
    """0, or the rounded mean where that is far off and moving there keeps the same functions."""
    if given is not None:
        return given
    complete = all(len(powers) == powers[-1] + 1 for powers in map(spelt_out, polynomials))
    if not complete or abs(extent.mean) <= _FAR * extent.deviation:
        return 0.0
    return round(extent.mean, 1 - math.floor(math.log10(extent.deviation)))


def about_origin(origin: float, *notes: str) -> About:
    shifted = f"Coefficients go with powers of (x {'-' if origin > 0 else '+'} {abs(origin):.15g})."
    return About({"origin": origin}, (*notes, shifted) if origin else notes)


def monomials(powers: tuple[int, ...], x: Floats) -> Floats:
    """A row for each power."""
    rows = np.empty((powers[-1] + 1, len(x)))
    rows[0] = 1
    for power in range(powers[-1]):
        np.multiply(rows[power], x, out=rows[power + 1])
    return rows if len(rows) == len(powers) else rows[list(powers)]


def nearest_coefficients(powers: tuple[int, ...], x: Floats, values: Floats | float) -> Floats:
    rows = monomials(powers, x)
    sizes = np.abs(rows).max(axis=1)
    sizes[sizes == 0] = 1
    solution = np.linalg.lstsq(rows.T / sizes, np.broadcast_to(values, x.shape))[0]
    return np.asarray(solution / sizes)
