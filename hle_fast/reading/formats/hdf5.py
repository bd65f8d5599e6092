"""HDF5, and MATLAB 7.3, through h5py."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hle_fast.errors import ReadError
from hle_fast.reading.binary import gtsdf, pandas_store
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options, require
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.packing import Unpacked
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def claim(source: Source, options: Options) -> Claim:
    marked = any(source.head.startswith(SIGNATURE, at) for at in (0, 512, 1024, 2048, 4096))
    return Claim.MARKED if marked else Claim.NONE


def load_library() -> Any:
    return require("h5py", "hdf5")


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    h5py = load_library()
    with h5py.File(source.on_disk(), "r") as file:
        if special := gtsdf.variables(file) or pandas_store.variables(file):
            yield tabulate(special, options.request)
            return
        groups: dict[str, dict[str, Any]] = {"": _attributes(file)}
        datasets: dict[str, Any] = {}

        def collect(name: str, node: Any) -> None:
            if isinstance(node, h5py.Group):
                groups[name] = _attributes(node)
            elif isinstance(node, h5py.Dataset) and node.shape is not None and name[0] != "#":
                datasets[name] = node

        file.visititems(collect)
        settings = {path: dict(attributes) for path, attributes in groups.items()}
        for name, dataset in datasets.items():
            path, _, base = name.rpartition("/")
            settings[path][base] = dataset
        found = [
            _variable(name, node, settings[name.rpartition("/")[0]])
            for name, node in datasets.items()
        ]
        yield tabulate(
            [v for v in found if v.text("MATLAB_class") != "char"], options.request, groups
        )


def _attributes(node: Any) -> dict[str, Any]:
    attributes = {}
    for key in node.attrs:
        with suppress(OSError, TypeError):  # of a type that h5py cannot convert
            attributes[key] = node.attrs[key]
    return attributes


def _variable(name: str, dataset: Any, beside: dict[str, Any]) -> Variable:
    attributes = _attributes(dataset)
    if dataset.dtype.kind in "iuf" and dataset.fillvalue:  # 0 is merely the default
        attributes.setdefault("_FillValue", dataset.fillvalue)
    # Neurodata Without Borders keeps the rate with the first time.
    if rate := getattr(beside.get("starting_time"), "attrs", {}).get("rate"):
        attributes.setdefault("sampling_rate", rate)
    dimensions = None
    if dataset.is_scale and dataset.ndim == 1:
        dimensions = (name,)
    elif "DIMENSION_LIST" in attributes:
        scales = enumerate(dataset.dims)
        dimensions = tuple(
            scale[0].name[1:] if len(scale) else f"{name}:{at}" for at, scale in scales
        )  # type: ignore[assignment]
    return Variable(name, _Dataset(dataset, attributes, beside), attributes, dimensions)


class _Dataset(Unpacked):
    def check(self) -> None:
        super().check()
        _check_sources(self.stored)


def _check_sources(dataset: Any, depth: int = 0) -> None:
    """HDF5 reads the fill value where the source of a virtual dataset is gone."""
    here = Path(dataset.file.filename)
    for part in dataset.virtual_sources() if dataset.is_virtual and depth < 8 else ():
        if "%b" in part.file_name + part.dset_name:
            continue  # a pattern, which stands for as many as there are
        name = Path(part.file_name)
        places = (
            [here] if part.file_name == "." else [here.parent / name, name, here.parent / name.name]
        )
        try:
            with load_library().File(next(filter(Path.is_file, places)), "r") as file:
                _check_sources(file[part.dset_name], depth + 1)
        except (StopIteration, OSError, KeyError):
            raise ReadError(
                f"{dataset.name} is a virtual dataset, and its source {part.dset_name!r} in "
                f"{part.file_name!r} is gone; put that file beside this one"
            ) from None
