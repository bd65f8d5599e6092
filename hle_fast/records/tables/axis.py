"""Find the column that tells the time, and turn what it holds into stamps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, ReadError
from hle_fast.records.tables import calendar, names
from hle_fast.records.tables.calendar import DAY
from hle_fast.records.tables.columns import label
from hle_fast.records.tables.names import words_of
from hle_fast.records.tables.table import Column, option
from hle_fast.records.timebase import find_grid

_SINCE = re.compile(
    r"\s*(\d{4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?"
    r"\s*(?:Z|UTC|GMT|[-+]?0+(?::00)?)?\s*"
)


class Conviction(IntEnum):
    """How surely a column is the time."""

    NONE = 0
    RISING = 1  # a first column without a name, though uneven
    INDEX = 2
    COUNTER = 3
    EVEN = 4
    EVEN_UNNAMED = 5
    HINTED = 6  # by its name, though it stands still at times
    UNORDERED = 7  # time by name or by kind, but in no order
    LIKELY = 8
    NAMED = 9
    DATES = 10


@dataclass
class Axis:
    """A time column; a date and a clock; or year, month, day and so on. A counter gives no dt."""

    indices: list[int]
    label: str
    head: NDArray[Any]
    unit: str | None = None
    conviction: Conviction = Conviction.NAMED
    counter: bool = False
    tick: bool = False  # a counter of frames or steps, not of rows
    age: bool = False
    named: bool = False  # known to be time, not merely even
    local: bool = False
    origin: float | None = None  # the date at which stamps in seconds are 0, from 1970
    from_parts: calendar.FromParts | None = None
    compact_digits: int = 0  # of dates written as 20240131 or 202401311200
    epoch_unit: str | None = None
    _last: Any = None
    _days: int = 0

    @property
    def verbatim(self) -> bool:
        """Whether the column holds the stamps as they are."""
        clock = self.head.dtype.kind == "m" and self.local
        return len(self.indices) == 1 and not (self.compact_digits or self.epoch_unit or clock)

    def rewound(self) -> "Axis":
        """This axis as it was before its first chunk."""
        return replace(self, _last=None, _days=0)

    def stamps(self, parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """The stamps of the next chunk."""
        if self.from_parts:
            return self.from_parts(parts)
        stamps = parts[0]
        if self.compact_digits:
            stamps = calendar.from_compact(stamps, self.compact_digits)
        elif self.epoch_unit == "D":
            days = np.where(np.abs(stamps) < 1e7, stamps, np.nan)
            stamps = np.datetime64("1899-12-30") + np.rint(days * 86_400_000.0).astype("m8[ms]")
        elif self.epoch_unit:
            with np.errstate(invalid="ignore"):
                stamps = stamps.astype(f"M8[{self.epoch_unit}]")
        if len(parts) == 2:
            return np.asarray(stamps + parts[1])
        if stamps.dtype.kind == "m" and self.local and not np.isnat(stamps).all():
            return self._past_midnight(stamps)
        return stamps

    def _past_midnight(self, clock: NDArray[Any]) -> NDArray[Any]:
        known = ~np.isnat(clock)
        shown, clock = clock[known], clock.copy()
        before = np.r_[shown[:1] if self._last is None else self._last, shown[:-1]]
        jumps = (shown - before) / DAY
        days = self._days + np.cumsum((jumps < -0.5) & (jumps > -1))
        self._last, self._days = shown[-1:], int(days[-1])
        clock[known] = shown + days * DAY
        return clock


def axes(columns: Sequence[Column]) -> list[Axis]:
    """Every column that could order the rows, the most convincing first."""
    ranks = [_conviction(columns, index) for index in range(len(columns))]
    found = [axis_of(columns, index, rank) for index, rank in enumerate(ranks) if rank]
    return sorted([*found, *_calendar(columns)], key=lambda axis: -axis.conviction)


def axis_of(
    columns: Sequence[Column], index: int, conviction: Conviction = Conviction.NAMED
) -> Axis:
    """Read a column as time, with the column that completes it."""
    if (kind := columns[index].head.dtype.kind) == "O":
        raise ReadError(
            f"{label(columns, index)} holds {columns[index].head[0]!r:.40}, which is no known "
            f"form of time; choose another column with {option('time')}"
        )
    if kind == "m":
        index = next((i for i, column in enumerate(columns) if _whole_days(column)), index)
    column, words = columns[index], words_of(columns[index])
    title = "the index" if column.orders and not column.name else label(columns, index)
    axis = Axis([index], title, column.head, column.unit, conviction)
    axis.age = bool(names.AGE.search(f"{words} {column.unit}".lower()))
    axis.named = not column.numeric or names.is_time_name(words) or _has_time_unit(column)
    if column.numeric:
        _interpret_numbers(axis, columns, words)
    if not column.numeric or axis.compact_digits or axis.epoch_unit:
        axis.unit, axis.named, axis.counter = "s", True, False
        axis.local = not column.zoned and axis.epoch_unit in (None, "D")
        axis.origin = None if column.head.dtype.kind == "m" else 0.0
        if _whole_days(column):
            axis.indices += [i for i, c in enumerate(columns) if c.head.dtype.kind == "m"][:1]
    return axis


def unreadable_time(columns: Sequence[Column]) -> str | None:
    """A doubt about a column that is called time but holds words."""
    for index, column in enumerate(columns):
        if column.head.dtype.kind == "O" and names.SURELY_TIME.fullmatch(words_of(column)):
            return (
                f"{label(columns, index)} holds {column.head[0]!r:.40}, which is no known form of "
                "time, so the rows are taken as evenly spaced"
            )
    return None


def known_in(head: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(head[np.isfinite(head)])


def _calendar(columns: Sequence[Column]) -> list[Axis]:
    words = [words_of(column) if column.numeric else "-" for column in columns]
    for indices, from_parts, named in calendar.layouts(words):
        heads = [columns[index].head for index in indices]
        if len({len(head) for head in heads}) > 1 or not (named or calendar.are_years(heads[0])):
            continue
        known = known_in(stamps := from_parts(heads))
        rising = max(np.sum(known[1:] > known[:-1]), np.sum(known[1:] < known[:-1]))
        if len(known) > 0.9 * len(stamps) and (named or rising > 0.9 * len(known)):
            # A clock beside year, month and day is the finer, and knows midnight by itself.
            clock = any(column.head.dtype.kind == "m" for column in columns)
            conviction = Conviction.LIKELY if clock else Conviction.NAMED
            title = ", ".join(label(columns, index) for index in indices)
            axis = Axis(indices, title, heads[0], "s", conviction, from_parts=from_parts)
            return [replace(axis, named=True, local=True, origin=0.0)]
    return []


def _has_time_unit(column: Column) -> bool:
    return " since " in (column.unit or "")


def _interpret_numbers(axis: Axis, columns: Sequence[Column], words: str) -> None:
    known = known_in(axis.head).astype(float)
    suffix = re.search(rf"\b({names.UNITS})$", words)
    unit, _, since = (axis.unit or (suffix[1] if suffix else "")).partition(" since ")
    axis.unit = unit or None
    if unit in ("s", "sec", "secs", "second", "seconds") and (date := _SINCE.fullmatch(since)):
        origin = calendar.from_parts([np.array([float(part or 0)]) for part in date.groups()])[0]
        if not np.isnat(origin) and int(date[1]) > 1582:
            axis.origin = float((origin - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if len(known) < 2 or axis.age:
        return
    whole = bool((known == np.rint(known)).all())
    if whole and names.COUNTER.fullmatch(words) and not re.fullmatch(names.UNITS, unit):
        axis.counter, axis.named, axis.tick = True, False, bool(names.TICK.fullmatch(words))
        return
    axis.compact_digits = calendar.compact_digits(known)
    if axis.unit in (None, "s") and not (axis.compact_digits or since) and 6e8 < known[0] < 4e9:
        axis.unit, axis.origin = "s", 0.0
    elif axis.unit is None and not axis.compact_digits:
        for name, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            if 6e8 < known[0] / per_second < 4e9:
                axis.epoch_unit = name
        if _counts_days(known, words):
            axis.epoch_unit, axis.label = "D", f"{axis.label} (spreadsheet dates)"
        elif whole and not (axis.named or axis.epoch_unit):
            column, ones = columns[axis.indices[0]], _counts_in_ones(known)
            years = known.min() >= 1500 and known.max() <= 2200
            if _is_row_labels(columns, axis.indices[0]):
                axis.counter = ones or not years
            else:
                axis.counter = (
                    ones and not years and not (column.orders and column.head.dtype.kind == "f")
                )


def _is_row_labels(columns: Sequence[Column], index: int) -> bool:
    """The index of a data frame, which may keep every third number after its rows are filtered."""
    column = columns[index]
    beside_names = column.array is None and any(other.name for other in columns)
    return not column.name and column.head.dtype.kind in "iu" and (column.orders or beside_names)


def _counts_in_ones(known: NDArray[np.float64]) -> bool:
    steps = np.abs(np.diff(known))
    return bool(steps.any() and np.quantile(steps[steps > 0], 0.3, method="lower") == 1)


def _counts_days(known: NDArray[np.float64], words: str) -> bool:
    """Whether these are days since 1900: named as dates, or a usual number of seconds apart."""
    if not 25_569 < known[0] < 55_000 or len(days := np.unique(known.clip(0, 1e6))) < 2:
        return False
    seconds = np.median(np.diff(days)) * 86_400
    usual = np.isclose(seconds, [0.1, 0.5, 1, 2, 5, 10, 30, 60, 300, 600, 900, 1800, 3600], 1e-3)
    return bool(usual.any() or re.search("date|datum", words))


def _conviction(columns: Sequence[Column], index: int) -> Conviction:
    column, words = columns[index], words_of(columns[index])
    if column.head.dtype.kind in "Ob" or column.samples or len(known := known_in(column.head)) < 2:
        return Conviction.NONE
    rises, drops = int(np.sum(known[1:] > known[:-1])), int(np.sum(known[1:] < known[:-1]))
    ordered = min(rises, drops) <= 0.05 * (rises + drops) and rises + drops > 0
    strict = ordered and rises + drops > 0.9 * (len(known) - 1)
    if not column.numeric:
        completed = _whole_days(column) and any(c.head.dtype.kind == "m" for c in columns)
        return Conviction.DATES if ordered or completed else Conviction.UNORDERED
    if names.SURELY_TIME.fullmatch(words) or _has_time_unit(column):
        return Conviction.NAMED if ordered else Conviction.UNORDERED
    if drops and rises and names.is_part_of_date(words):
        return Conviction.NONE  # it comes round again
    if names.COUNTER.fullmatch(words) and (known == np.rint(known)).all():
        if names.TICK.fullmatch(words):  # frames out of order show that the rows are
            return Conviction.COUNTER if strict or words.startswith("frame") else Conviction.NONE
        return Conviction.INDEX if strict or column.orders else Conviction.NONE
    if names.MAYBE_TRACK.fullmatch(words) and not (strict or names.is_time_name(words)):
        return Conviction.NONE
    if ordered and (names.is_time_name(words) or names.AGE.search(words)):
        if strict:
            return Conviction.LIKELY
        if len(words) > 2 or column.name == "t" or _is_even(known):  # "Ts" is a temperature
            return Conviction.HINTED
    elif ordered and _comes_in_pairs(known):
        return Conviction.EVEN
    elif (
        ordered and len(known) > 2 and (strict or not words) and (column.orders or _is_even(known))
    ):
        if _is_row_labels(columns, index) or _counts_in_ones(known.astype(float)):
            return Conviction.INDEX if strict or column.orders else Conviction.RISING
        return Conviction.EVEN if words else Conviction.EVEN_UNNAMED
    if column.orders or (strict and index == 0 and not words and len(known) > 16):
        return Conviction.RISING
    return Conviction.NONE


def _comes_in_pairs(stamps: NDArray[Any]) -> bool:
    """As the ends of intervals do, where each is the beginning of the next."""
    still = stamps[1:] == stamps[:-1]
    paired = len(stamps) > 16 and (still[1:] != still[:-1]).all()
    return (
        bool(paired) and not _counts_in_ones(stamps.astype(float)) and _is_even(np.unique(stamps))
    )


def _is_even(stamps: NDArray[Any]) -> bool:
    try:
        grid = find_grid(stamps, np.zeros(len(stamps)))
    except DataError:
        return False
    # A flag that changes now and then is no clock.
    return len(grid.rows) < len(stamps) / 3 and len(np.unique(stamps)) > min(4, len(stamps) - 1)


def _whole_days(column: Column) -> bool:
    head = column.head
    if head.dtype.kind in "iuf":
        known = known_in(head).astype(float)
        return len(known) > 0 and calendar.compact_digits(known) == 8
    return head.dtype.kind == "M" and bool((known_in(head) == known_in(head).astype("M8[D]")).all())
