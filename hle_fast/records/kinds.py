"""Tell the objects of other libraries, without importing any."""

import sys
from typing import Any

_LABELLED = (
    *(("pandas", "Series"), ("pandas", "DataFrame"), ("xarray", "DataArray")),
    *(("xarray", "Dataset"), ("zarr", "Array"), ("h5py", "Dataset")),
    *(("pyarrow", "Table"), ("polars", "DataFrame")),
)


def is_a(x: Any, library: str, kind: str) -> bool:
    return isinstance(x, getattr(sys.modules.get(library), kind, ()))


def is_labelled(x: Any) -> bool:
    """Whether x has names, an index or attributes, as a file does."""
    return any(is_a(x, *kind) for kind in _LABELLED)
