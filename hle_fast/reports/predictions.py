"""Pictures of predictions, and their part of the page."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hle_fast.checks.check import Check
from hle_fast.errors import HLEError, HLEWarning
from hle_fast.fitting.result import Fit
from hle_fast.models.model import Model
from hle_fast.predictions import correlation, density, passage
from hle_fast.predictions import potential as landscape
from hle_fast.predictions.passage import PassageTime
from hle_fast.predictions.process import Source
from hle_fast.predictions.result import Prediction
from hle_fast.reports import drawing, plots
from hle_fast.reports.drawing import DATA, MODEL, axes, expect, label
from hle_fast.reports.figures import Painter
from hle_fast.support.printing import escaped
from hle_fast.uncertainty.draws import Draws

_PRECISION, _SECONDS = 0.02, 10  # of each passage time on a page


def curve(result: Prediction, across: str, level: float, ax: Axes | None) -> Axes:
    """Any prediction along its grid, with its band."""
    order = np.argsort(result.grid, axis=None)
    x, mean, lower, upper = (
        np.ravel(values)[order] for values in (result.grid, result.mean, *result.interval(level))
    )
    ax = axes(ax)
    ax.plot(x, mean, color=MODEL, label="model", marker="." if len(x) < 20 else "")
    style = {"color": MODEL, "alpha": 0.25, "linewidth": 0, "label": f"{level * 100:g}% band"}
    ax.fill_between(x, lower, upper, **style)  # type: ignore[arg-type]
    ax.legend(frameon=False)
    return label(ax, across, result.quantity)


def _predicted(
    given: Prediction | Source, quantity: str, predict: Callable[[Source], Prediction]
) -> Prediction:
    if not isinstance(expect(given, Prediction, Model, Fit, Draws), Prediction):
        return predict(given)  # type: ignore[arg-type]
    assert isinstance(given, Prediction)
    if given.quantity != quantity:
        raise HLEError(f"this plot is of the {quantity}, and was given the {given.quantity}")
    return given


def stationary_density(
    result: Prediction | Source, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Of a prediction, or of a model, a fit or draws on the default grid. So are the next three."""
    found = _predicted(result, "stationary density", density.stationary_density)
    ax = curve(found, drawing.signal(found._label), level, ax)
    ax.set_ylim(0, 1.35 * np.max(found.mean, initial=1e-300))
    return ax


def potential(result: Prediction | Source, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The walls are cut off where they would dwarf a barrier."""
    found = _predicted(result, "potential", landscape.potential)
    ax = curve(found, drawing.signal(found._label), level, ax)
    heights = np.asarray(ax.lines[-1].get_ydata(), dtype=np.float64)
    tops = heights[1:-1][(heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])]
    if len(tops) and (barrier := tops.max() - heights.min()) < 0.3 * np.ptp(heights):
        ax.set_ylim(heights.min() - 0.3 * barrier, heights.min() + 3 * barrier)
    return ax


def autocorrelation(
    result: Prediction | Source, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    found = _predicted(result, "autocorrelation", correlation.autocorrelation)
    ax = curve(found, drawing.timed("lag", found._label), level, ax)
    ax.axhline(0, color="0.6", linewidth=0.6)
    return ax


def spectrum(
    check: Check | Prediction | Source, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Of a check, the record's spectrum beside simulations. Of all else, the predicted one."""
    if isinstance(check, Check):
        return plots.spectrum(check, ax=ax)
    expect(check, Check, Prediction, Model, Fit, Draws)
    found, ax = _predicted(check, "spectral density", correlation.spectrum), axes(ax)
    ax.set_xscale("log", nonpositive="mask")
    ax.set_yscale("log")
    return curve(found, drawing.timed("frequency", found._label, "1/"), level, ax)


def passage_time(result: PassageTime, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The distribution of the times, with their mean and its interval."""
    (lower, upper), ax = expect(result, PassageTime).interval(level), axes(ax)
    last = 1.3 * min(upper, 3 * lower if np.isinf(upper) else upper)
    if len(times := result.times):
        last = max(last, float(np.quantile(times, 0.99)))
        # Times are whole steps, so bins must be too.
        step = np.diff(np.unique(times)).min(initial=last)
        width = step * np.ceil(last / step / min(40, len(times) ** 0.5))
        edges = np.arange(step / 2, last + 2 * width, width)
        shares = np.histogram(times, edges)[0] / (len(times) * width)
        ax.stairs(shares, edges, fill=True, color=MODEL, alpha=0.5, label="single passages")
    else:
        ax.set_yticks([])
    name = "mean" if np.isfinite(result.mean) else "bound on the mean"
    ax.axvline(result.mean if np.isfinite(result.mean) else lower, color=DATA, label=name)
    band = f"its {level * 100:g}% interval"
    ax.axvspan(lower, min(upper, last), color=DATA, alpha=0.2, linewidth=0, label=band)
    ax.set_xlim(0, last)
    ax.legend(frameon=False)
    across = drawing.timed(f"time from {result.start:.4g} to {result.end:.4g}", result._label)
    return label(ax, across, "density")


def landscape_section(
    result: Fit | Draws, check: Check, rng: np.random.Generator
) -> tuple[list[str], list[Painter]]:
    """The HTML and the pictures of the landscape, and of the escapes if the check found wells."""
    jobs: list[tuple[Callable[[], Prediction], Painter]] = [
        (partial(landscape.potential, result, rng=rng), potential),
        (partial(density.stationary_density, result, rng=rng), stationary_density),
    ]
    escape = partial(passage.passage_time, result, rng=rng, precision=_PRECISION, max_time=_SECONDS)
    jobs += [(partial(escape, one.start, one.end), passage_time) for one in check.passages]
    parts = [
        "<h2>The landscape</h2>",
        '<p class="caption">The potential is minus the integral of the drift. The density is that '
        "of a steady run under the fitted noise, and not the potential's Boltzmann weight.</p>",
    ]
    painters: list[Painter] = []
    for predict, paint in jobs:
        try:
            with warnings.catch_warnings(action="ignore", category=HLEWarning):  # the page has them
                found = predict()
        except HLEError as error:
            parts.append(f'<p class="warning">⚠ {escaped(str(error))}</p>')
            continue
        painters.append(partial(paint, found))
        if isinstance(found, PassageTime):
            parts.append(found._repr_html_())
        else:
            texts = (escaped(f"Of the {found.quantity}: {doubt}") for doubt in found.warnings)
            parts += [f'<p class="warning">⚠ {text}</p>' for text in texts]
    return parts, painters
