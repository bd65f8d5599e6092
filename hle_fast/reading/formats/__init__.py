"""The formats, one module each. A new module here is found without being listed anywhere.

A module has `claim(source, options)`, which says how sure it is that the file is its own, and the
context manager `open_table(source, options)`. It imports its library only once it is chosen.
"""

import importlib
import pkgutil
from contextlib import AbstractContextManager
from enum import IntEnum

from hle_fast.errors import ReadError
from hle_fast.reading.source import Source
from hle_fast.reading.table import Options, Table, option


class Claim(IntEnum):
    NONE = 0
    LIKELY = 1  # the content looks right
    ASKED = 2  # the options say so
    MARKED = 3  # the file begins with the format's signature
    REFINED = 4  # and is a special case of a format with the same signature


def open_table(source: Source, name: str | None, options: Options) -> AbstractContextManager[Table]:
    """Open the source in the format of that name, or else in the one with the best claim."""
    formats = {
        module.name: importlib.import_module(f"{__name__}.{module.name}")
        for module in pkgutil.iter_modules(__path__)
    }
    if name is None:
        name = max(formats, key=lambda candidate: formats[candidate].claim(source, options))
        if not formats[name].claim(source, options):
            raise ReadError(_unknown(source))
    if name not in formats:
        raise ReadError(f"{option('format')} must be one of {', '.join(formats)}")
    opened: AbstractContextManager[Table] = formats[name].open_table(source, options)
    return opened


def _unknown(source: Source) -> str:
    if source.suffix in (".pkl", ".pickle", ".joblib") or source.head[:3] == b"\x80\x04\x95":
        return "pickles are never read, as they can run code; save the data with numpy.save"
    if source.suffix in (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc", ".parquet", ".xlsx"):
        return f"the file is damaged: it does not begin as {source.suffix} files do"
    return (
        "this is neither text nor a known format; "
        f"if it is raw binary, give the type of its values, such as {option('dtype', 'float32')}"
    )
