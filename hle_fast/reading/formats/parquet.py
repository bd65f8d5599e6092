"""Parquet through pyarrow, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.source import Source
from hle_fast.reading.spool import progress
from hle_fast.reading.table import (
    CHUNK_ROWS,
    HEAD_ROWS,
    Chunks,
    Column,
    Options,
    Table,
    check_width,
)


def claim(source: Source, options: Options) -> Claim:
    return Claim.MARKED if source.head.startswith(b"PAR1\x15") else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(source.on_disk(), buffer_size=2**16, pre_buffer=False) as file:
        names = file.schema_arrow.names
        check_width(len(names))
        if (head := next(file.iter_batches(HEAD_ROWS), None)) is None:
            raise ReadError("the table has no rows")

        def chunks(indices: Sequence[int]) -> Chunks:
            wanted, done = [names[index] for index in indices], 0
            with progress(file.metadata.num_rows, "rows") as advance:
                for batch in file.iter_batches(CHUNK_ROWS // 4, columns=wanted, use_threads=False):
                    yield [_to_numpy(batch[name], options) for name in wanted]
                    advance(done := done + len(batch))

        columns = [
            Column(name, _to_numpy(cells, options), zoned=bool(getattr(cells.type, "tz", None)))
            for name, cells in zip(names, head.columns, strict=True)
        ]
        yield Table(columns, chunks)


def _to_numpy(cells: Any, options: Options) -> NDArray[Any]:
    import pyarrow as pa

    from hle_fast.reading.text.dates import iso_stamps

    kind = cells.type
    if pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
        cells = cells.cast(pa.float64())
    elif pa.types.is_time(kind):
        cells = cells.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    elif pa.types.is_string(kind) or pa.types.is_large_string(kind):
        try:
            return iso_stamps(cells)
        except pa.ArrowInvalid:
            pass
    return np.asarray(cells.to_numpy(zero_copy_only=False))
