"""One picture a function. `hle_fast.plot` makes them public."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hle_fast.checks.check import Check, Landmarks
from hle_fast.fitting.noise_terms import NOISE_CURVES
from hle_fast.fitting.result import Fit
from hle_fast.models.model import function_of
from hle_fast.predictions.grids import data_grid
from hle_fast.reports import drawing, marks, noise
from hle_fast.reports.drawing import DATA, MODEL, axes, expect, label
from hle_fast.scanning.result import QUANTITIES, Scan
from hle_fast.support.arguments import one_of
from hle_fast.uncertainty.draws import Draws


def function(
    result: Fit | Draws, which: str, x: Any = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """A fitted function with its band. The data's density lies behind it: that of x if given.

    `which` is any name that `band` takes, "noise_correlation" and "noise_spectrum" among them.
    """
    expect(result, Fit, Draws)
    fit = result if isinstance(result, Fit) else result.fit
    if which in NOISE_CURVES:
        return _noise_curve(result, fit, which, level, axes(ax))
    hidden = which.startswith("noise_")
    grid = drawing.noise_grid(fit) if hidden else data_grid(fit)
    lower, upper = result.band(which, grid, level)
    values = function_of(fit.model, which)(grid)  # type: ignore[arg-type]
    ax = axes(ax)
    if not hidden:
        drawing.density_behind(ax, fit, x, grid)
    if which.endswith("drift"):
        ax.axhline(0, color="0.6", linewidth=0.6)
    ax.plot(grid, values, color=MODEL, label="fit")
    ax.fill_between(
        grid, lower, upper, color=MODEL, alpha=0.25, linewidth=0, label=f"{level:.0%} band"
    )
    drawing.frame_around(ax, values, lower, upper, from_zero=which.endswith("diffusion"))
    ax.legend(frameon=False)
    return label(
        ax, "hidden noise" if hidden else drawing.signal(fit._label), which.replace("_", " ")
    )


def _noise_curve(result: Fit | Draws, fit: Fit, which: str, level: float, ax: Axes) -> Axes:
    spectral, landmarks = which == "noise_spectrum", Landmarks.of(fit)
    grid, values, lower, upper = (noise.spectrum if spectral else noise.correlation)(
        result, fit, level
    )
    ax.plot(grid, values, color=MODEL, label="fit")
    ax.fill_between(
        grid, lower, upper, color=MODEL, alpha=0.25, linewidth=0, label=f"{level:.0%} band"
    )
    if spectral:
        ax.set_xscale("log")
        drawing.logarithmic_around(ax, values)
        marks.on_frequencies(ax, landmarks)
    else:
        ax.axhline(0, color="0.6", linewidth=0.6)
        if grid[0] and grid[-1] > 50 * min(
            landmarks.time_scales + landmarks.periods, default=np.inf
        ):
            ax.set_xscale("log")
        marks.on_lags(ax, landmarks)
    marks.legend(ax)
    across = ("frequency", "1/") if spectral else ("lag", "")
    return label(ax, drawing.timed(across[0], fit._label, across[1]), which.replace("_", " "))


def drift(
    result: Fit | Draws, x: Any = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    return function(result, "drift", x, level=level, ax=ax)


def diffusion(
    result: Fit | Draws, x: Any = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    return function(result, "diffusion", x, level=level, ax=ax)


def acf(check: Check, *, ax: Axes | None = None) -> Axes:
    ax = drawing.compare(axes(ax), expect(check, Check).acf)
    marks.on_lags(ax, check._landmarks)
    marks.legend(ax)
    return label(ax, drawing.timed("lag", check._label), "autocorrelation")


def distribution(check: Check, *, ax: Axes | None = None) -> Axes:
    ax = drawing.compare(axes(ax), expect(check, Check).distribution)
    return label(ax, drawing.signal(check._label), "density")


def increments(check: Check, *, ax: Axes | None = None) -> Axes:
    ax = drawing.compare(axes(ax), expect(check, Check).increments, logarithmic=True)
    return label(ax, f"increment of {drawing.signal(check._label)}", "density")


def spectrum(check: Check, *, ax: Axes | None = None) -> Axes:
    """With the noise's time scales at their corner frequencies, and the sensor's floor."""
    ax = drawing.compare(axes(ax), expect(check, Check).spectrum, logarithmic=True, thinned=False)
    ax.set_xscale("log")
    marks.on_frequencies(ax, check._landmarks)
    marks.sensor_floor(ax, check._landmarks)
    marks.legend(ax)
    return label(ax, drawing.timed("frequency", check._label, "1/"), "spectral density")


def conditional(check: Check, *, ax: Axes | None = None) -> Axes:
    """Where the series goes from near its median. With memory, it matters where it came from."""
    ax = axes(ax)
    for curves, side, marker in zip(
        expect(check, Check).conditionals, ("below", "above"), "^v", strict=True
    ):
        drawing.compare(ax, curves, f"data, from {side}", marker, named=side == "above")
    ax.set_ylim(0, 1.4 * ax.get_ylim()[1])
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    return label(ax, f"next value of {drawing.signal(check._label)}", "conditional density")


def residual_acf(check: Check, *, ax: Axes | None = None) -> Axes:
    ax, correlations = axes(ax), expect(check, Check).residual_acf[1:]
    chance = 1.96 / np.sqrt(check.n)
    ax.axhspan(-chance, chance, color=MODEL, alpha=0.2, linewidth=0, label="95% by chance")
    ax.bar(np.arange(len(correlations)) + 1, correlations, color=DATA, width=0.6)
    ax.legend(frameon=False)
    return label(ax, "lag in steps", "residual correlation")


def residual_density(check: Check, *, ax: Axes | None = None) -> Axes:
    ax, curves = axes(ax), expect(check, Check).residual_density
    ax.plot(curves.x, curves.data, "o", color=DATA, markersize=3, label="data")
    ax.plot(curves.x, curves.model, color=MODEL, label="Gaussian")
    drawing.logarithmic_around(ax, curves.data)
    ax.legend(frameon=False)
    return label(ax, "residual", "density")


def marginal(
    draws: Draws, name: str | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The draws of one parameter, with its interval and the fit's estimate.

    By default that is theta, or else the first parameter that `marginals` shows.
    """
    expect(draws, Draws)
    if name is None:
        name = "theta" if "theta" in draws else drawing.telling_names(draws)[0]
    values = draws[name]
    ax, shown = axes(ax), np.quantile(values, [0.001, 0.999]).tolist()
    ax.hist(values, bins=40, range=(shown[0], shown[1]), density=True, color=MODEL, alpha=0.5)
    ax.axvline(draws.fit.params[name], color=DATA)
    for end in draws.interval(name, level):
        ax.axvline(end, color=DATA, linestyle=":")
    ax.set_yticks([])
    return label(ax, name, "density")


