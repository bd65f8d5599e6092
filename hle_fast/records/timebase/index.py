"""A pandas index as time stamps."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, DataWarning, warn
from hle_fast.records.series import Series
from hle_fast.records.timebase.grid import find_grid
from hle_fast.records.timebase.step import falls
from hle_fast.support.printing import counted

if TYPE_CHECKING:
    import pandas


def from_pandas(series: "pandas.Series[Any]") -> Series:
    """Take the values of a pandas Series, and dt and gaps from its index."""
    if series.dtype.kind not in "biuf" and series.dtype != object:
        raise DataError(f"the series holds {series.dtype}, not real numbers")
    try:
        plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf"
        values = series.to_numpy() if plain else series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"the series holds something other than numbers: {error}") from None
    name = None if series.name is None else str(series.name)
    stamps, unit = _index_stamps(series.index)
    if stamps is None or np.count_nonzero(stamped := ~np.isnan(stamps)) < 2:
        return Series(values, name=name)
    doubts = []
    if not stamped.all():
        doubts.append(f"{counted(int((~stamped).sum()), 'row')} without a time left out")
        stamps, values = stamps[stamped], values[stamped]
    labels = stamps.dtype.kind in "iu" and unit is None and series.index.name is None
    if stamps.dtype.kind in "Mm" and falls(stamps):
        doubts.append("the index runs backwards, so the rows were put in order of time")
        stamps, values = stamps[::-1], values[::-1]
    elif not labels and falls(stamps):
        doubts.append("the index falls; unless it is an age, turn the series with .sort_index()")
    try:
        local = stamps.dtype.kind == "M" and getattr(series.index, "tz", None) is None
        grid = find_grid(stamps, values, hint=1.0 if labels else None, local=local)
    except DataError as error:
        cure = "resample the series, or pass .to_numpy() to ignore its index"
        raise DataError(f"{error}; {cure}") from None
    if len(grid.rows):
        values = np.concatenate(list(grid.place(values)))
    doubts += grid.doubts
    for doubt in doubts:
        warn(DataWarning(doubt))
    dt, start = (None, 0.0) if labels else (grid.step, -grid.start if falls(stamps) else grid.start)
    return Series(values, dt, name, None, unit, start, (*grid.notes, *doubts))


def _index_stamps(index: "pandas.Index[Any]") -> tuple[NDArray[Any] | None, str | None]:
    import pandas

    if isinstance(index, pandas.MultiIndex):
        raise DataError("the series has a MultiIndex; select one trajectory, or pass .to_numpy()")
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        index = pandas.to_datetime(index, utc=True)
    if isinstance(index, pandas.RangeIndex) and index.name is None:
        return None, None
    if index.dtype.kind == "M":
        dates = pandas.DatetimeIndex(index)
        return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy(), "s"
    if index.dtype.kind == "m":
        return index.to_numpy(), "s"
    if index.dtype.kind in "iuf":
        return index.to_numpy(float, na_value=np.nan) if index.hasnans else index.to_numpy(), None
    return None, None
