"""NetCDF through netCDF4, which applies fill values, valid ranges and packing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.formats.hdf5 import SIGNATURE
from hle_fast.reading.source import Source
from hle_fast.reading.table import Options, Table, require
from hle_fast.reading.variables import Variable, tabulate


def claim(source: Source, options: Options) -> Claim:
    classic = source.head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")
    hinted = source.suffix in (".nc", ".nc4", ".cdf") or b"_NCProperties" in source.head
    return (
        Claim.REFINED if classic or (hinted and source.head.startswith(SIGNATURE)) else Claim.NONE
    )


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    with require("netCDF4", "netcdf").Dataset(source.on_disk()) as file:
        variables = list(_variables(file))
        # The library reads what is missing from a classic file as zeros.
        needed = sum(v.data.size * v.data.dtype.itemsize for v in variables)
        if file.data_model.startswith("NETCDF3") and needed > source.size:
            raise ReadError("the file is cut short: it is too small for its variables")
        yield tabulate(variables, file.__dict__)


def _variables(group: Any) -> Iterator[Variable]:
    bounds = {getattr(data, "bounds", None) for data in group.variables.values()}
    for name, data in group.variables.items():
        # A coordinate other than time, such as a list of heights, is neither signal nor axis.
        coordinate = data.dimensions == (name,) and not _is_time(group, name)
        has_time = any(_is_time(group, dimension) for dimension in group.dimensions)
        if name in bounds or (coordinate and has_time) or np.dtype(data.dtype).kind in "SU":
            continue
        times = [
            axis for axis, dimension in enumerate(data.dimensions) if _is_time(group, dimension)
        ]
        path = f"{group.path}/{name}".lstrip("/")
        yield Variable(path, data, data.__dict__, times[0] if times else None)
    for inner in group.groups.values():
        yield from _variables(inner)


def _is_time(group: Any, dimension: str) -> bool:
    units = str(getattr(group.variables.get(dimension), "units", ""))
    return dimension.lower() in ("time", "t") or " since " in units
