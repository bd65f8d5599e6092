"""MATLAB files up to version 7. Version 7.3 is HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.source import Source
from hle_fast.reading.spool import interruptibly
from hle_fast.reading.table import Options, Table
from hle_fast.reading.variables import Variable, tabulate


def claim(source: Source, options: Options) -> Claim:
    if source.head.startswith(b"MATLAB") and source.head[126:128] in (b"IM", b"MI"):
        return Claim.NONE if source.head.startswith(b"MATLAB 7.3") else Claim.MARKED
    version_4 = source.suffix == ".mat" and source.head[12:16] in (bytes(4), b"\1\0\0\0")
    return Claim.LIKELY if version_4 else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    from scipy.io import loadmat

    path = str(source.on_disk())
    contents = interruptibly(lambda: loadmat(path, appendmat=False, simplify_cells=True))
    saved = {name: value for name, value in contents.items() if not name.startswith("__")}
    if not (variables := list(_flatten("", saved))):
        raise ReadError("the file holds no numeric array; save tables and objects as plain arrays")
    yield tabulate(variables)


def _flatten(name: str, value: Any) -> Iterator[Variable]:
    """The arrays in structs and cells, named as paths."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(f"{name}/{key}".lstrip("/"), inner)
    elif (array := np.asarray(value)).dtype.kind in "biufc":
        yield Variable(name, array)
