"""Parquet through pyarrow, a batch of rows at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.table import Table


def claim(source: Source, options: Options) -> Claim:
    return Claim.MARKED if source.head.startswith(b"PAR1\x15") else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    from pyarrow.parquet import ParquetFile

    from hle_fast.reading.binary.arrow import tabulate_arrow

    path = source.on_disk()
    with ParquetFile(
        path, buffer_size=2**16, pre_buffer=False, page_checksum_verification=True
    ) as file:
        names = file.schema_arrow.names

        def batches(indices: Sequence[int], rows: int) -> Iterator[list[Any]]:
            wanted, done = [names[index] for index in indices], 0
            for batch in file.iter_batches(
                rows, columns=list(dict.fromkeys(wanted)), use_threads=False
            ):
                done += len(batch)
                yield [batch[name] for name in wanted]
            if done != file.metadata.num_rows:
                raise ReadError(
                    f"the file is damaged: {done:,} of {file.metadata.num_rows:,} rows are there"
                )

        yield tabulate_arrow(names, batches, file.metadata.num_rows)
