"""Bare binary values, whose type only the user knows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.table import Rows, Table, option
from hle_fast.records.tables.variables import Variable


def claim(source: Source, options: Options) -> Claim:
    return Claim.NONE if options.dtype is None else Claim.ASKED


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    try:
        dtype = np.dtype("unknown" if options.dtype is None else options.dtype)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.hasobject or not dtype.itemsize:
        raise ReadError(f"{option('dtype')} must be a type of number, such as float32 or '>i2'")
    path = source.on_disk()
    rows, spare = divmod(source.size, dtype.itemsize)
    if spare:
        raise ReadError(
            f"{source.size:,} bytes are no whole number of {dtype} values; check {option('dtype')}"
        )
    data = np.memmap(path, dtype, "r", shape=rows)[options.skip_rows :]
    table = tabulate([Variable(None, data, time_axis=0)], options.request)
    if isinstance(table, Table) and any(_is_garbled(column.head) for column in table.columns):
        table.doubts.append(
            f"the values look garbled; check the type and byte order in {option('dtype')}"
        )
    yield table


def _is_garbled(head: NDArray[Any]) -> bool:
    """Misread floats scatter over many decades, and swapped integers are rougher than they were."""
    if head.dtype.kind == "f":
        sizes = np.log10(np.abs(head[np.isfinite(head) & (head != 0)]).astype(float))
        return len(sizes) > 8 and bool(np.median(np.abs(np.diff(sizes))) > 5)
    if head.dtype.kind not in "iu":
        return False
    as_read, swapped = (np.abs(np.diff(x.astype(float))).sum() for x in (head, head.byteswap()))
    return bool(swapped < as_read / 4)
