"""Pictures of series that a model makes: forecasts, smoothed records and surrogates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hle_fast.errors import DataError, HLEError
from hle_fast.kernels.excerpts import excerpt
from hle_fast.kernels.filtering import Runs
from hle_fast.kernels.gaps import unwrapped
from hle_fast.limits import MAX_STRIDE
from hle_fast.predictions.forecasting import Forecast, as_dates
from hle_fast.predictions.result import Prediction, SplitNormal
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Label
from hle_fast.reports import drawing
from hle_fast.reports.drawing import DATA, MODEL, axes, expect, label, panels
from hle_fast.support.arguments import Floats, at_least_zero, whole

_SHOWN, _SHOWN_PATHS, _BINS, _COUNTED = 500, 3, 61, 2**20


def _band(ax: Axes, times: Any, mean: Floats, ends: Any, level: float, name: str) -> None:
    ax.plot(times, mean, color=MODEL, label=name)
    about = f"{level * 100:g}% interval"
    ax.fill_between(times, *ends, color=MODEL, alpha=0.25, linewidth=0, label=about)


def _time_axis(ax: Axes, times: Floats, about: Label) -> tuple[Any, str]:
    if not about.dated:
        return times, drawing.timed("time", about)
    drawing.dates_across(ax)
    return as_dates(times), "date"


def _legend_above(ax: Axes) -> None:
    ax.legend(frameon=False, ncols=4, loc="lower left", bbox_to_anchor=(0, 1), fontsize="small")


def forecast(result: Forecast, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The end of the record, and the forecast with a few of its paths."""
    ends, ax = expect(result, Forecast).interval(level), axes(ax)
    before, past = (part[-max(2 * len(result.grid), 30) :] for part in result._past)
    times, across = _time_axis(ax, np.append(before, result.grid), result._label)
    if result._period:  # the turn of the last reading, as the forecast has it
        seen = ~np.isnan(past)
        past = past.copy()
        past[seen] = np.unwrap(past[seen][::-1], period=result._period)[::-1]
    ax.plot(times[: len(past)], past, color=DATA, linewidth=1, label="record")
    onward = times[len(past) - 1 :]
    mean, *band = (np.append(past[-1], values) for values in (result.mean, *ends))
    for index, path in enumerate(result.paths[:: -(-len(result.paths) // _SHOWN_PATHS)]):
        name = "_" if index else "single paths"
        ax.plot(onward, np.append(past[-1], path), color=MODEL, linewidth=0.4, label=name)
    _band(ax, onward, mean, band, level, "mean")
    _legend_above(ax)
    return label(ax, across, drawing.signal(result._label))


def smooth(
    result: Prediction,
    x: Any = None,
    *,
    start: int = 0,
    stop: int | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Of `smooth` or its `.noise`, from index `start` up to `stop`, or for 500 values.

    The readings lie behind it if x is given.
    """
    if expect(result, Prediction).quantity not in ("smoothed values", "hidden noise"):
        raise HLEError(f"this plot is of smooth(), and was given the {result.quantity}")
    start = whole("start", start, 0, len(result.grid) - 1)
    shown = slice(start, start + _SHOWN if stop is None else whole("stop", stop, start + 1, 2**62))
    times, mean, spread = result.grid[shown], result.mean[shown], result._spread
    assert isinstance(spread, SplitNormal)
    ends = SplitNormal(spread.below[shown], spread.above[shown]).ends(mean, level)
    hidden, ax = result.quantity == "hidden noise", axes(ax)
    times, across = _time_axis(ax, times, result._label)
    if x is not None and not hidden:
        if len(record := as_record(x)) != len(result.grid):
            raise DataError("x is not as long as the series that was smoothed; pass that one")
        readings = record.between(start, start + len(times)).to_array()[: len(times)]
        ax.plot(times, readings, ".", color=DATA, markersize=2, label="readings")
    _band(ax, times, mean, ends, level, "smoothed")
    _legend_above(ax)
    up = "hidden noise" if hidden else drawing.signal(result._label)
    return label(ax, across, up)


def surrogate(
    values: Any, x: Any, *, stride: int = 1, period: float | None = None, ax: Any = None
) -> list[Axes]:
    """Two panels: the beginnings of a surrogate and of x, and the densities of their increments.

    `stride` and `period` are those of the fit.
    """
    record, turn = as_record(x), at_least_zero("period", period or 0)
    series = Runs(record, whole("stride", stride, 1, MAX_STRIDE)), Runs(as_record(values))
    samples = [excerpt(runs, _COUNTED).runs for runs in series]
    changes = [_increments(runs, turn) for runs in samples]
    reach = max(float(np.quantile(np.abs(some), 0.9999)) for some in changes) or 1.0
    traces, densities = panels(ax, 2, 2)
    for runs, some, color, name in zip(
        samples, changes, (DATA, MODEL), ("record", "surrogate"), strict=True
    ):
        traces.plot(runs.record.parts[0][:_SHOWN], color=color, linewidth=0.7, label=name)
        counts, edges = np.histogram(some, _BINS, (-reach, reach))
        densities.stairs(counts / (len(some) * np.diff(edges)), edges, color=color, baseline=None)
    _legend_above(traces)
    densities.set_yscale("log", nonpositive="mask")
    about = drawing.signal(record.label)
    return [label(traces, "step", about), label(densities, f"increment of {about}", "density")]


def _increments(runs: Runs, period: float) -> Floats:
    changes = np.diff(runs.record.parts[0], prepend=np.nan, append=np.nan)
    changes[runs.restarts] = np.nan
    if not len(changes := changes[np.isfinite(changes)]):
        raise DataError("the series has no two successive values to draw")
    return unwrapped(changes, period)
