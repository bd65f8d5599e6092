"""`read`: from a file of any known format to a Series."""

import math
import numbers
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import DTypeLike

from hle_fast.errors import DataWarning, ReadError, WriteError, warn
from hle_fast.reading.table import Options, Request, option
from hle_fast.records.series import Series
from hle_fast.support.atomic import PathLike

Missing = float | str | Iterable[float | str] | None


class _Keywords(TypedDict, total=False):
    dt: float | None
    dtype: DTypeLike | None
    time: str | int | Literal[False] | None
    reverse: bool
    missing: Missing
    format: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    day_first: bool | None
    skip_rows: int
    sheet: str | int | None


@overload
def read(
    source: PathLike, column: str | int | None = None, **options: Unpack[_Keywords]
) -> Series: ...
@overload
def read(
    source: list[Any] | tuple[PathLike, ...],
    column: str | int | None = None,
    **options: Unpack[_Keywords],
) -> list[Series]: ...
def read(
    source: PathLike | Iterable[PathLike],
    column: str | int | None = None,
    *,
    dt: float | None = None,
    dtype: DTypeLike | None = None,
    time: str | int | Literal[False] | None = None,
    reverse: bool = False,
    missing: Missing = None,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    skip_rows: int = 0,
    sheet: str | int | None = None,
) -> Series | list[Series]:
    """Read one signal from a file, with its time step and its gaps.

    Whatever is not given is worked out from the file. What cannot be raises `ReadError`, which
    names the option that settles it; repairs and doubts are `DataWarning`s and `Series.notes`.

    Parameters
    ----------
    source
        A path, "-" for standard input, or a list of paths, which gives a list of Series.
    column
        A name, in any case, or an index from 0. Needed where several columns could be the signal.
    dt
        The time step. It overrides the file's, whose stamps still place the gaps.
    dtype
        The type of raw binary values, such as "float32", ">i2", or "3f4" for three channels.
    time
        The time column, by name or index; False or "none" takes the rows as evenly spaced.
    reverse
        Put the last row first, as when the axis is an age that rises.
    missing
        A number or word that stands for a missing value, or several.
    format
        "text", "raw", "npy", "npz", "mat", "hdf5", "netcdf", "parquet" or "excel".
    encoding, delimiter, decimal
        Of text: a codec, the character between cells (" " for any run of blanks), "." or ",".
    day_first
        Whether 01/02/2024 is in February.
    skip_rows
        Lines of text, rows of a sheet or raw values to pass over at the top.
    sheet
        The sheet of a workbook, by name or index from 0.
    """
    _check_options(column, time, dt, delimiter, decimal, skip_rows)
    codes, words = _codes_and_words(missing)
    request = Request(column, time, dt if dt is None else float(dt), bool(reverse), codes)
    delimiter = {"\\t": "\t", "tab": "\t", "space": " "}.get(delimiter or "", delimiter)
    options = Options(
        column, dtype, words, encoding, delimiter, decimal, day_first, skip_rows, sheet
    )
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes)
    paths: list[Any] = [source]
    if several and not hasattr(source, "read"):
        paths = list(source)  # type: ignore[arg-type]
    if not paths or not all(isinstance(path, str | bytes | os.PathLike) for path in paths):
        raise ReadError('the source must be a path, "-" for standard input, or a list of paths')
    found = [_read_one(os.fsdecode(path), format, options, request) for path in paths]
    return found if several else found[0]


def _read_one(path: str, format: str | None, options: Options, request: Request) -> Series:
    # Imported here, as the formats bring in libraries that are slow to load.
    from hle_fast.reading.extract import extract
    from hle_fast.reading.formats import open_table
    from hle_fast.reading.source import Source

    name = "standard input" if path == "-" else path
    with _blaming(name), ExitStack() as cleanup:
        table = cleanup.enter_context(open_table(Source(path, cleanup), format, options))
        series, doubts = extract(table, request)
    for doubt in doubts:
        warn(DataWarning(f"{name}: {doubt}"))
    return series


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Turn whatever a library raises over a bad file into one line that names the file."""
    try:
        yield
    except (Warning, MemoryError, WriteError):
        raise
    except ReadError as error:
        raise ReadError(f"{name}: {error}") from None
    except Exception as error:
        if isinstance(error, OSError) and (error.errno or 0) > 0:
            raise ReadError(f"{name}: {error.strerror}") from None
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise ReadError(f"{name}: the file is damaged or cut short ({detail})") from error


def _check_options(
    column: object, time: object, dt: object, delimiter: object, decimal: object, skip_rows: object
) -> None:
    def is_key(value: object) -> bool:
        return isinstance(value, str | numbers.Integral | None) and not isinstance(value, bool)

    single = isinstance(delimiter, str) and len(delimiter) == 1 and delimiter.isascii()
    demands = {
        "column": (is_key(column), "a name or an index from 0"),
        "time": (is_key(time) or time is False, 'a name, an index from 0 or "none"'),
        "dt": (
            dt is None or (isinstance(dt, numbers.Real) and 0 < float(dt) < math.inf),
            "a positive number",
        ),
        "delimiter": (single or delimiter in (None, "\\t", "tab", "space"), "one ASCII character"),
        "decimal": (decimal in (None, ".", ","), '"." or ","'),
        "skip_rows": (isinstance(skip_rows, int | np.integer) and skip_rows >= 0, "a count"),
    }
    for keyword, (met, demand) in demands.items():
        if not met:
            raise ReadError(f"{option(keyword)} must be {demand}")


def _codes_and_words(missing: Missing) -> tuple[Sequence[float], frozenset[str]]:
    if missing is None:
        return [], frozenset()
    listed = [missing] if isinstance(missing, str) or not isinstance(missing, Iterable) else missing
    codes, words = [], set()
    for item in listed:
        try:
            codes.append(float(item))
        except (TypeError, ValueError):
            words.add(str(item).strip())
    return codes, frozenset(words)
