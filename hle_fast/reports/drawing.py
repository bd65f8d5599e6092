"""The strokes that the plots share."""

from typing import Any, TypeVar

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hle_fast.checks.measures import Comparison, edges_of
from hle_fast.checks.recording import quantum_of
from hle_fast.checks.stretches import bounded, stretches_of
from hle_fast.errors import HLEError
from hle_fast.fitting.result import Fit
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Label
from hle_fast.support.arguments import Floats
from hle_fast.support.printing import printable
from hle_fast.uncertainty.draws import Draws

DATA, MODEL, MARKOV = "#222222", "#0072b2", "#e69f00"
_GRID_POINTS, _MOST_MARGINALS, _MOST_MARKERS, _LONGEST_LABEL = 201, 12, 60, 60

Result = TypeVar("Result")


def expect(given: Result, *kinds: type) -> Result:
    if not isinstance(given, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise HLEError(f"this plot takes a {wanted}, not a {type(given).__name__}")
    return given


def axes(given: Axes | None) -> Axes:
    return panels(None, 1, 1)[0] if given is None else given


def panels(given: Any, count: int, columns: int) -> list[Axes]:
    if given is not None:
        if len(found := list(np.ravel(given))) < count:
            raise HLEError(f"ax must hold {count} axes here, or name one quantity")
        return found[:count]
    from matplotlib import pyplot

    rows = -(-count // columns)
    size = max(6, 2.8 * columns), max(4, 2.3 * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def label(ax: Axes, across: str, up: str) -> Axes:
    """Names come from users' files, so nothing in them is read as mathematics."""
    ax.set_xlabel(printable(across)[:_LONGEST_LABEL], parse_math=False, usetex=False)
    ax.set_ylabel(printable(up)[:_LONGEST_LABEL], parse_math=False, usetex=False)
    if isinstance(ax.xaxis.get_major_locator(), MaxNLocator):
        ax.locator_params(axis="x", nbins=4)  # values such as 49.9875 need the room
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def signal(about: Label) -> str:
    return (about.name or "x") + (f" [{about.unit}]" if about.unit else "")


def timed(quantity: str, about: Label, prefix: str = "") -> str:
    unit = about.time_unit if about.timed else "samples"
    return f"{quantity} [{prefix}{unit}]" if unit else quantity


def noise_grid(fit: Fit) -> Floats:
    reach = 3 * (fit.theta / 2) ** 0.5
    return np.linspace(-float(reach), float(reach), _GRID_POINTS)


def density_behind(ax: Axes, fit: Fit, x: Any, grid: Floats) -> None:
    """In the lower third, whatever the scale of the curve."""
    if x is None:
        extent = fit._setting.extent
        edges = np.unique([extent.minimum, *extent.typical[1::3], extent.maximum])
        shares = np.searchsorted(extent.typical, edges).astype(float)
        heights, edges = np.diff(shares) / np.diff(edges), edges.clip(grid[0], grid[-1])
    else:
        data = stretches_of(bounded(as_record(x), 1), 1, fit._setting.extent)
        values, edges = data.values, edges_of(data, quantum_of(data.joined))
        heights = np.histogram(values, len(edges) - 1, (edges[0], edges[-1]))[0]
        edges = edges.clip(grid[0], grid[-1])
    style = {"color": "0.9", "zorder": 0, "label": "data's density", "linewidth": 0}
    tops = np.append(heights, 0) / (3 * (heights.max() or 1))
    ax.fill_between(edges, tops, step="post", transform=ax.get_xaxis_transform(), **style)  # type: ignore[arg-type]


def frame_around(
    ax: Axes, values: Floats, lower: Floats, upper: Floats, from_zero: bool = False
) -> None:
    """Limits that show the band, but that no wild stretch of it can set."""
    if not (shown := np.isfinite(values + lower + upper)).any():
        return
    reach = 3 * np.median((upper - lower)[shown]) + 0.2 * np.ptp(values[shown])
    low = 0 if from_zero else max(lower[shown].min(), values[shown].min() - reach)
    high = min(upper[shown].max(), values[shown].max() + reach)
    if high > low:
        ax.set_ylim(low - 0.05 * (high - low) * (not from_zero), high + 0.15 * (high - low))


def logarithmic_around(ax: Axes, data: Floats) -> None:
    if len(seen := data[data > 0]):
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(seen.min() / 3, seen.max() * 5)


def compare(
    ax: Axes,
    curves: Comparison,
    data_label: str = "data",
    marker: str = "o",
    *,
    named: bool = True,
    logarithmic: bool = False,
    thinned: bool = True,
) -> Axes:
    every = max(len(curves.x) // _MOST_MARKERS, 1) if thinned else 1
    x, hide = curves.x, "" if named else "_"
    size = 3 if len(x) < 2 * every * _MOST_MARKERS else 1.5
    ax.plot(x[::every], curves.data[::every], marker, color=DATA, markersize=size, label=data_label)
    ax.plot(x, curves.model, color=MODEL, label=f"{hide}fit")
    ax.plot(x, curves.markov, "--", color=MARKOV, label=f"{hide}white noise")
    if logarithmic:
        logarithmic_around(ax, curves.data)
    ax.legend(frameon=False, fontsize="small")
    return ax


def dates_across(ax: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def telling_names(draws: Draws) -> list[str]:
    """The noise's parameters, after others from all along the list.

    The noise's zeros tell a reader nothing, and a spline's coefficients are shown only if there is
    nothing else.
    """
    noise = draws.fit._noise
    every = noise.names if noise else ()
    own = [name for name in every if noise and name in draws and name not in noise.inner]
    if own and draws.fit.family == "spline":
        return own
    others = [name for name in draws.names if name not in every]
    room = min(len(others), max(_MOST_MARGINALS - len(own), 3))
    picked = np.linspace(len(others) - 1, 0, room).round().astype(int)
    return [*(others[index] for index in picked[::-1]), *own]
