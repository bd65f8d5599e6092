"""Batches of Arrow, from Parquet or Feather, as a table."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.tables.dates import is_zoned, iso_stamps
from hle_fast.records.tables.spool import progress
from hle_fast.records.tables.table import HEAD_ROWS, Chunks, Column, Pick, Table, check_width

# Given the indices of columns and a number of rows to aim at, yields lists of Arrow arrays.
Batches = Callable[[Sequence[int], int], Iterator[list[Any]]]

_BATCH_ROWS = 2**17


def tabulate_arrow(names: Sequence[str], batches: Batches, rows: int | None) -> Table:
    check_width(len(names))
    heads: list[list[Any]] = []
    for batch in batches(range(len(names)), HEAD_ROWS):
        heads.append([cells[:HEAD_ROWS] for cells in batch])
        if sum(len(head[0]) for head in heads) >= HEAD_ROWS:
            break
    if not any(len(head[0]) for head in heads):
        raise ReadError("the table has no rows")
    firsts = (
        pa.concat_arrays([_plain(part) for part in parts]) for parts in zip(*heads, strict=True)
    )
    columns = [_column(name, cells) for name, cells in zip(names, firsts, strict=True)]

    def chunks(pick: Pick) -> Chunks:
        done, worded = 0, [columns[index].head.dtype.kind == "O" for index in pick.indices]
        with progress(rows, "rows") as advance:
            for batch in batches(pick.indices, _BATCH_ROWS):
                yield [_to_numpy(*pair) for pair in zip(map(_plain, batch), worded, strict=True)]
                advance(done := done + len(batch[0]))

    return Table(columns, chunks)


def _column(name: str, cells: Any) -> Column:
    try:
        head = _to_numpy(cells, worded=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        head = np.array([str(cells[0])], object)
    zoned = getattr(cells.type, "tz", None) or (_is_text(cells) and is_zoned(str(cells[0])[:64]))
    return Column(name, head, zoned=bool(zoned))


def _plain(cells: Any) -> Any:
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _is_text(cells: Any) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def _to_numpy(cells: Any, worded: bool) -> NDArray[Any]:
    kind = cells.type
    if pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
        cells = cells.cast(pa.float64())
    elif pa.types.is_time(kind):
        cells = cells.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    elif _is_text(cells) and not worded:
        return iso_stamps(cells)
    return np.asarray(cells.to_numpy(zero_copy_only=False))
