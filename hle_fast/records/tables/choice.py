"""Which column is the signal, and which of the axes are its own."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.records.tables import names
from hle_fast.records.tables.axis import Axis, Conviction, known_in
from hle_fast.records.tables.columns import find_column, label, listing
from hle_fast.records.tables.names import words_of
from hle_fast.records.tables.table import Column, Request, Table, option

_EVEN = (Conviction.EVEN, Conviction.EVEN_UNNAMED)
_SPOILT_NUMBER = re.compile(r"[^\w]{0,3}\d+[.,]\d+.{0,8}")


def choose_signal(
    table: Table, request: Request, candidates: Sequence[Axis], taken: Collection[int]
) -> int:
    """The column that was asked for, or the only one that is not `taken` and tells no time."""
    columns = table.columns
    if request.column is None:
        index = _only_signal(columns, candidates, taken)
    else:
        index = find_column(columns, request.column, "column")
    if not columns[index].numeric:
        raise ReadError(
            f"{label(columns, index)} holds {str(columns[index].head[0])[:40]!r}, not real "
            f"numbers; mend its cells, or choose another with {option('column')}"
        )
    if request.time is not False and candidates and index in candidates[0].indices:
        best, others = candidates[0], [i for i in range(len(columns)) if i != index]
        named = best.named or best.age or best.conviction is Conviction.NAMED
        if named and best.conviction is not Conviction.UNORDERED:
            cause = f"{label(columns, index)} is the time, not a signal"
        elif others and best.conviction in _EVEN and _ticks(columns[index]):
            cause = f"{label(columns, index)} advances evenly, so it is the time, not a signal"
        else:
            if others:
                table.doubts.append(f"{label(columns, index)} looks like the time, not a signal")
            return index
        cure = f"; choose with {option('column')}: {listing(columns, others)}"
        raise ReadError(cause + cure * bool(others))
    if whole := next((column for column in columns if index in column.samples), None):
        table.doubts.append(
            f"{label(columns, index)} holds one in {len(whole.samples)} samples of a signal; "
            f"for all of them, give {option('column', whole.name)}"
        )
    return index


def _ticks(column: Column) -> bool:
    """Whether its steps differ only by rounding, where those of a drifting signal scatter."""
    steps = np.diff(known_in(column.head).astype(float).clip(-1e100, 1e100))
    usual = np.abs(steps).mean()
    return bool(usual > 0 and len(np.unique((steps / usual).round(2))) <= 4)


def own_axes(columns: Sequence[Column], index: int, candidates: Sequence[Axis]) -> list[Axis]:
    """The axes that can belong to a signal, those from its own place first."""
    signal = columns[index]
    timing = {i for axis in candidates for i in axis.indices}
    busy = {c.group for i, c in enumerate(columns) if i not in timing and c.rows == signal.rows}

    def belongs(axis: Axis) -> bool:
        other = columns[axis.indices[0]]
        if index in axis.indices or not beside(signal, other):
            return False
        if other.group == signal.group or other.name in signal.coordinates:
            return True
        above = f"{signal.group}/".startswith(f"{other.group}/".lstrip("/"))
        # Another group's time is that of its own signals, if it has any.
        return signal.dimension is not None or (
            signal.dt is None and (above or other.group not in busy)
        )

    def nearness(axis: Axis) -> tuple[bool, int, bool, int]:
        other = columns[axis.indices[0]]
        declared = other.name in signal.coordinates and not axis.counter
        depth = len(other.group) if f"{signal.group}/".startswith(f"{other.group}/") else 0
        # t_slow times x_slow, and t2 times x2.
        shared = len(_tokens(signal) & _tokens(other)) if axis.named else 0
        return declared, depth, other.array == signal.array and not axis.counter, shared

    return sorted(filter(belongs, candidates), key=nearness, reverse=True)


def beside(one: Column, other: Column) -> bool:
    """Whether the rows of two columns can be the same rows."""
    unknown = one.dimension is None or other.dimension is None
    return one.rows == other.rows and (unknown or one.dimension == other.dimension)


def _tokens(column: Column) -> set[str]:
    if column.array is None:
        return set()
    return set(re.findall(r"\d+|[^\W\d]+", words_of(column)))


def _only_signal(
    columns: Sequence[Column], candidates: Sequence[Axis], taken: Collection[int]
) -> int:
    parts = {index for column in columns for index in column.samples}
    numeric = [
        index
        for index, column in enumerate(columns)
        if index not in parts and index not in taken and _may_be_signal(column, len(columns))
    ]
    if not numeric:
        raise ReadError(f"no column holds real numbers: {listing(columns, range(len(columns)))}")
    timing = [*candidates[:1], *(axis for axis in candidates if axis.named)]
    counting = [*timing, *(axis for axis in candidates if axis.counter)]
    for spared in (counting, timing):
        aside = {index for axis in spared for index in axis.indices}
        if signals := [index for index in numeric if index not in aside]:
            break
    else:  # either is refused: a column of words with its cell, and else the time
        return max(
            (i for i, c in enumerate(columns) if c.head.dtype.kind == "O"), default=numeric[0]
        )
    longest = max(columns[index].rows or 0 for index in signals)
    # A few values beside a long record are its parameters.
    signals = [i for i in signals if (columns[i].rows or 0) >= min(16, longest // 16)]
    signals = [i for i in signals if not _names_tracks(columns[i])] or signals
    if len(signals) > 1:
        raise ReadError(
            f"{len(signals)} columns could be the signal; choose one with {option('column')}: "
            + listing(columns, signals)
        )
    return signals[0]


def _may_be_signal(column: Column, width: int) -> bool:
    if not column.numeric:  # a signal that is badly spelled must not leave the field to a flag
        text = column.head.dtype.kind == "O" and not names.is_time_name(column.name or "")
        return text and bool(_SPOILT_NUMBER.fullmatch(str(column.head[0])))
    blank = column.name in (None, "X_Value") and np.isnan(column.head).all()
    return width == 1 or not (blank or column.orders)


def _names_tracks(column: Column) -> bool:
    words = words_of(column)
    named = names.SURELY_TRACK.fullmatch(words) or words.rpartition(" ")[2] == "id"
    return bool(named) and column.numeric and not (column.head != np.rint(column.head)).all()
