"""Zarr, versions 2 and 3. A long signal stays in the store, as a dask array."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options, require
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.packing import zarr_variable
from hle_fast.records.tables.table import Rows, Table


def claim(source: Source, options: Options) -> Claim:
    marks = ("zarr.json", ".zgroup", ".zarray")
    marked = source.is_folder and any((source.on_disk() / mark).is_file() for mark in marks)
    return Claim.MARKED if marked else Claim.NONE


def load_library() -> Any:
    return require("zarr", "zarr")


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    zarr = load_library()
    with warnings.catch_warnings(action="ignore"):  # of files in the store that are no part of it
        root = zarr.open(source.on_disk(), mode="r")
        nodes = {"": root} | (
            dict(root.members(max_depth=None)) if isinstance(root, zarr.Group) else {}
        )
    groups = {
        path: dict(node.attrs) for path, node in nodes.items() if isinstance(node, zarr.Group)
    }
    arrays = [zarr_variable(path or None, nodes[path]) for path in sorted(nodes.keys() - groups)]
    yield tabulate(arrays, options.request, groups)
