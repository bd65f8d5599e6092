"""What every file and object is turned into: columns that can be glanced at, then streamed."""

import re
import shlex
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.limits import MAX_COLUMNS

HEAD_ROWS = 1024
CHUNK_ROWS = 2**19

Chunks = Generator[list[NDArray[Any]], None, None]
Key = str | int | Literal[False] | None


@dataclass(frozen=True)
class Request:
    """What is wanted of a table. False for `time` or `track` says that it has none."""

    column: str | int | None = None
    time: Key = None
    track: Key = None
    dt: float | None = None
    reverse: bool = False
    codes: Sequence[float] = ()
    in_seconds: bool = False  # dt was given as a time difference

    @property
    def by_rows(self) -> bool:
        return self.track == "rows"


@dataclass(frozen=True)
class Column:
    """`head` holds the first values: numbers, datetime64, timedelta64, or objects for all else."""

    name: str | None
    head: NDArray[Any]
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    whole: Callable[[], Any] | None = None  # all the values, if they can be had without reading
    zoned: bool = False  # dates that know their offset from UTC
    dt: float | None = None  # as the source states it, like the next three
    time_unit: str | None = None
    date: float | None = None  # of the first value, in seconds from 1970
    period: float | None = None
    orders: bool = False  # an index or a coordinate: it is there to order the rows
    # Only where a file holds separate arrays:
    rows: int | None = None
    array: str | None = None  # the path of the one that this column is cut from
    dimension: str | None = None  # along which it runs
    coordinates: tuple[str, ...] = ()  # the arrays that it names as its own
    samples: tuple[int, ...] = ()  # the columns that make up this one, each row in turn

    @property
    def numeric(self) -> bool:
        return self.head.dtype.kind in "biuf"

    @property
    def group(self) -> str:
        return (self.array or "").rpartition("/")[0]


class Pick(NamedTuple):
    """The columns to stream, in this order. A word is a fault in a signal, a missing stamp in a
    time, and a name in a label."""

    signals: Sequence[int] = ()
    times: Sequence[int] = ()
    labels: Sequence[int] = ()

    @property
    def indices(self) -> list[int]:
        return [*self.signals, *self.times, *self.labels]


@dataclass(frozen=True)
class Table:
    """`chunks` may add to `doubts` as it goes. A table that is `held` lies in the caller's memory,
    and is not copied without need."""

    columns: list[Column]
    chunks: Callable[[Pick], Chunks]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    held: bool = False


@dataclass(frozen=True)
class Rows:
    """Trajectories that lie one to a row, with what they share."""

    values: Sequence[NDArray[Any]]
    about: Column
    time: Column | None = None  # whose head holds every stamp
    doubts: list[str] = field(default_factory=list)


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ReadError(
            f"{columns:,} columns are more than the limit of {MAX_COLUMNS:,}; {IF_ROWS}"
        )


def split_unit(label: str) -> tuple[str, str | None]:
    """Part a label such as "Time (ps)" or "x [m]" into its name and unit."""
    match = len(label) < 200 and re.fullmatch(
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


IF_ROWS = f"if each row is a trajectory, give {option('track', 'rows')}"
