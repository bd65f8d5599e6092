"""Trajectories that lie one to a row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.roughness import is_ramp
from hle_fast.records.tables import names
from hle_fast.records.tables.loading import gather
from hle_fast.records.tables.names import words_of
from hle_fast.records.tables.table import Column, Pick, Rows, Table


def rows_in(table: Table) -> Rows:
    """The columns of numbers in a table, less those that name the rows."""
    indices = [
        index
        for index, column in enumerate(table.columns)
        if column.numeric and not column.orders and not is_label(words_of(column))
    ]
    if len(indices) < 2:
        raise ReadError("the rows hold fewer than two numbers, so they are no trajectories")
    matrix = np.column_stack(gather(table, Pick(indices)))
    try:
        stamps = np.array([table.columns[index].name for index in indices], float)
    except ValueError:
        stamps = np.empty(0)
    time = Column(None, stamps) if is_ramp(stamps) else None
    return Rows(list(matrix), Column(None, np.empty(0)), time, table.doubts)


def is_label(words: str) -> bool:
    return bool(names.MAYBE_TRACK.fullmatch(words) or words in ("index", "unnamed 0"))


def without_margins(rows: Rows) -> Rows:
    """Take a first column that numbers the rows, and a first row of times, for what they are."""
    values, time = rows.values, rows.time
    top = len(values) > 1 and time is None and is_ramp(values[0][1:])
    body = values[top:]
    if _are_numbered(body):
        body = [row[1:] for row in body]
    if top:
        stamps = values[0][-max(map(len, body)) :]
        time = Column(None, stamps if is_ramp(stamps) else stamps[1:])
    return replace(rows, values=body, time=time)


def _are_numbered(rows: Sequence[NDArray[Any]]) -> bool:
    if len(rows) < 2 or min(map(len, rows)) < 2:
        return False
    firsts, seconds = np.array([row[:2] for row in rows], float).T
    if not (np.abs(firsts) < 1e18).all() or (firsts != np.rint(firsts)).any():
        return False
    # Whole numbers before fractions could also be starting points, but those would not all rise.
    steps, fractions = (
        np.diff(firsts),
        (np.nan_to_num(seconds) != np.rint(np.nan_to_num(seconds))).any(),
    )
    counted = (steps == 1).all() and (fractions or len(rows) > 4)
    return bool(counted or (fractions and len(rows) > 4 and (steps > 0).all()))
