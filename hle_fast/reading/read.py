"""`read`: from a file of any known format to a Series."""

import errno
import numbers
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import DTypeLike

from hle_fast.errors import DataWarning, HLEError, ReadError, WriteError, warn
from hle_fast.reading.options import Options
from hle_fast.records.kinds import is_a, is_labelled
from hle_fast.records.series import Series
from hle_fast.records.tables.table import Request, option
from hle_fast.support.arguments import is_duration, time_step
from hle_fast.support.atomic import PathLike

Missing = float | str | Iterable[float | str] | None


class _Keywords(TypedDict, total=False):
    dt: Any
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
    source: Any, column: str | int | None = None, *, track: str | int, **options: Unpack[_Keywords]
) -> list[Series]: ...
@overload
def read(  # type: ignore[overload-overlap]
    source: list[Any] | tuple[PathLike, ...],
    column: str | int | None = None,
    *,
    track: Literal[False] | None = None,
    **options: Unpack[_Keywords],
) -> list[Series]: ...
@overload
def read(
    source: object,
    column: str | int | None = None,
    *,
    track: None = None,
    **options: Unpack[_Keywords],
) -> Series: ...
def read(
    source: Any,
    column: str | int | None = None,
    *,
    track: str | int | Literal[False] | None = None,
    dt: Any = None,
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
        A path, "-" for standard input, an object of pandas or xarray, or a list of these, which
        gives a list of Series.
    column
        A name, in any case, or an index from 0. Needed where several columns could be the signal.
    track
        The column that tells trajectories apart, or "rows" for one trajectory a row. Either gives
        a list of Series. False or "none" says that the table is a single trajectory.
    dt
        The time step, as a number or a time difference. It overrides the file's, whose stamps
        still place the gaps.
    dtype
        The type of raw binary values, such as "float32", ">i2", or "3f4" for three channels.
    time
        The time column, by name or index; False or "none" takes the rows as evenly spaced.
    reverse
        Put the last row first, as when the axis is an age that rises.
    missing
        A number or word that stands for a missing value, or several.
    format
        "text", "raw", "npy", "npz", "mat", "hdf5", "netcdf", "zarr", "parquet", "feather",
        "excel", "wav", "tdms" or "tob1".
    encoding, delimiter, decimal
        Of text: a codec, the character between cells (" " for any run of blanks), "." or ",".
    day_first
        Whether 01/02/2024 is in February.
    skip_rows
        Lines of text, rows of a sheet or raw values to pass over at the top.
    sheet
        The sheet of a workbook, by name or index from 0.
    """
    _check_options(column, time, track, delimiter, decimal, skip_rows)
    codes, words = _codes_and_words(missing)
    request = Request(column, time, track, _step(dt), bool(reverse), codes, is_duration(dt))
    delimiter = {"\\t": "\t", "tab": "\t", "space": " "}.get(delimiter or "", delimiter)
    options = Options(
        request, dtype, words, encoding, delimiter, decimal, day_first, skip_rows, sheet
    )
    several = isinstance(source, Iterable) and not (_is_source(source) or hasattr(source, "read"))
    sources = list(source) if several else [source]
    if not sources or not all(map(_is_source, sources)):
        raise ReadError(
            'the source must be a path, "-" for standard input, an object of pandas or xarray, '
            "or a list of these"
        )
    found = [series for one in sources for series in _read_one(one, format, options)]
    return (
        found if several or not (track is None or track is False or track == "none") else found[0]
    )


def _is_source(source: Any) -> bool:
    if is_a(source, "pandas", "Series") and len(source) and _is_source(source.iloc[0]):
        return False  # but a list of paths
    return isinstance(source, str | bytes | os.PathLike) or is_labelled(source)


def _read_one(source: Any, format: str | None, options: Options) -> list[Series]:
    # Imported here, as the formats bring in libraries that are slow to load.
    from hle_fast.records.tables.extract import extract
    from hle_fast.records.tables.objects import tabulate_object

    if is_labelled(source):
        name = f"the {type(source).__name__}"
        found, doubts = extract(*tabulate_object(source, options.request))
    else:
        path = os.fsdecode(source)
        name = "standard input" if path == "-" else path
        try:
            found, doubts = _read_file(path, format, options)
        except ReadError as error:
            raise ReadError(f"{name}: {error}") from error.__cause__
    for doubt in doubts:
        warn(DataWarning(f"{name}: {doubt}"))
    return found


def _read_file(path: str, name: str | None, options: Options) -> tuple[list[Series], list[str]]:
    from hle_fast.reading.formats import choose_format
    from hle_fast.reading.isolation import isolated, rationed
    from hle_fast.reading.source import Source
    from hle_fast.records.tables.extract import extract

    def work() -> tuple[list[Series], list[str]]:
        with _blaming_the_file(), ExitStack() as closing:
            with rationed(source.size):
                table = closing.enter_context(format.open_table(source, options))
            return extract(table, options.request)

    with _blaming_the_file(), ExitStack() as cleanup:
        source = Source(path, cleanup)
        format = choose_format(source, name, options)
        if not hasattr(format, "load_library"):
            return work()
        format.load_library()
        source.on_disk()  # here, where its copy will be cleaned up
        return isolated(work)


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    """Turn whatever a library raises over a bad file into one line."""
    try:
        yield
    except (Warning, ReadError, WriteError):
        raise
    except MemoryError as error:
        raise ReadError("the file is damaged, or needs more memory than there is") from error
    except Exception as error:
        # Libraries give the last two for a header that makes no sense.
        if isinstance(error, OSError) and max(error.errno or 0, 0) not in (
            0,
            errno.EINVAL,
            errno.E2BIG,
        ):
            raise ReadError(error.strerror) from None
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise ReadError(f"the file is damaged or cut short ({detail})") from error


def _step(dt: Any) -> float | None:
    try:
        return None if dt is None else time_step(dt)
    except HLEError:
        raise ReadError(f"{option('dt')} must be a positive number or time difference") from None


def _check_options(
    column: object,
    time: object,
    track: object,
    delimiter: object,
    decimal: object,
    skip_rows: object,
) -> None:
    def is_key(value: object) -> bool:
        return isinstance(value, str | numbers.Integral | None) and not isinstance(value, bool)

    single = isinstance(delimiter, str) and len(delimiter) == 1 and delimiter.isascii()
    demands = {
        "column": (is_key(column), "a name or an index from 0"),
        "time": (is_key(time) or time is False, 'a name, an index from 0 or "none"'),
        "track": (is_key(track) or track is False, 'a name, an index from 0, "rows" or "none"'),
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
