"""Find the column that tells the time, and turn what it holds into stamps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, ReadError
from hle_fast.reading.columns import label
from hle_fast.reading.table import Column, option, split_unit
from hle_fast.records.timebase import find_grid

_UNITS = r"[fpnuµμm]?s|m?secs?|(?:milli|micro|nano)?seconds?|min(?:ute)?s?|h|hrs?|hours?|days?|yrs?"
_TIME = r"(?:date ?)?time(?: ?stamps?|s)?|date|zeit|datum|temps|tiempo|tempo|tijd|tid|время|时间"
_SURELY_TIME = re.compile(rf"(?:{_TIME}|x value)(?: (?:{_UNITS}|utc))?|t (?:{_UNITS})")
_MAYBE_TIME = re.compile(rf"\b(?:{_TIME}|tt?|ts|years?|epoch|elapsed|utc|m?jd)\b|^(?:{_UNITS})$")
_AGE = re.compile(r"\b(?:age|bp|b2k|kyr|ka|myr)\b")
_COUNTER = re.compile(
    r"(?:unnamed 0|index level 0|index|idx|id|[ikn]|nr|no|rec(?:ord)?|row|samples?|steps?|frames?)"
    r"(?: (?:no|nr|number|index))?"
)
_CALENDAR = (
    ("year", "yr", "yyyy", "yy"),
    ("month", "mon", "mo", "mm"),
    ("day", "dy", "dd"),
    ("hour", "hr", "hh"),
    ("minute", "min", "mn", "mm"),
    ("second", "sec", "ss"),
)
_DAY = np.timedelta64(1, "D")


@dataclass
class Axis:
    """A time column; a date and a clock; or year, month, day and so on. A counter gives no dt."""

    indices: list[int]
    label: str
    head: NDArray[Any]
    unit: str | None = None
    counter: bool = False
    age: bool = False
    named: bool = False  # known to be time, not merely even
    local: bool = False
    compact_digits: int = 0  # of dates written as 20240131 or 202401311200
    epoch_unit: str | None = None
    _last: Any = None
    _days: int = 0

    @property
    def verbatim(self) -> bool:
        """Whether the column holds the stamps as they are."""
        converted = self.compact_digits or self.epoch_unit or self.head.dtype.kind == "m"
        return len(self.indices) == 1 and not converted

    def stamps(self, parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """The stamps of the next chunk."""
        if len(parts) > 2:
            digits = sum(part.astype(float) * 100**place for place, part in enumerate(parts[::-1]))
            return _compact_dates(np.asarray(digits), 2 + 2 * len(parts))
        stamps = parts[0]
        if self.compact_digits:
            stamps = _compact_dates(stamps, self.compact_digits)
        elif self.epoch_unit == "D":
            milliseconds = np.rint(stamps * 86_400_000.0).astype("m8[ms]")
            stamps = np.datetime64("1899-12-30") + milliseconds
        elif self.epoch_unit:
            stamps = stamps.astype(f"M8[{self.epoch_unit}]")
        if len(parts) == 2:
            return np.asarray(stamps + parts[1])
        if stamps.dtype.kind == "m" and self.local and not np.isnat(stamps).all():
            return self._past_midnight(stamps)
        return stamps

    def _past_midnight(self, clock: NDArray[Any]) -> NDArray[Any]:
        known = ~np.isnat(clock)
        shown, clock = clock[known], clock.copy()
        jumps = np.diff(shown, prepend=shown[0] if self._last is None else self._last) / _DAY
        days = self._days + np.cumsum((jumps < -0.5) & (jumps > -1))
        self._last, self._days = shown[-1], int(days[-1])
        clock[known] = shown + days * _DAY
        return clock


def axes(columns: Sequence[Column]) -> list[Axis]:
    """Every column that could order the rows, the most convincing first."""
    ranked = [(_conviction(columns, index), index) for index in range(len(columns))]
    found = [axis_of(columns, i) for rank, i in sorted(ranked, key=lambda r: -r[0]) if rank]
    if calendar := _calendar(columns):
        found.insert(sum(rank > 7 for rank, _ in ranked), calendar)
    return found


def axis_of(columns: Sequence[Column], index: int) -> Axis:
    """Read a column as time, with the column that completes it."""
    kinds = [column.head.dtype.kind for column in columns]
    if kinds[index] == "O":
        raise ReadError(
            f"{label(columns, index)} holds {columns[index].head[0]!r}, which is no known form "
            f"of time; choose another column, or {option('time', 'none')}"
        )
    if kinds[index] == "m":
        index = next((i for i, column in enumerate(columns) if _whole_days(column)), index)
    column, words = columns[index], _words(columns[index])
    axis = Axis([index], label(columns, index), column.head, column.unit)
    axis.age = bool(_AGE.search(f"{words} {column.unit}".lower()))
    axis.named = not column.numeric or is_time_name(words) or " since " in (column.unit or "")
    if column.numeric:
        _interpret_numbers(axis, columns, words)
    if not column.numeric or axis.compact_digits or axis.epoch_unit:
        axis.unit, axis.named, axis.counter = "s", True, False
        axis.local = not column.zoned and axis.epoch_unit in (None, "D")
        if "m" in kinds and _whole_days(column):
            axis.indices.append(kinds.index("m"))
    return axis


def is_time_name(name: str) -> bool:
    return bool(_MAYBE_TIME.search(" ".join(re.findall(r"[^\W_]+", name.casefold()))))


def unreadable_time(columns: Sequence[Column]) -> str | None:
    """A doubt about a column that is called time but holds words."""
    for index, column in enumerate(columns):
        if column.head.dtype.kind == "O" and _SURELY_TIME.fullmatch(_words(column)):
            return (
                f"{label(columns, index)} holds {column.head[0]!r}, which is no known form of "
                "time, so the rows are taken as evenly spaced"
            )
    return None


def _calendar(columns: Sequence[Column]) -> Axis | None:
    """Year, month, day and perhaps the time of day, each in a column of its own."""
    names = [_words(column) if column.numeric else "" for column in columns]
    indices: list[int] = []
    for spellings in _CALENDAR:
        free = (i for i, name in enumerate(names) if name in spellings and i not in indices)
        if (index := next(free, None)) is None:
            break
        indices.append(index)
    heads = [columns[index].head for index in indices]
    if len(heads) < 3 or len({len(head) for head in heads}) > 1:
        return None
    title = ", ".join(label(columns, index) for index in indices)
    axis = Axis(indices, title, heads[0], "s", named=True, local=True)
    whole = all((_known(head) % 1 == 0).all() for head in heads)
    return (
        axis
        if whole and np.isfinite(axis.stamps(heads)).mean() > 0.9 and heads[0][0] > 99
        else None
    )


def _interpret_numbers(axis: Axis, columns: Sequence[Column], words: str) -> None:
    known = _known(axis.head).astype(float)
    suffix = re.search(rf"\b({_UNITS})$", words)
    axis.unit = (axis.unit or (suffix[1] if suffix else "")).partition(" since ")[0] or None
    if len(known) < 2:
        return
    # Beside named columns, one without a name that counts in ones is a data frame's index.
    index_like = not words and any(c.name for c in columns) and np.median(np.diff(known)) == 1
    axis.counter = bool(_COUNTER.fullmatch(words) or index_like)
    if axis.counter or axis.age:
        return
    axis.compact_digits = _compact_digits(known)
    if axis.unit is None and not axis.compact_digits:
        for unit, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            if 6e8 < known[0] / per_second < 4e9:
                axis.epoch_unit = unit
        if 6e8 < known[0] < 4e9:
            axis.unit = "s"
        elif _counts_days(known, words):
            axis.epoch_unit, axis.label = "D", f"{axis.label} (spreadsheet dates)"


def _counts_days(known: NDArray[np.float64], words: str) -> bool:
    """Whether these are days since 1900: named as dates, or a usual number of seconds apart."""
    seconds = np.median(np.diff(known)) * 86_400
    usual = np.isclose(seconds, [0.1, 0.5, 1, 2, 5, 10, 30, 60, 300, 600, 900, 1800, 3600], 1e-3)
    return 25_569 < known[0] < 55_000 and bool(usual.any() or re.search("date|datum", words))


def _conviction(columns: Sequence[Column], index: int) -> int:
    column, words = columns[index], _words(columns[index])
    if column.head.dtype.kind in "Ob" or len(known := _known(column.head)) < 2:
        return 0
    rises, drops = int(np.sum(known[1:] > known[:-1])), int(np.sum(known[1:] < known[:-1]))
    ordered = min(rises, drops) <= 0.05 * (rises + drops) and rises + drops > 0
    if not column.numeric:
        completed = _whole_days(column) and any(c.head.dtype.kind == "m" for c in columns)
        return 9 if ordered or completed else 6
    if _SURELY_TIME.fullmatch(words) or " since " in (column.unit or ""):
        return 8 if ordered else 6
    if drops and rises and any(words in spellings for spellings in _CALENDAR):
        return 0  # a part of a date, which comes round again
    strict = ordered and rises + drops > 0.9 * (len(known) - 1)
    if ordered and (is_time_name(words) or _AGE.search(words)):
        if strict or _is_even(known):
            return 7 if strict else 5
        return 5 if len(words) > 2 or column.name == "t" else 0  # "T" and "Ts" are temperatures
    if ordered and _COUNTER.fullmatch(words):
        return 2 if strict else 0
    if ordered and len(known) > 2 and (strict or not words) and _is_even(known):
        return 2 if np.median(np.diff(known.astype(float))) == 1 else 4 if not words else 3
    return int(strict and index == 0 and not words and len(known) > 16)


def _is_even(stamps: NDArray[Any]) -> bool:
    try:
        grid = find_grid(stamps, np.zeros(len(stamps)))
    except DataError:
        return False
    # A flag that changes now and then is no clock.
    return len(grid.rows) < len(stamps) / 3 and len(np.unique(stamps)) > min(4, len(stamps) - 1)


def _words(column: Column) -> str:
    name = split_unit((column.name or "").rpartition("/")[2] if column.rows else column.name or "")
    if name[1] and column.rows and name[1].replace(",", "").isdecimal():
        return ""  # a column of a matrix has no name of its own
    return " ".join(
        re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", name[0]).casefold())
    )


def _known(head: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(head[np.isfinite(head)])


def _whole_days(column: Column) -> bool:
    head = column.head
    if head.dtype.kind in "iuf":
        return len(known := _known(head)) > 0 and _compact_digits(known.astype(float)) == 8
    return head.dtype.kind == "M" and bool((_known(head) == _known(head).astype("M8[D]")).all())


def _compact_digits(known: NDArray[np.float64]) -> int:
    for digits in (8, 10, 12, 14):
        if 1800 <= known[0] / 10 ** (digits - 4) < 2200 and (known == np.rint(known)).all():
            return 0 if np.isnat(_compact_dates(known, digits)).any() else digits
    return 0


def _compact_dates(numbers: NDArray[Any], digits: int) -> NDArray[Any]:
    """Numbers such as 202401311230 as dates, and NaT where they spell none."""
    padded = np.nan_to_num(numbers.astype(float) * 10 ** (14 - digits)).clip(0, 1e14).astype(int)
    month, day, hour, minute, second = (padded // 100**place % 100 for place in range(4, -1, -1))
    months = ((padded // 10**10 - 1970) * 12 + month - 1).astype("M8[M]")
    dates = months + (day - 1) * _DAY
    valid = (month >= 1) & (month <= 12) & (dates.astype("M8[M]") == months)
    valid &= (hour <= 24) & (minute < 60) & (second < 60)
    stamps = dates + (hour * 3600 + minute * 60 + second).astype("m8[s]")
    return np.where(valid, stamps, np.datetime64("NaT", "s"))
