"""HDF5, and MATLAB 7.3, through h5py."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.source import Source
from hle_fast.reading.table import Options, Table, require
from hle_fast.reading.variables import Variable, tabulate

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def claim(source: Source, options: Options) -> Claim:
    marked = any(source.head.startswith(SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096))
    return Claim.MARKED if marked else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    h5py = require("h5py", "hdf5")
    variables = []

    def collect(name: str, node: Any) -> None:
        attributes = _attributes(node)
        if "pandas_type" in attributes:
            raise ReadError("pandas' HDF5 stores hold pickles; save the table with to_parquet")
        not_signal = name.startswith("#") or attributes.get("MATLAB_class") == b"char"
        if isinstance(node, h5py.Dataset) and node.shape is not None and not not_signal:
            inherited = _attributes(node.parent) | attributes
            variables.append(Variable(name, _Unpacked(node, attributes), inherited))

    with h5py.File(source.on_disk(), "r") as file:
        file.visititems(collect)
        yield tabulate(variables, _attributes(file))


def _attributes(node: Any) -> dict[str, Any]:
    attributes = {}
    for key in node.attrs:
        with suppress(OSError, TypeError):  # of a type that h5py cannot convert
            attributes[key] = node.attrs[key]
    return attributes


class _Unpacked:
    """A dataset with its fill values blanked and its scale and offset applied."""

    def __init__(self, dataset: Any, attributes: dict[str, Any]) -> None:
        self.shape, self.dtype, self.size = dataset.shape, dataset.dtype, dataset.size
        self._dataset = dataset
        self._fills = [
            attributes[key] for key in ("_FillValue", "missing_value") if key in attributes
        ]
        self._scale, self._offset = attributes.get("scale_factor"), attributes.get("add_offset")

    def __getitem__(self, key: Any) -> Any:
        stored = values = self._dataset[key]
        if self.dtype.kind not in "iuf":
            return stored
        if self._scale is not None:
            values = values * np.asarray(self._scale, float)
        if self._offset is not None:
            values = values + np.asarray(self._offset, float)
        for fill in self._fills:
            values = np.where(np.isin(stored, np.asarray(fill, self.dtype)), np.nan, values)
        return values
