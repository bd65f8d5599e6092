"""NumPy's .npz: a zip archive of arrays, of which only what is needed is unpacked."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.reading.binary.deferred import Deferred
from hle_fast.reading.formats import Claim
from hle_fast.reading.formats.npy import read_header
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.spool import Spool, progress
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable


def claim(source: Source, options: Options) -> Claim:
    zipped = source.head.startswith(b"PK\x03\x04")
    first_member = source.head[30 : 30 + int.from_bytes(source.head[26:28], "little")]
    return Claim.MARKED if zipped and first_member.endswith(b".npy") else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    with zipfile.ZipFile(source.on_disk()) as archive:
        members = {
            entry.filename.removesuffix(".npy"): _Member(archive, entry)
            for entry in archive.infolist()
            if entry.filename.endswith(".npy")
        }
        pickled = [name for name, member in members.items() if member.dtype.hasobject]
        if pickled and (len(pickled) == len(members) or options.request.column in pickled):
            raise ReadError(f"pickled objects are never read ({', '.join(pickled)}); save numbers")
        plain = [name for name in members if name not in pickled and members[name].dtype.itemsize]
        yield tabulate([Variable(name, members[name]) for name in plain], options.request)


class _Member(Deferred):
    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._archive, self._entry = archive, entry
        with archive.open(entry) as file:
            shape, self._order, dtype = read_header(file)
        super().__init__(shape, self._unpack, dtype)

    def __getitem__(self, key: Any) -> Any:
        rows = key[0] if isinstance(key, tuple) and self._order == "C" else None
        if (
            isinstance(rows, slice)
            and rows.start is None
            and (rows.stop or math.inf) < self.shape[0]
        ):
            return self._unpack(rows.stop)[key]
        return super().__getitem__(key)

    def _unpack(self, rows: int | None = None) -> NDArray[Any]:
        """The first rows, or all, in which case the archive's checksum is verified."""
        shape = self.shape if rows is None else (rows, *self.shape[1:])
        left = self._entry.file_size if rows is None else math.prod(shape) * self.dtype.itemsize
        with self._archive.open(self._entry) as file, Spool() as spool:
            read_header(file)
            with progress(left, "B") as advance:
                while block := file.read(min(left, 2**20)):
                    spool.append(np.frombuffer(block, np.uint8))
                    left -= len(block)
                    advance(file.tell())
            return spool.array().view(self.dtype).reshape(shape, order=self._order)
