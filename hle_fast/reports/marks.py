"""A fit's time scales, oscillations and sensor noise, marked on its pictures."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from hle_fast.checks.check import Landmarks

_SCALE, _OSCILLATION, _SENSOR = "#009e73", "#cc79a7", "#d55e00"


def on_lags(ax: Axes, marks: Landmarks) -> None:
    _uprights(ax, marks.time_scales, "time scale", _SCALE)
    _uprights(ax, marks.periods, "oscillation", _OSCILLATION)


def on_frequencies(ax: Axes, marks: Landmarks) -> None:
    """A time scale stands at its corner frequency."""
    _uprights(ax, [1 / (2 * math.pi * scale) for scale in marks.time_scales], "time scale", _SCALE)
    _uprights(ax, [1 / period for period in marks.periods], "oscillation", _OSCILLATION)


def sensor_floor(ax: Axes, marks: Landmarks) -> None:
    """Unless it lies far below all that is drawn."""
    across, (low, high) = ax.get_xlim(), ax.get_ylim()
    if marks.floor > max(low / 100, 0):
        ax.hlines(marks.floor, *across, color=_SENSOR, linestyle="-.", label="sensor noise")
        ax.set(xlim=across, ylim=(min(low, marks.floor / 3), high))


def legend(ax: Axes) -> None:
    """One that can be read where marks run through it."""
    ax.legend(fontsize="small", edgecolor="none", framealpha=0.85)


def _uprights(ax: Axes, places: Sequence[float], name: str, colour: str) -> None:
    """Those within the picture, whose limits stay as they are."""
    (low, high), upright = ax.get_xlim(), ax.get_xaxis_transform()
    if shown := [place for place in places if low < place < high]:
        ax.vlines(shown, 0, 1, colour, ":", label=name, transform=upright, linewidth=1.2, zorder=1)
        ax.set_xlim(low, high)
