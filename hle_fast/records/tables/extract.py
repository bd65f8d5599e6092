"""From a table to Series: choose the columns, load them, and lay the values out in time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.series import Series, is_lazy
from hle_fast.records.tables import mixtures, tracks
from hle_fast.records.tables.axis import Axis, Conviction, axes, axis_of, unreadable_time
from hle_fast.records.tables.choice import beside, choose_signal, own_axes
from hle_fast.records.tables.codes import blank, plain_codes, zeroed_blocks
from hle_fast.records.tables.columns import find_column, label, named
from hle_fast.records.tables.folds import find_folds
from hle_fast.records.tables.loading import load
from hle_fast.records.tables.placing import lay_out
from hle_fast.records.tables.rows import rows_in, without_margins
from hle_fast.records.tables.table import Key, Request, Rows, Table, option


def extract(table: Table | Rows, request: Request) -> tuple[list[Series], list[str]]:
    """The trajectories that were asked for, and the doubts about them."""
    notes = ["rows reversed"] * request.reverse
    if isinstance(table, Rows) or request.by_rows:
        found = _from_rows(table if isinstance(table, Rows) else rows_in(table), request)
    else:
        found, notes = _from_columns(table, request), [*table.notes, *notes]
    found = [_with_step(series, request.dt, table.doubts) for series in found]
    if request.in_seconds:
        found = [replace(series, time_unit="s") for series in found]
    doubts = list(dict.fromkeys(table.doubts))  # a column may have been read twice
    return [replace(one, notes=(*one.notes, *notes, *doubts)) for one in found], doubts


def _from_columns(table: Table, request: Request) -> list[Series]:
    columns = table.columns
    request = replace(request, time=_key(table, request.time), track=_key(table, request.track))
    key, time = _column(table, request.track, "track"), _column(table, request.time, "time")
    found = [axis for axis in axes(columns) if key not in axis.indices]
    if time is not None:
        found.insert(0, axis_of(columns, time))
    if key is not None:
        return _from_tracks(table, request, key, found)
    table = replace(table, columns=[*columns, *find_folds(columns, found)])
    if (
        request.column is None
        and request.track is None
        and not found
        and len(table.columns) == len(columns)
    ):
        mixtures.refuse_rows(table, len(columns) - 1)  # rather than ask for one of its columns
    index = choose_signal(table, request, found, ())
    axis = next(iter(_timing(table, index, request, found)), None)
    column, series = table.columns[index], _described(table, index)
    values, stamps = load(table, index, axis, request.codes)
    if request.track is None and not column.samples:
        mixtures.refuse_tracks(table, index, found, request, mixtures.is_tangled(stamps, axis))
        if axis is None or axis.conviction <= Conviction.INDEX:
            mixtures.refuse_rows(table, index)
    if not table.held:
        _inspect(table, index, values)
    if axis is None and request.time is None and (doubt := unreadable_time(columns)):
        table.doubts.append(doubt)
    if axis is None or len(stamps) < 2:
        return [_untimed(series, values, request)]
    series = lay_out(replace(series, values=values), stamps, axis, request, table.doubts)
    if axis.counter and series.dt is None and columns[axis.indices[0]].orders:
        series = replace(series, start=0.0 if request.reverse else float(stamps[0]))
    return [series]


def _from_tracks(table: Table, request: Request, key: int, found: list[Axis]) -> list[Series]:
    columns = table.columns
    likely = [
        axis for axis in tracks.possible_times(columns, key, found) if axis.named or axis.tick
    ]
    index = choose_signal(table, request, found, {key, *(i for a in likely for i in a.indices)})
    if index == key or not beside(columns[index], columns[key]):
        raise ReadError(f"{option('track')} must name another column of the signal's length")
    options = _timing(table, index, request, found)
    if request.time is None:
        options = [a for a in tracks.possible_times(columns, index, found) if key not in a.indices]
    split = tracks.split(table, _described(table, index), index, key, options, request)
    if not table.held:
        _inspect(table, index, np.concatenate([series.values for series in split]))
    return split


def _from_rows(rows: Rows, request: Request) -> list[Series]:
    rows = without_margins(rows)
    about, found, first = rows.about, [], None
    shared = Series(np.empty(0), about.dt, about.name, about.unit, about.time_unit)
    times = rows.time.head if rows.time and request.time is not False else np.empty(0)
    axis = axis_of([replace(rows.time, head=np.atleast_2d(times)[0])], 0) if rows.time else None
    for number, row in enumerate(rows.values):
        if np.isnan(values := blank(row, request.codes)).all():
            continue
        series = replace(shared, values=values, notes=(f"row {number}",))
        stamps = (times[number] if times.ndim == 2 else times)[: len(values)]
        if axis is None or np.count_nonzero(timed := np.isfinite(stamps)) < 2:
            found.append(_untimed(series, values, request))
        elif rows.time and rows.time.name is None and not request.reverse:  # known to be even
            first = first or lay_out(replace(shared, values=times), times, axis, request, [])
            found.append(replace(first, values=values, notes=series.notes))
        else:
            series = replace(series, values=values[timed])
            stamps = axis.rewound().stamps([stamps[timed]])
            found.append(lay_out(series, stamps, axis, request, rows.doubts))
    if not found:
        raise ReadError("no row holds a number")
    rows.doubts.extend(plain_codes(np.concatenate([series.values for series in found])))
    return found


def _key(table: Table, key: Key) -> Key:
    return False if key in ("none", "None") and not named(table.columns, "none") else key


def _column(table: Table, key: Key, keyword: str) -> int | None:
    return None if key is None or key is False else find_column(table.columns, key, keyword)


def _timing(table: Table, index: int, request: Request, found: list[Axis]) -> list[Axis]:
    if request.time is None:
        return own_axes(table.columns, index, found)
    if request.time is False:
        return []
    if (
        index in found[0].indices
        or table.columns[found[0].indices[0]].rows != table.columns[index].rows
    ):
        raise ReadError(f"{option('time')} must name another column of the signal's length")
    return found[:1]


def _described(table: Table, index: int) -> Series:
    """All that a column says of itself, without its values."""
    column = table.columns[index]
    alone = table.held or len(table.columns) == 1
    name = column.name or (None if alone else f"column {index}")
    notes = (f"{len(column.samples)} samples to a row",) if column.samples else ()
    series = Series(np.empty(0), column.dt, name, column.unit, column.time_unit, notes=notes)
    dated = column.date is not None and column.time_unit == "s"
    return replace(series, period=column.period, start=(column.date or 0.0) * dated, dated=dated)


def _inspect(table: Table, index: int, values: NDArray[Any]) -> None:
    if not len(values):
        raise ReadError("the table has no rows")
    if is_lazy(values):
        return
    if not isinstance(values, np.memmap) and np.isnan(values).all():
        raise ReadError(f"every value of {label(table.columns, index)} is missing")
    table.doubts.extend([*plain_codes(values), *zeroed_blocks(values)])


def _untimed(series: Series, values: NDArray[Any], request: Request) -> Series:
    if request.reverse:
        return replace(series, values=values[::-1], start=0.0, dated=False)
    return replace(series, values=values)


def _with_step(series: Series, dt: float | None, doubts: list[str]) -> Series:
    if dt is None:
        return series
    if series.dt is None:
        return replace(series, dt=dt, start=series.start * dt)
    if abs(dt / series.dt - 1) > 0.01:
        doubts.append(f"dt = {dt:.6g} was given, but the file has {series.dt:.6g}")
        series = replace(series, time_unit=None, start=series.start * dt / series.dt, dated=False)
    return replace(series, dt=dt)