def marginals(draws: Draws, names: Sequence[str] | None = None, *, ax: Any = None) -> list[Axes]:
    """One panel a parameter. By default the noise's and some others; `ax` is as many axes."""
    names = drawing.telling_names(expect(draws, Draws)) if names is None else names
    panels = drawing.panels(ax, len(names), columns=min(len(names), 4))
    return [marginal(draws, name, ax=panel) for name, panel in zip(names, panels, strict=True)]


def scan(
    result: Scan, name: str | None = None, *, level: float = 0.95, ax: Any = None
) -> Axes | list[Axes]:
    """One quantity over time. Without a name: theta, the slope and the noise level, on 3 axes."""
    expect(result, Scan)
    if name is None:
        panels = drawing.panels(ax, 3, columns=1)
        for quantity, panel in zip(QUANTITIES, panels, strict=False):
            scan(result, quantity, level=level, ax=panel)
        return panels
    values, ax = getattr(result, one_of("name", name, QUANTITIES)), axes(ax)
    lower, upper = result.interval(name, level)
    time = result._shown(result.time)
    ax.plot(time, values, color=MODEL, marker="." if len(result) < 50 else "")
    ax.fill_between(time, lower, upper, color=MODEL, alpha=0.25, linewidth=0)
    drawing.frame_around(ax, values, lower, upper)
    if name == "drift_slope":
        ax.axhline(0, color="0.6", linewidth=0.6)
    across = "centre of the window"
    if result._label.dated:
        drawing.dates_across(ax)
    else:
        across = drawing.timed(across, result._label)
    return label(ax, across, name.replace("_", " "))
