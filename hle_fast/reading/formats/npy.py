"""NumPy's .npy, mapped into memory."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable


def claim(source: Source, options: Options) -> Claim:
    return Claim.MARKED if source.head.startswith(b"\x93NUMPY") else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    with source.on_disk().open("rb") as file:
        shape, order, dtype = read_header(file)
        if dtype.hasobject:
            raise ReadError("the array holds pickled objects, which are never read; save numbers")
        if file.tell() + math.prod(shape) * dtype.itemsize > source.size:
            raise ReadError(f"the file is cut short: it is too small for its shape, {shape}")
        data = np.memmap(file, dtype, "r", file.tell(), shape, order)
    yield tabulate([Variable(None, data)], options.request)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], Any, np.dtype[Any]]:
    """The shape, order and dtype of the array that follows."""
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
        file
    )
    return shape, "F" if fortran else "C", dtype
