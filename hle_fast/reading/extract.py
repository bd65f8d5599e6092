"""From a table to a Series: choose the columns, load them, and lay the values out in time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, ReadError
from hle_fast.reading import spool
from hle_fast.reading.axis import Axis, axes, axis_of, unreadable_time
from hle_fast.reading.codes import blank, plain_codes
from hle_fast.reading.columns import find_column, label, named, only_signal
from hle_fast.reading.spool import Spool
from hle_fast.reading.table import Request, Table, option
from hle_fast.records.series import Series, walk
from hle_fast.records.timebase import falls, find_grid
from hle_fast.support.printing import counted

_REVERSE = option("reverse", True)


def extract(table: Table, request: Request) -> tuple[Series, list[str]]:
    """The signal that was asked for, and the doubts about it."""
    index, axis = _choose(table, request)
    column = table.columns[index]
    values, stamps = _load(table, index, axis, request)
    if not len(values):
        raise ReadError("the table has no rows")
    if not isinstance(values, np.memmap) and np.isnan(values).all():
        raise ReadError(f"every value of {label(table.columns, index)} is missing")
    table.doubts.extend(plain_codes(values))
    name = column.name or (f"column {index}" if len(table.columns) > 1 else None)
    series = Series(values, column.dt, name, column.unit, column.time_unit)
    if axis is not None and len(stamps) > 1:
        series = _lay_out(series, stamps, axis, table, request)
    elif request.reverse:
        series = replace(series, values=values[::-1])
        table.notes.append("rows reversed")
    if request.dt is not None:
        if series.dt is not None and abs(request.dt / series.dt - 1) > 0.01:
            table.doubts.append(
                f"dt = {request.dt:.6g} was given, but the file has {series.dt:.6g}"
            )
            series = replace(series, time_unit=None, start=series.start * request.dt / series.dt)
        series = replace(series, dt=request.dt)
    return replace(series, notes=(*table.notes, *table.doubts)), table.doubts


def _choose(table: Table, request: Request) -> tuple[int, Axis | None]:
    columns, time = table.columns, request.time
    timeless = time is False or (time in ("none", "None") and not named(columns, "none"))
    candidates = axes(columns) if len(columns) > 1 else []
    if time is not None and not timeless:
        candidates.insert(0, axis_of(columns, find_column(columns, time, "time")))
    if request.column is not None:
        index = find_column(columns, request.column, "column")
    else:
        sure = candidates[:1] + [axis for axis in candidates if axis.counter or axis.named]
        index = only_signal(columns, {i for axis in sure for i in axis.indices})
    if not columns[index].numeric:
        raise ReadError(
            f"{label(columns, index)} holds {str(columns[index].head[0])[:40]!r}, not real "
            f"numbers; choose another with {option('column')}"
        )
    if timeless:
        return index, None
    if candidates and index in candidates[0].indices:
        table.doubts.append(f"{label(columns, index)} looks like the time axis, not a signal")
    rows = columns[index].rows
    fitting = [
        a for a in candidates if index not in a.indices and columns[a.indices[0]].rows == rows
    ]
    if time is not None:
        if not fitting or fitting[0] is not candidates[0]:
            raise ReadError(f"{option('time')} must name another column of the signal's length")
    elif rows is not None:
        # In a file of many groups, the signal's own group has its time.
        group = (columns[index].name or "").rpartition("/")[0]
        fitting.sort(key=lambda a: (columns[a.indices[0]].name or "").rpartition("/")[0] != group)
    if not fitting and (doubt := unreadable_time(columns)):
        table.doubts.append(doubt)
    return index, next(iter(fitting), None)


def _load(
    table: Table, index: int, axis: Axis | None, request: Request
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values and their stamps, without the rows that have no stamp."""
    mapped = table.columns[index].mapped
    if mapped is not None and mapped.nbytes > spool.IN_MEMORY_BYTES and not request.codes:
        if axis is None:
            return mapped, np.empty(0)
        times = table.columns[axis.indices[0]].mapped
        if (
            times is not None
            and axis.verbatim
            and all(np.isfinite(c).all() for _, c in walk(times))
        ):
            return mapped, times
    lost = 0
    with Spool() as values, Spool() as stamps:
        for signal, *parts in table.chunks([index, *(axis.indices if axis else [])]):
            signal = blank(signal, request.codes)
            if axis is not None:
                times = axis.stamps(parts)
                if not (stamped := np.isfinite(times)).all():
                    lost += int(np.sum(~stamped & ~np.isnan(signal)))
                    signal, times = signal[stamped], times[stamped]
                stamps.append(times)
            values.append(signal)
        if lost:
            table.doubts.append(f"{counted(lost, 'row')} without a time left out")
        return values.array(), stamps.array()


def _lay_out(
    series: Series, stamps: NDArray[Any], axis: Axis, table: Table, request: Request
) -> Series:
    values, falling = series.values, falls(stamps)
    turn = request.reverse or (falling and axis.named and not axis.age)
    if turn:
        values, stamps = values[::-1], stamps[::-1]
    if request.reverse:
        table.notes.append("rows reversed")
    elif turn:
        table.doubts.append(f"{axis.label} runs backwards, so the rows were put in order of time")
    elif axis.age and not falling:
        table.doubts.append(f"{axis.label} is an age, so time runs backwards; give {_REVERSE}")
    elif falling and not axis.age:
        table.doubts.append(f"{axis.label} falls; if time runs backwards, give {_REVERSE}")
    try:
        grid = find_grid(stamps, values, hint=1.0 if axis.counter else request.dt, local=axis.local)
    except DataError as error:
        raise ReadError(
            f"{axis.label}: {error}; resample the record, choose the time column with "
            f"{option('time')}, or take the rows as even with {option('time', 'none')}"
        ) from None
    table.notes.extend(
        [f"rows {'counted' if axis.counter else 'timed'} by {axis.label}", *grid.notes]
    )
    table.doubts.extend(grid.doubts)
    if len(grid.rows):
        with Spool() as placed:
            for chunk in grid.place(values):
                placed.append(chunk)
            values = placed.array()
    if axis.counter or (series.dt is not None and not axis.named):
        return replace(series, values=values)
    start = -grid.start if falling != turn else grid.start
    return replace(series, values=values, dt=grid.step, time_unit=axis.unit, start=start)
