"""Checks of plain arguments, and the types that go with them."""

import datetime
import math
import numbers
import operator
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hle_fast import limits
from hle_fast.errors import HLEError

Floats = NDArray[np.float64]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"


def positive(name: str, value: Any, error: type[HLEError] = HLEError) -> float:
    try:
        if not isinstance(value, (str, bool, complex)) and 0 < float(value) < math.inf:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise error(f"{name} must be a positive, finite number, not {value!r}")


def is_duration(value: Any) -> bool:
    """Whether this is a time difference of Python, NumPy or pandas, or a pandas frequency."""
    return isinstance(value, datetime.timedelta | np.timedelta64) or hasattr(value, "rule_code")


def time_step(dt: Any, error: type[HLEError] = HLEError) -> float:
    """`dt` as a number. A time difference counts in seconds."""
    if type(dt) is float and 0 < dt < math.inf:  # a short likelihood would feel the checks below
        return dt
    if isinstance(dt, np.ndarray) or hasattr(dt, "coords"):
        dt = np.asarray(dt)[()]  # the difference of two stamps in xarray is an array
    if not is_duration(dt):
        return positive("dt", dt, error)
    try:
        if isinstance(dt, np.timedelta64):
            counted = np.datetime_data(dt.dtype)[0] != "generic"
            seconds = dt / np.timedelta64(1, "s") if counted else math.nan
        elif isinstance(dt, datetime.timedelta):
            seconds = dt / datetime.timedelta(seconds=1)
        else:
            seconds = dt.nanos / 1e9
    except (TypeError, ValueError):  # months and years have no fixed length
        seconds = math.nan
    if not seconds > 0:
        raise error(f"dt must be a positive time difference of fixed length, not {dt!r}")
    return float(seconds)


def at_least_zero(name: str, value: Any) -> float:
    if (
        isinstance(value, numbers.Real)
        and not isinstance(value, bool)
        and 0 <= float(value) < math.inf
    ):
        return float(value)
    raise HLEError(f"{name} must be a finite number of at least 0, not {value!r:.60}")


def share(name: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and 0 <= float(value) <= 1:
        return float(value)
    raise HLEError(f"{name} must be a share of the step, from 0 to 1, not {value!r:.60}")


def whole(name: str, value: Any, least: int, most: int) -> int:
    """An integer within limits. Floats such as 1e6 count."""
    try:
        spelt_as_float = isinstance(value, float) and value.is_integer()
        number = int(value) if spelt_as_float else operator.index(value)
        if least <= number <= most and not isinstance(value, bool):
            return number
    except TypeError:
        pass
    raise HLEError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}")


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise HLEError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def reals(name: str, values: Any, error: type[HLEError] = HLEError) -> Floats:
    """Real numbers in an array of any shape. It may be the caller's own."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise error(f"{name} must be real numbers, not {values!r:.60}")


def finite(name: str, values: Any, error: type[HLEError] = HLEError) -> Floats:
    array = reals(name, values, error)
    if array.size and not (math.isfinite(array.min()) and math.isfinite(array.max())):
        raise error(f"{name} must be finite, without NaN or infinity")
    return array


def increasing(name: str, values: Any, most: int) -> Floats:
    """A private copy of the edges of at most `most` intervals."""
    edges = finite(name, values)
    if edges.ndim != 1 or not 2 <= len(edges) <= most + 1 or (edges[1:] <= edges[:-1]).any():
        wanted = "two numbers, the lower first" if most == 1 else f"2 to {most + 1:,} rising values"
        raise HLEError(f"{name} must be {wanted}")
    return frozen(edges)


def interval(name: str, value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    low, high = increasing(name, value, 1)
    return float(low), float(high)


def frozen(values: Any) -> Floats:
    """A copy that cannot be written to."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def set_fields(instance: object, **values: Any) -> None:
    """Put checked values into a frozen dataclass that is being built."""
    vars(instance).update(values)


def tails(level: Any) -> tuple[float, float]:
    """The two quantiles that bound a central interval."""
    if (inside := positive("level", level)) >= 1:
        raise HLEError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return (1 - inside) / 2, (1 + inside) / 2


def thread_limit(workers: Any) -> int:
    """The core's form of `workers`, in which 0 is every available core."""
    return 0 if workers in (None, -1) else whole("workers", workers, 1, limits.MAX_WORKERS)


def generator(rng: Seed) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        wanted = "a seed of at least 0, a numpy Generator or None"
        raise HLEError(f"rng must be {wanted}, not {rng!r}") from None
