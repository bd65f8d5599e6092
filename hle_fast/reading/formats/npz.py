"""NumPy's .npz: a zip archive of arrays, unpacked as streams."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.formats.npy import read_header
from hle_fast.reading.source import Source
from hle_fast.reading.spool import Spool, progress
from hle_fast.reading.table import Options, Table
from hle_fast.reading.variables import Variable, tabulate


def claim(source: Source, options: Options) -> Claim:
    zipped = source.head.startswith(b"PK\x03\x04")
    first_member = source.head[30 : 30 + int.from_bytes(source.head[26:28], "little")]
    return Claim.MARKED if zipped and first_member.endswith(b".npy") else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    variables, pickled = [], []
    with zipfile.ZipFile(source.on_disk()) as archive:
        for member in (m for m in archive.infolist() if m.filename.endswith(".npy")):
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file, Spool() as spool:
                shape, order, dtype = read_header(file)
                if dtype.hasobject:
                    pickled.append(name)
                    continue
                with progress(member.file_size, "B") as advance:
                    while block := file.read(2**20):
                        spool.append(np.frombuffer(block, np.uint8))
                        advance(file.tell())
                if dtype.itemsize and 0 not in shape:
                    data = spool.array().view(dtype).reshape(shape, order=order)
                    variables.append(Variable(name, data))
    if pickled and (not variables or options.column in pickled):
        raise ReadError(f"pickled objects are never read ({', '.join(pickled)}); save numbers")
    yield tabulate(variables)
