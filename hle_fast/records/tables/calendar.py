"""Dates that are written as numbers: 202401311200, or year, month and day in a column each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

FromParts = Callable[[Sequence[NDArray[Any]]], NDArray[Any]]

DAY = np.timedelta64(1, "D")
PARTS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn", "mm"),
    "second": ("second", "sec", "ss"),
}
_DAY_OF_YEAR = ("doy", "day of year", "yday", "jday", "julian day")


def layouts(names: Sequence[str]) -> Iterator[tuple[list[int], FromParts, bool]]:
    """Columns that may spell a date, how they would, and whether their names say so."""
    by_day = from_day_of_year, partial(from_day_of_year, minutes_too=True)
    year, _, _, hour, *finer = PARTS.values()
    if len(indices := _find(names, PARTS.values())) > 2:
        yield indices, from_parts, True
    if (
        len(indices := _find(names, [year, _DAY_OF_YEAR, (*hour, "hhmm", "hour minute"), *finer]))
        > 2
    ):
        yield from ((indices, spell, True) for spell in by_day)
    for first in range(3):
        for indices in (list(range(first, first + count)) for count in range(3, 7)):
            if indices[-1] < len(names) - 1 and not any(names[index] for index in indices):
                yield from ((indices, spell, False) for spell in (from_parts, *by_day))


def _find(names: Sequence[str], parts: Iterable[Sequence[str]]) -> list[int]:
    """The column of each part, as far as they go."""
    indices: list[int] = []
    for spellings in parts:
        free = (i for i, name in enumerate(names) if name in spellings and i not in indices)
        if (index := next(free, None)) is None:
            break
        indices.append(index)
    return indices


def are_years(numbers: NDArray[Any]) -> bool:
    return len(numbers) > 0 and bool(((numbers >= 1700) & (numbers <= 2200)).all())


def from_day_of_year(parts: Sequence[NDArray[Any]], minutes_too: bool = False) -> NDArray[Any]:
    """Year, day of the year and hour, which has its `minutes_too` if written as 1430."""
    year, day, hour, *finer = (np.where(np.abs(part) < 1e4, part, np.nan) for part in parts)
    if minutes_too:
        hour, finer = hour // 100, [hour % 100, *finer]
    first = np.ones(len(year))
    stamps = from_parts([year, first, first, hour, *finer[:2]])
    days = np.where((day >= 1) & (day <= 366) & (day == np.rint(day)), day - 1, np.nan)
    return np.asarray(stamps + days.astype("m8[D]"))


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
