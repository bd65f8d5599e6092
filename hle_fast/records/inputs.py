"""From whatever users pass as x to a `Record`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, DataWarning, ReadError, warn
from hle_fast.records.kinds import is_a, is_labelled
from hle_fast.records.record import Label, Record
from hle_fast.records.roughness import is_ramp, roughness
from hle_fast.records.series import Series, is_lazy
from hle_fast.support.arguments import is_duration, thread_limit, time_step

_MOST_COLUMNS_WITH_A_TIME = 4


def as_record(x: Any, dt: Any = None, workers: int | None = None) -> Record:
    step = None if dt is None else time_step(dt)
    if type(x) is np.ndarray and x.ndim == 1 and (step is dt or not is_duration(dt)):
        return Record((_checked(x),), step or 1.0, thread_limit(workers), _BARE[step is not None])
    trajectories = trajectories_of(x)
    parts = _parts(trajectories)
    if step is None:
        step = _common_step(trajectories)
    head = trajectories[0]
    own_time = abs((head.dt or 1.0) / (step or 1.0) - 1) < 1e-4
    time_unit = "s" if is_duration(dt) else head.time_unit if own_time and head.dt else None
    dated = head.dated and own_time and step is not None
    label = Label(head.name, head.unit, time_unit, step is not None, head.dt, dated)
    record = Record(parts, step or 1.0, thread_limit(workers), label, head.start * own_time)
    if workers is None and record.distributed:
        record.workers = 1  # the scheduler keeps the cores busy
    return record


_BARE = (Label(timed=False), Label(timed=True))


def trajectories_of(x: Any) -> list[Series]:
    return [_as_series(item) for item in _members(x)]


def _common_step(trajectories: list[Series]) -> float | None:
    steps = [time_step(series.dt) for series in trajectories if series.dt is not None]
    if steps and max(steps) > min(steps) * (1 + 1e-4):
        raise DataError(
            f"the trajectories have different steps, from {min(steps):g} to {max(steps):g}; "
            "resample them to one, or give dt"
        )
    return steps[0] if steps else None


def _members(x: Any) -> Any:
    """The trajectories in x."""
    if isinstance(x, list | tuple) and len(x) > 0 and hasattr(x[0], "__len__"):
        return x
    if is_a(x, "xarray", "DataArray") and x.ndim == 2:
        from hle_fast.records.tables.names import LIKELY_TRACK, words_in

        tracks = [name for name in x.dims if LIKELY_TRACK.fullmatch(words_in(str(name)))]
        if len(tracks) == 1 and x.size:
            return list(x.transpose(tracks[0], ...))
        x = x.data if not x.coords and x.dims[1] in ("dim_1", "time", "t") else x
    if not isinstance(x, np.ndarray) or x.ndim != 2 or x.dtype.kind not in "biuf":
        return [x]
    if x.shape[1] == 1:
        return [x[:, 0]]
    along, down = roughness(np.asarray(x[:64, :1024], float))
    # Paths of white noise would pass for columns too, were they not longer than they are many.
    wide = x.shape[1] >= len(x) > 0 and along > 0 and not down < 0.7 * along
    return list(x) if wide or (x.shape[1] >= 8 and along < 0.8 * down) else [x]


def _as_series(x: Any) -> Series:
    if isinstance(x, Series):
        return x
    if isinstance(x, str | bytes) or hasattr(x, "__fspath__"):
        raise DataError(f"x must be values, not the text {x!r:.60}; open a file with read()")
    if is_a(x, "xarray", "Dataset"):
        names = ", ".join(map(repr, list(x.data_vars)[:12]))
        raise DataError(f"x is a Dataset; pass one of its variables, as x[name]: {names}")
    return _from_object(x) if is_labelled(x) else Series(x)


def _from_object(x: Any) -> Series:
    """By the rules for a file, whose options `read` takes for an object too."""
    from hle_fast.records.tables.extract import extract
    from hle_fast.records.tables.objects import tabulate_object
    from hle_fast.records.tables.table import Request

    def advice(text: object) -> str:
        return f"{text}, in read(x, ...)" if "(--" in str(text) else str(text)

    try:
        (series,), doubts = extract(*tabulate_object(x, Request()))
    except ReadError as error:
        raise DataError(advice(error)) from None
    for doubt in doubts:
        warn(DataWarning(advice(doubt)))
    return series


def _parts(trajectories: list[Series]) -> tuple[Any, ...]:
    parts = [series.values for series in trajectories]
    if 1 < len(parts) <= _MOST_COLUMNS_WITH_A_TIME:
        _refuse_time_as_trajectory([part if is_lazy(part) else _numbers(part) for part in parts])
    return tuple(map(_checked, parts))


def _refuse_time_as_trajectory(parts: list[Any]) -> None:
    if any(part.ndim != 1 or part.shape != parts[0].shape for part in parts):
        return
    times = [not is_lazy(part) and _is_time(part[:1024]) for part in parts]
    if any(times) and not all(times):
        raise DataError(
            f"item {times.index(True)} of x is a time axis, not a trajectory; pass the values "
            "alone with dt, or as pandas.Series(values, index=times)"
        )


def _is_time(head: NDArray[Any]) -> bool:
    if head.dtype.kind not in "iuf":
        return head.dtype.kind in "Mm"
    rising = len(head) >= 100 and (head[1:] >= head[:-1]).all() and head[-1] > head[0]
    return bool(rising) or is_ramp(head) or is_ramp(head[::-1])


def _checked(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        values = _sized(values) if is_lazy(values) else _numbers(values)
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
