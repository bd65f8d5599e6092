"""What a format is told, and how it gets its library."""

import importlib
from dataclasses import dataclass
from typing import Any

from numpy.typing import DTypeLike

from hle_fast.errors import ReadError
from hle_fast.records.tables.table import Request


@dataclass(frozen=True)
class Options:
    """The arguments of `read`."""

    request: Request
    dtype: DTypeLike | None = None
    missing_words: frozenset[str] = frozenset()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    skip_rows: int = 0
    sheet: str | int | None = None


def require(module: str, extra: str) -> Any:
    """Import a library that comes with an extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ReadError(f'this format needs {module}: pip install "hle-fast[{extra}]"') from None
