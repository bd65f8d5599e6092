"""Whole figures, made without pyplot so that no window opens."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hle_fast.checks.check import Check
from hle_fast.errors import HLEError
from hle_fast.fitting.result import Fit
from hle_fast.models.model import Model
from hle_fast.reports import plots
from hle_fast.scanning.result import QUANTITIES, Scan
from hle_fast.support.atomic import PathLike, replacing
from hle_fast.uncertainty.draws import Draws

Painter = Callable[..., Any]
"""Draws on its `ax=`."""

_FORMATS = ("png", "svg", "pdf")


def figure_of(
    painters: Sequence[Painter], columns: int, size: tuple[float, float] = (4, 3)
) -> Figure:
    rows = -(-len(painters) // columns)
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    for index, paint in enumerate(painters):
        paint(ax=figure.add_subplot(rows, columns, index + 1))
    return figure


def overview(result: Fit | Draws, x: Any, check: Check, truth: Model | None = None) -> Figure:
    painters: list[Painter] = [
        partial(paint, result, x) for paint in (plots.drift, plots.diffusion)
    ]
    painters += [
        partial(paint, check)
        for paint in (plots.acf, plots.distribution, plots.spectrum, plots.conditional)
    ]
    figure = figure_of(painters, 3)
    for ax, function in zip(
        figure.axes, (truth.drift, truth.diffusion) if truth else (), strict=False
    ):
        grid = np.asarray(ax.lines[-1].get_xdata(), dtype=np.float64)
        ax.plot(grid, function(grid), ":", color="#d55e00", linewidth=2, label="truth")
        ax.legend(frameon=False)
    return figure


def scan_figure(scan: Scan) -> Figure:
    return figure_of([partial(plots.scan, scan, name) for name in QUANTITIES[:3]], 1, (8, 2.4))


def rendered(figure: Figure, kind: str) -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(picture, format=kind, dpi=100)
    return picture.getvalue()


def picture_format(path: PathLike) -> str:
    if (kind := Path(path).suffix[1:].lower()) not in _FORMATS:
        raise HLEError(f"the name of a picture must end in .png, .svg or .pdf, unlike {path}")
    return kind


def write_figure(figure: Figure, path: PathLike) -> None:
    picture = rendered(figure, picture_format(path))
    with replacing(path) as file:
        file.write(picture)
