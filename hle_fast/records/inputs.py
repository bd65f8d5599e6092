"""From whatever users pass as x to a `Record`."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError
from hle_fast.records.record import Label, Record, is_dask
from hle_fast.records.series import Series
from hle_fast.support.arguments import is_duration, thread_limit, time_step


def as_record(x: Any, dt: float | None = None, workers: int | None = None) -> Record:
    step = None if dt is None else time_step(dt)
    if type(x) is np.ndarray and not is_duration(dt):
        return Record((_checked(x),), step or 1.0, thread_limit(workers), _BARE[step is not None])
    several = isinstance(x, list | tuple) and len(x) > 0 and hasattr(x[0], "__len__")
    trajectories = [_as_series(item) for item in (x if several else [x])]
    if step is None:
        step = _common_step(trajectories)
    head = trajectories[0]
    own_time = step is not None and head.dt is not None and abs(head.dt / step - 1) < 1e-4
    time_unit = "s" if is_duration(dt) else head.time_unit if own_time else None
    label = Label(head.name, head.unit, time_unit, step is not None, head.dt)
    parts = tuple(_checked(series.values) for series in trajectories)
    record = Record(parts, step or 1.0, thread_limit(workers), label, head.start * own_time)
    if workers is None and record.distributed:
        record.workers = 1  # the scheduler keeps the cores busy
    return record


_BARE = (Label(timed=False), Label(timed=True))


def _common_step(trajectories: list[Series]) -> float | None:
    steps = [time_step(series.dt) for series in trajectories if series.dt is not None]
    if steps and max(steps) > min(steps) * (1 + 1e-4):
        raise DataError(
            f"the trajectories have different steps, from {min(steps):g} to {max(steps):g}; "
            "resample them to one, or give dt"
        )
    return steps[0] if steps else None


def _as_series(x: Any) -> Series:
    if isinstance(x, Series):
        return x
    if isinstance(x, str | bytes) or hasattr(x, "__fspath__"):
        raise DataError(f"x must be values, not the text {x!r:.60}; open a file with read()")
    if (pandas := sys.modules.get("pandas")) and isinstance(x, pandas.Series):
        from hle_fast.records.timebase import from_pandas

        return from_pandas(x)
    if (xarray := sys.modules.get("xarray")) and isinstance(x, xarray.DataArray):
        return Series(x.data)
    return Series(x)


def _checked(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        values = _sized(values) if is_dask(values) else _numbers(values)
    if values.ndim != 1:
        raise DataError(
            f"a series must be 1-D, not of shape {values.shape}; "
            "pass one column, or a list of 1-D arrays for several trajectories"
        )
    kind = values.dtype.kind
    if kind == "c":
        raise DataError("the series is complex; pass its real part, imaginary part or modulus")
    if kind == "O":
        return _numbers(values)
    if kind not in "biuf":
        raise DataError(f"the series holds {values.dtype}; convert it to real numbers")
    return values


def _numbers(values: Any) -> NDArray[Any]:
    try:
        array = np.asarray(values)
        return array.astype(np.float64) if array.dtype.kind == "O" else array
    except (TypeError, ValueError):
        wanted = "a 1-D array of real numbers, a Series, or a list of them"
        raise DataError(f"x must be {wanted}, not {values!r:.60}") from None


def _sized(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if np.isnan(array.size) else array
