"""NetCDF through netCDF4, which applies fill values, valid ranges and packing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.binary.classic import due_size
from hle_fast.reading.formats import Claim
from hle_fast.reading.formats.hdf5 import SIGNATURE
from hle_fast.reading.options import Options, require
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable


def claim(source: Source, options: Options) -> Claim:
    classic = source.head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")
    hinted = source.suffix in (".nc", ".nc4", ".cdf") or b"_NCProperties" in source.head
    return (
        Claim.REFINED if classic or (hinted and source.head.startswith(SIGNATURE)) else Claim.NONE
    )


def load_library() -> Any:
    return require("netCDF4", "netcdf")


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    with load_library().Dataset(path := source.on_disk()) as file:
        if file.data_model.startswith("NETCDF3"):
            with path.open("rb") as header:
                if (lacking := due_size(header) - source.size) > 0:
                    raise ReadError(f"the file is cut short by {lacking:,} bytes; copy it again")
        groups = list(_groups(file))
        variables = [
            Variable(_path(group, name), data, data.__dict__, _dimensions(data))
            for group in groups
            for name, data in group.variables.items()
            if np.dtype(data.dtype).kind not in "SU"
        ]
        yield tabulate(
            variables, options.request, {group.path[1:]: group.__dict__ for group in groups}
        )


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for inner in group.groups.values():
        yield from _groups(inner)


def _dimensions(data: Any) -> tuple[str, ...]:
    return tuple(_path(dimension.group(), dimension.name) for dimension in data.get_dims())


def _path(group: Any, name: str) -> str:
    return f"{group.path}/{name}".lstrip("/")
