"""What every format hands to `read`: columns that can be glanced at, then streamed."""

import importlib
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import DTypeLike, NDArray

from hle_fast.errors import ReadError
from hle_fast.limits import MAX_COLUMNS

HEAD_ROWS = 1024
CHUNK_ROWS = 2**19

Chunks = Iterator[list[NDArray[Any]]]


@dataclass(frozen=True)
class Request:
    """The arguments of `read` that mean the same for every format."""

    column: str | int | None
    time: str | int | None
    dt: float | None
    reverse: bool
    codes: Sequence[float]


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that a format may need."""

    column: str | int | None = None
    dtype: DTypeLike | None = None
    missing_words: frozenset[str] = frozenset()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    skip_rows: int = 0
    sheet: str | int | None = None


@dataclass(frozen=True)
class Column:
    """`head` holds the first values: numbers, datetime64, timedelta64, or objects for all else."""

    name: str | None
    head: NDArray[Any]
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    rows: int | None = None  # where columns can differ in length
    mapped: NDArray[Any] | None = None  # all the values, where they need no decoding
    zoned: bool = False  # dates that know their offset from UTC
    dt: float | None = None  # as the file states it
    time_unit: str | None = None

    @property
    def numeric(self) -> bool:
        return self.head.dtype.kind in "biuf"


@dataclass(frozen=True)
class Table:
    """`chunks` streams the columns of the given indices, and may add to `doubts` as it goes."""

    columns: list[Column]
    chunks: Callable[[Sequence[int]], Chunks]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ReadError(
            f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}; "
            "a signal must run down the rows, not along them"
        )


def split_unit(label: str) -> tuple[str, str | None]:
    """Part a label such as "Time (ps)" or "x [m]" into its name and unit."""
    match = re.fullmatch(
        r"(.*?\S)(?:\s*[(\[\uff08\uff3b]\s*(.+?)\s*[)\]\uff09\uff3d]|\s+/\s+(\S+))", label.strip()
    )
    return (match[1], match[2] or match[3]) if match else (label.strip(), None)


def option(keyword: str, value: object = None) -> str:
    """An option as it is spelled in Python and on the command line."""
    flag = "--" + keyword.replace("_", "-")
    if value is None:
        return f"{keyword}= ({flag})"
    argument = "" if value is True else f" {shlex.quote(str(value))}"
    return f"{keyword}={value!r} ({flag}{argument})"


def require(module: str, extra: str) -> Any:
    """Import a library that comes with an extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ReadError(f'this format needs {module}: pip install "hle-fast[{extra}]"') from None
