"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.binary.deferred import Deferred
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable

_NUMBERS = {
    "double",
    "single",
    "logical",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
}


def claim(source: Source, options: Options) -> Claim:
    if source.head.startswith(b"MATLAB") and source.head[126:128] in (b"IM", b"MI"):
        return Claim.NONE if source.head.startswith(b"MATLAB 7.3") else Claim.MARKED
    version_4 = source.suffix == ".mat" and source.head[12:16] in (bytes(4), b"\1\0\0\0")
    return Claim.LIKELY if version_4 else Claim.NONE


def load_library() -> Any:
    return importlib.import_module("scipy.io")


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    io, path = load_library(), str(source.on_disk())

    def load(name: str) -> Any:
        return io.loadmat(path, appendmat=False, simplify_cells=True, variable_names=[name])[name]

    try:
        listed = io.whosmat(path, appendmat=False)
    except TypeError:  # over an object of a class, whose neighbours can still be loaded
        contents = io.loadmat(path, appendmat=False, simplify_cells=True)
        variables = [v for key in contents if key[:2] != "__" for v in _flatten(key, contents[key])]
    else:
        variables = []
        for name, shape, kind in listed:
            if kind in _NUMBERS and not name.startswith("__"):
                squeezed = tuple(size for size in shape if size != 1)
                variables.append(Variable(name, Deferred(squeezed, partial(load, name))))
            elif kind in ("struct", "cell"):
                variables += _flatten(name, load(name))
    if not variables:
        raise ReadError("the file holds no numeric array; save tables and objects as plain arrays")
    yield tabulate(variables, options.request)


def _flatten(name: str, value: Any) -> Iterator[Variable]:
    """The arrays in structs and cells, named as paths."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(f"{name}/{key}", inner)
    elif (array := np.asarray(value)).dtype.kind in "biufc":
        yield Variable(name, array)
