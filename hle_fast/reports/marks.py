"""A fit's time scales, oscillations and sensor noise, marked on its pictures."""

import math
import textwrap

from matplotlib.axes import Axes

from hle_fast.checks.check import Landmarks

_SCALE, _OSCILLATION, _SENSOR = "#009e73", "#cc79a7", "#d55e00"


def on_lags(ax: Axes, marks: Landmarks) -> None:
    _uprights(ax, marks, list(marks.time_scales), list(marks.periods))


def on_frequencies(ax: Axes, marks: Landmarks) -> None:
    """A time scale stands at its corner frequency."""
    corners = [1 / (2 * math.pi * scale) for scale in marks.time_scales]
    _uprights(ax, marks, corners, [1 / period for period in marks.periods])


def sensor_floor(ax: Axes, marks: Landmarks) -> None:
    if not marks.floor:
        return
    across, (low, high) = ax.get_xlim(), ax.get_ylim()
    ax.hlines(
        marks.floor, *across, color=_SENSOR, linestyle="-.", linewidth=1, label="sensor noise"
    )
    ax.set(xlim=across, ylim=(min(low, max(marks.floor / 3, low / 100)), high))


def _uprights(ax: Axes, marks: Landmarks, scales: list[float], oscillations: list[float]) -> None:
    """Those within the picture, each with its time. They leave the limits as they are."""
    low, high = ax.get_xlim()
    for name, colour, times, places in (
        ("time scale", _SCALE, marks.time_scales, scales),
        ("period", _OSCILLATION, marks.periods, oscillations),
    ):
        shown = {time: at for time, at in zip(times, places, strict=True) if low < at < high}
        if shown:
            label = f"{name}{'s' * (len(shown) > 1)} " + ", ".join(f"{time:.3g}" for time in shown)
            ax.vlines(
                list(shown.values()),
                0,
                1,
                transform=ax.get_xaxis_transform(),
                color=colour,
                linestyle=":",
                label=textwrap.fill(label, 32),
            )
    ax.set_xlim(low, high)
