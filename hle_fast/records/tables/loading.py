"""Columns from a table into arrays, with as little memory as the job allows."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.records.series import walk
from hle_fast.records.tables import spool
from hle_fast.records.tables.axis import Axis
from hle_fast.records.tables.codes import blank
from hle_fast.records.tables.spool import Spool
from hle_fast.records.tables.table import Pick, Table
from hle_fast.support.printing import counted


def load(
    table: Table, index: int, axis: Axis | None, codes: Sequence[float]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values of a signal and the stamps of its rows, without the rows that have no stamp."""
    column = table.columns[index]
    whole = column.whole and column.whole()
    if whole is not None and not codes and (table.held or whole.nbytes > spool.IN_MEMORY_BYTES):
        if axis is None:
            return whole, np.empty(0)
        stamps = _all_stamps(table, axis)
        if all(np.isfinite(chunk).all() for _, chunk in walk(stamps)):
            return whole, stamps
        axis = axis.rewound()
    signals, lost = column.samples or [index], 0
    with Spool() as values, Spool() as stamped:
        for parts in table.chunks(Pick(signals, axis.indices if axis else ())):
            cells = np.column_stack(parts[: len(signals)]) if column.samples else parts[0]
            signal = blank(cells, codes)
            if axis is not None:
                times = axis.stamps(parts[len(signals) :])
                if not (timed := np.isfinite(times)).all():
                    lost += int(np.sum(~np.isnan(signal[~timed]))) // len(signals)
                    signal, times = signal[timed], times[timed]
                stamped.append(times)
            values.append(signal.ravel())
        if lost:
            table.doubts.append(f"{counted(lost, 'row')} without a time left out")
        return values.array(), stamped.array()


def gather(table: Table, pick: Pick, most: int | None = None) -> list[NDArray[Any]]:
    """Whole columns in memory, or their first `most` rows."""
    pieces, rows = [], 0
    with closing(table.chunks(pick)) as chunks:
        for parts in chunks:
            pieces.append([np.array(part[:most]) for part in parts])
            if most is not None and (rows := rows + len(parts[0])) >= most:
                break
    if not pieces:
        return [np.empty(0) for _ in pick.indices]
    return [np.concatenate(column)[:most] for column in zip(*pieces, strict=True)]


def _all_stamps(table: Table, axis: Axis) -> NDArray[Any]:
    column = table.columns[axis.indices[0]]
    whole = column.whole and column.whole()
    if isinstance(whole, np.ndarray) and axis.verbatim:
        return whole
    with Spool() as stamps:
        for parts in table.chunks(Pick(times=axis.indices)):
            stamps.append(axis.stamps(parts))
        return stamps.array()
