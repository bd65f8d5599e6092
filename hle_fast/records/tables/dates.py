"""Dates and clock times as people write them, converted a column at a time."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.tables.table import option

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = "|".join(
    [
        r"\d{4}[-/.年]\d\d?[-/.月]\d\d?日?",
        r"\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)",
        rf"\d\d?\.?[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d)",
        rf"{_MONTH}[- /]\d\d?,?[- /]\d{{4}}",
        rf"\d{{4}}[- /]{_MONTH}[- /]\d\d?",
        r"\d{4}-\d\d|\d{8}",
    ]
)
_CLOCK = (
    r"(?:(?P<days>\d+) days?,? )?(?P<hour>\d{1,5}):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?"
    r"(?:[.,:](?P<fraction>\d+))? ?(?P<half>[ap]m)? ?(?:z|[a-z]{2,3}t|utc)? ?"
    r"(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
# In the syntax that Python and Arrow share.
STAMP = re.compile(rf"(?i)^(?:[a-z]{{3,9}},? )??(?P<date>{_DATE})?[ t_,]*(?:{_CLOCK})?$")
DOUBTFUL_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)")
_EPOCH = datetime.date(1970, 1, 1)


def is_zoned(cell: str) -> bool:
    return bool(re.search(r"(?i):\d\d.*(z|utc|gmt|[-+]\d\d:?(\d\d)?)$", cell))


def to_stamps(cells: Any, order: str) -> NDArray[Any]:
    """Arrow strings as datetime64, by the fastest means that suits them. Raises ValueError."""
    means: list[Callable[[Any], NDArray[Any]]] = [
        iso_stamps,
        partial(_date_then_clock, order=order),
    ]
    for parse in means:
        with suppress(ValueError):
            parse(cells[:4])  # failing is slow on a whole column
            return parse(cells).astype("M8[us]", copy=False)
    return _any_stamps(cells, order)


def to_durations(cells: Any) -> NDArray[Any]:
    """Arrow strings such as 12:30:05 as timedelta64. Raises ValueError."""
    with suppress(ValueError):
        _iso_clock(cells[:4])
        return _iso_clock(cells).astype("m8[us]")
    return np.asarray(_any_stamps(cells, None) - np.datetime64(0, "us"))


def arrow_type(cells: Sequence[str]) -> Any:
    """The type as which Arrow reads these stamps unaided, or None."""
    kind = pa.timestamp("us", "UTC" if cells and is_zoned(cells[0]) else None)
    try:
        return pa.array(cells, pa.string()).cast(kind).type
    except ValueError:
        return None


def iso_stamps(cells: Any) -> NDArray[Any]:
    first = next((cell.as_py() for cell in cells[:64] if cell.is_valid), "")
    stamps = cells.cast(pa.timestamp("ns", "UTC" if is_zoned(first) else None))
    return np.asarray(stamps.to_numpy(zero_copy_only=False))


def stamps_in(cells: Sequence[str | None]) -> tuple[NDArray[Any], bool] | None:
    """A whole column as dates or clock times, and whether they are zoned; None if it is neither."""
    shown = [cell.strip() for cell in cells[:64] if cell and re.search(r"\d", cell)]
    matches = [STAMP.fullmatch(cell) if len(cell) < 64 else None for cell in shown]
    forms = [match for match in matches if match and (match["date"] or match["hour"])]
    if 2 * len(forms) <= len(shown):
        return None
    column = pa.array([None if is_word(cell or "") else cell for cell in cells], pa.string())
    doubtful = doubtful_dates(cells) if DOUBTFUL_DATE.match(forms[0][0]) else []
    order = settle_order(doubtful, len(doubtful) < len(cells) / 2) if doubtful else "ymd"
    try:
        stamps = to_stamps(column, order) if forms[0]["date"] else to_durations(column)
    except ValueError as error:
        raise ReadError(f"not all stamps are times like {forms[0][0]!r} ({error})") from None
    return stamps, is_zoned(forms[0][0])


def is_word(cell: str) -> bool:
    """Whether a cell says that there is no stamp, and is no stamp that is spoilt."""
    return not re.search(r"\d\d|^\W*\d", cell)


def doubtful_dates(cells: Iterable[str | None]) -> list[str]:
    """The distinct dates among these that do not show the order of day and month."""
    matches = (DOUBTFUL_DATE.match((cell or "").strip()) for cell in cells)
    return list(dict.fromkeys(match[0] for match in matches if match))


def possible_orders(dates: Sequence[str], day_first: bool | None) -> list[str]:
    """The orders of day, month and year in which all of these dates exist."""
    if day_first is not None:
        return ["dmy" if day_first else "mdy"]
    short_years = all(len(date) == 8 and date[2] == date[5] for date in dates)
    orders = []
    for order in ["dmy", "mdy"] + ["ymd"] * short_years:
        with suppress(ValueError):
            for date in dates:
                _day_number(date, order)
            orders.append(order)
    if "." in dates[0] and "dmy" in orders:
        return ["dmy"]
    return orders or ["dmy"]


def settle_order(dates: Sequence[str], within_days: bool) -> str:
    """Choose among the orders by how the distinct dates of a record follow each other."""
    orders = possible_orders(dates, None)
    if len(dates) == 1:
        return orders[0]
    steps = {
        order: np.array([b - a for a, b in pairwise(_day_number(date, order) for date in dates)])
        for order in orders[: len(orders) * (len(orders) > 1)]
    }
    tests: list[Callable[[str], Any]] = [
        lambda order: (steps[order] > 0).all() or (steps[order] < 0).all(),
        lambda order: within_days and np.abs(steps[order]).min() == 1,
        lambda order: np.ptp(steps[order]) <= 0.11 * np.abs(steps[order]).max(),
    ]
    for test in tests:
        if len(orders) > 1:
            orders = [order for order in orders if test(order)] or orders
    if len(orders) > 1:
        raise ReadError(
            f"dates such as {dates[1]!r} can be read day first or month first; give "
            f"{option('day_first', True)} or day_first=False (--no-day-first)"
        )
    return orders[0]


def _iso_clock(cells: Any) -> NDArray[Any]:
    stamps = iso_stamps(pc.binary_join_element_wise("1970-01-01", cells, "T"))
    return np.asarray(stamps - np.datetime64(0, "ns"))


def _date_then_clock(cells: Any, order: str) -> NDArray[Any]:
    parts = pc.split_pattern(cells, " ", max_splits=1)
    clock = _iso_clock(pc.list_element(parts, 1)).astype("m8[us]")
    return np.asarray(_days(pc.list_element(parts, 0), order) + clock)


def _any_stamps(cells: Any, order: str | None) -> NDArray[Any]:
    """Stamps in any known form. Without an order they must be clock times, on the first day."""
    cells = pc.utf8_trim(cells, ' \t"')
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    parts = pc.extract_regex(cells, STAMP.pattern)
    if parts.null_count > cells.null_count:
        raise ValueError("not a time")

    def field(name: str, default: str = "0") -> Any:
        text = pc.struct_field(parts, name)
        return pc.if_else(pc.equal(text, ""), default, text).fill_null(default)

    def count(text: Any) -> NDArray[np.int64]:
        return np.asarray(pc.utf8_ltrim(text, "+").cast(pa.int64()))

    def equals(text: Any, value: str) -> NDArray[np.bool_]:
        return np.asarray(pc.equal(pc.utf8_lower(text), value))

    hour, minute, second = (count(field(name)) for name in ("hour", "minute", "second"))
    half = field("half", "")
    hour = np.where(equals(half, ""), hour, hour % 12 + 12 * equals(half, "pm"))
    # Spreadsheets shorten a time with a fraction to minutes and seconds: 05:30.2.
    short = equals(field("second", ""), "") & ~equals(field("fraction", ""), "")
    seconds = np.where(short, hour * 60 + minute, hour * 3600 + minute * 60 + second)
    west = np.where(np.asarray(pc.starts_with(field("zone"), "-")), -1, 1)
    seconds -= count(field("zone")) * 3600 + west * count(field("zone_minutes")) * 60
    seconds += count(field("days")) * 86_400
    fraction = pc.utf8_slice_codeunits(pc.utf8_rpad(field("fraction"), 6, "0"), 0, 6)
    clock = (seconds * 10**6 + count(fraction)).astype("m8[us]")
    clock[np.asarray(cells.is_null())] = np.timedelta64("NaT", "us")
    days = np.datetime64(0, "D") if order is None else _days(pc.struct_field(parts, "date"), order)
    return np.asarray(days + clock)


def _days(dates: Any, order: str) -> NDArray[Any]:
    """Dates repeat, so each distinct one is parsed once."""
    coded = dates.dictionary_encode()
    days = [_day_number(date, order) for date in coded.dictionary.to_pylist()]
    return np.asarray(np.array([*days, 0], "M8[D]")[np.asarray(coded.indices.fill_null(-1))])


def _day_number(date: str, order: str) -> int:
    if not re.fullmatch(_DATE, date, re.IGNORECASE):
        raise ValueError("not a date")
    fields = [date[:4], date[4:6], date[6:]] if date.isdecimal() else re.findall(r"\d+", date)
    if name := re.search(_MONTH, date, re.IGNORECASE):
        fields.insert(1, str(_MONTHS.index(name[0][:3].lower()) + 1))
        order = "dmy"
    value = dict(zip("ymd" if len(fields[0]) == 4 else order, [*fields, "1"], strict=False))
    year = int(value["y"])
    if len(value["y"]) == 2:
        year += 2000 if year < 69 else 1900
    return (datetime.date(year, int(value["m"]), int(value["d"])) - _EPOCH).days
