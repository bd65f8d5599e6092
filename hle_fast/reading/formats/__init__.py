"""The formats, one module each. A new module here is found without being listed anywhere.

A module has `claim(source, options)`, which says how sure it is that the file is its own, and the
context manager `open_table(source, options)`. It imports its library only once it is chosen. If
that library cannot be trusted with a damaged file, the module has `load_library()` too, and is
then run in a child process.
"""

import importlib
import pkgutil
from enum import IntEnum
from types import ModuleType

from hle_fast.errors import ReadError
from hle_fast.reading.foreign import refusal_by_signature, refusal_by_suffix
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.table import option

_MARKED_SUFFIXES = (
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc", ".parquet", ".feather", ".xlsx", ".xls"),
    *(".wav", ".tdms"),
)


class Claim(IntEnum):
    NONE = 0
    LIKELY = 1  # the content looks right
    ASKED = 2  # the options say so
    PLAIN = 3  # the content leaves no doubt
    MARKED = 4  # the file begins with the format's signature
    REFINED = 5  # and is a special case of a format with the same signature


def choose_format(source: Source, name: str | None, options: Options) -> ModuleType:
    """The format of that name, or else the one with the best claim."""
    formats = {
        module.name: importlib.import_module(f"{__name__}.{module.name}")
        for module in pkgutil.iter_modules(__path__)
    }
    if name is not None and name not in formats:
        raise ReadError(f"{option('format')} must be one of {', '.join(formats)}")
    if source.is_folder and (
        name not in (None, "zarr") or not formats["zarr"].claim(source, options)
    ):
        raise ReadError("this is a directory, and no Zarr store; name the files in it")
    if name is not None:
        return formats[name]
    claims = {module: module.claim(source, options) for module in formats.values()}
    best = max(claims, key=claims.__getitem__)
    if claims[best] < Claim.MARKED and (refusal := refusal_by_signature(source.head)):
        raise ReadError(refusal)
    if not claims[best]:
        raise ReadError(refusal_by_suffix(source.suffix) or _unknown(source))
    return best


def _unknown(source: Source) -> str:
    if source.suffix in _MARKED_SUFFIXES:
        return f"the file is damaged: it does not begin as {source.suffix} files do"
    if source.suffix in (".csv", ".tsv", ".txt"):
        return f"the file is damaged, or is text in a rare encoding; see {option('encoding')}"
    return (
        "this is neither text nor a known format; if it is raw binary with no header, "
        f"give the type of its values, such as {option('dtype', 'float32')}"
    )
