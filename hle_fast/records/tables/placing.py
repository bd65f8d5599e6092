"""Lay the values of one trajectory out in time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, ReadError
from hle_fast.records.series import Series, is_lazy
from hle_fast.records.tables.axis import Axis
from hle_fast.records.tables.spool import Spool
from hle_fast.records.tables.table import Request, option
from hle_fast.records.timebase import Grid, MixedRowsError, falls, find_grid, treads

_REVERSE = option("reverse", True)


def lay_out(
    series: Series, stamps: NDArray[Any], axis: Axis, request: Request, doubts: list[str]
) -> Series:
    """The series on the grid of its stamps, each of which may head a row of several values."""
    per_row = len(series) // len(stamps)
    values, notes = (
        series.values,
        [f"rows {'counted' if axis.counter else 'timed'} by {axis.label}"],
    )
    if (kept := treads(stamps, values) if per_row == 1 else None) is not None:
        values, stamps = values[kept], stamps[kept]
        notes.append("each value is written at both ends of its interval, and was taken once")
    falling = falls(stamps)
    if turn := _must_turn(axis, falling, request.reverse, doubts):
        # The samples within a row keep their order, unless time itself is to be turned.
        within = per_row > 1 and not request.reverse
        values = values.reshape(-1, per_row)[::-1].ravel() if within else values[::-1]
        stamps = stamps[::-1]
    grid = _grid(stamps, values[::per_row], axis, request.dt and request.dt * per_row, kept is None)
    doubts.extend(grid.doubts)
    if (
        series.dt
        and not axis.named
        and all(abs(grid.step / one - 1) > 0.01 for one in (1, series.dt * per_row))
    ):
        doubts.append(
            f"the file states a step of {series.dt:.6g}, but {axis.label} advances by "
            f"{grid.step:.6g}; if the first is not that of its rows, give {option('dt')}"
        )
    if len(grid.rows):
        values = _placed(
            replace(grid, rows=grid.rows * per_row, shifts=grid.shifts * per_row), values
        )
    series = replace(series, values=values, notes=(*series.notes, *notes, *grid.notes))
    return timed(series, axis, grid.step / per_row, grid.start, backwards=falling != turn)


def timed(series: Series, axis: Axis, step: float, first: float, backwards: bool) -> Series:
    """The series with the step and start that its axis gives."""
    first += axis.origin or 0
    start = -first if backwards else first
    if axis.counter:
        return series
    if series.dt is not None and not axis.named:
        return replace(series, start=start) if abs(step / series.dt - 1) < 0.01 else series
    dated = axis.origin is not None and not backwards
    unit = axis.unit or (series.time_unit if abs(step / (series.dt or np.inf) - 1) < 0.01 else None)
    return replace(series, dt=step, time_unit=unit, start=start, dated=dated)


def _must_turn(axis: Axis, falling: bool, reverse: bool, doubts: list[str]) -> bool:
    if reverse:
        return True
    if falling and axis.named and not axis.age:
        doubts.append(f"{axis.label} runs backwards, so the rows were put in order of time")
        return True
    if axis.age and not falling:
        doubts.append(f"{axis.label} is an age, so time runs backwards; give {_REVERSE}")
    elif falling and not axis.age:
        doubts.append(f"{axis.label} falls; if time runs backwards, give {_REVERSE}")
    return False


def _grid(
    stamps: NDArray[Any], values: NDArray[Any], axis: Axis, dt: float | None, dispensable: bool
) -> Grid:
    try:
        grid = find_grid(stamps, values, hint=1.0 if axis.counter else dt, local=axis.local)
        if axis.counter and axis.tick and grid.step < 0.9:
            raise MixedRowsError("many rows share a number")
    except MixedRowsError as error:
        raise ReadError(
            f"{axis.label}: {error}; if the table holds several trajectories, name the column "
            f"that tells them apart with {option('track')}, and else sort and mend its rows"
        ) from None
    except DataError as error:
        last = f"; only if the rows are even and their stamps wrong, give {option('time', 'none')}"
        raise ReadError(
            f"{axis.label}: {error}; resample the record, or choose another time column with "
            f"{option('time')}{last * dispensable}"
        ) from None
    return grid


def _placed(grid: Grid, values: Any) -> Any:
    if is_lazy(values):
        return grid.place_lazily(values)
    with Spool() as placed:
        for chunk in grid.place(values):
            placed.append(chunk)
        return placed.array()
