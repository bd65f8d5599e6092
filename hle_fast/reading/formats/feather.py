"""Feather, which is Arrow's own file, and Arrow's stream."""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.table import Table

_FILE, _STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"


def claim(source: Source, options: Options) -> Claim:
    stream = source.head.startswith(_STREAM) and source.suffix in (".arrow", ".arrows", ".ipc")
    return Claim.MARKED if source.head.startswith(_FILE) or stream else Claim.NONE


def load_library() -> Any:
    importlib.import_module("pandas")  # which Arrow would import in each child anew
    return importlib.import_module("pyarrow")


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    from hle_fast.reading.binary.arrow import tabulate_arrow

    pa, path, streamed = load_library(), str(source.on_disk()), source.head.startswith(_STREAM)
    opener = pa.ipc.open_stream if streamed else pa.ipc.open_file

    def batches(indices: Sequence[int], rows: int) -> Iterator[list[Any]]:
        wanted = sorted(set(indices))
        places = {index: place for place, index in enumerate(wanted)}
        with pa.OSFile(path) as file:
            only = pa.ipc.IpcReadOptions(included_fields=wanted, use_threads=False)
            reader = opener(file, options=only)
            for batch in (
                reader if streamed else map(reader.get_batch, range(reader.num_record_batches))
            ):
                batch.validate(full=True)  # Arrow takes the file's offsets on trust
                yield [batch.column(places[index]) for index in indices]

    with pa.OSFile(path) as file:
        names = opener(file).schema.names
    yield tabulate_arrow(names, batches, None)
