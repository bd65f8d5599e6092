"""Dates that are written as numbers: 202401311200, or year, month and day in a column each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

DAY = np.timedelta64(1, "D")
PARTS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn", "mm"),
    "second": ("second", "sec", "ss"),
}


def find_parts(names: Sequence[str]) -> list[int]:
    """The columns of year, month and so on, as far as they go."""
    indices: list[int] = []
    for spellings in PARTS.values():
        free = (i for i, name in enumerate(names) if name in spellings and i not in indices)
        if (index := next(free, None)) is None:
            break
        indices.append(index)
    return indices


def from_parts(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Year, month, day and perhaps more as dates, and NaT where they spell none."""
    zeros = [np.zeros(len(parts[0]))] * (6 - len(parts))
    fields = np.array([*parts, *zeros], float)
    valid = (np.abs(fields) < 1e4).all(axis=0) & (fields[:5] == np.rint(fields[:5])).all(axis=0)
    fields[:, ~valid] = 0
    year, month, day, hour, minute = fields[:5].astype(np.int64)
    year = year + np.where(year < 69, 2000, np.where(year < 100, 1900, 0))
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    dates = months + (day - 1) * DAY
    valid &= (month >= 1) & (month <= 12) & (dates.astype("M8[M]") == months)
    valid &= (fields >= 0).all(axis=0) & (hour <= 24) & (minute < 60) & (fields[5] < 60)
    clock = np.rint((hour * 3600 + minute * 60 + fields[5]) * 1e6).astype("m8[us]")
    return np.where(valid, dates + clock, np.datetime64("NaT", "us"))


def compact_digits(known: NDArray[np.float64]) -> int:
    """How many digits these numbers have if they are dates such as 20240131, and else 0."""
    for digits in (8, 10, 12, 14):
        if 1800 <= known[0] / 10 ** (digits - 4) < 2200 and (known == np.rint(known)).all():
            return 0 if np.isnat(from_compact(known, digits)).any() else digits
    return 0


def from_compact(numbers: NDArray[Any], digits: int) -> NDArray[Any]:
    plausible = np.nan_to_num(numbers.astype(float)).clip(0, 10.0**digits)
    padded = (plausible * 10 ** (14 - digits)).astype(np.int64)
    return from_parts([padded // 10**10, *(padded // 100**at % 100 for at in range(4, -1, -1))])
