"""`report`: a fit and its checks on one self-contained HTML page."""

import base64
from collections.abc import Sequence
from functools import partial
from typing import Any

import hle_fast
from hle_fast.checks.check import Check
from hle_fast.checks.check import check as run_check
from hle_fast.checks.residuals import has_one_scale
from hle_fast.fitting.noise_terms import NOISE_CURVES
from hle_fast.fitting.result import Fit, checked_fit
from hle_fast.models.model import function_names
from hle_fast.reports import plots
from hle_fast.reports.drawing import telling_names
from hle_fast.reports.figures import Painter, figure_of, rendered
from hle_fast.reports.predictions import landscape_section
from hle_fast.support.arguments import Seed, generator
from hle_fast.support.atomic import PathLike, checked_destination, replacing
from hle_fast.support.printing import escaped
from hle_fast.uncertainty.draws import Draws

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 66rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums;
        display: block; overflow-x: auto }
th, td { padding: .15rem .9rem; text-align: right; white-space: nowrap }
th { border-bottom: 1px solid #888 } th:first-child, td:first-child { text-align: left }
.note, .caption, footer { color: #555 } footer { margin-top: 2rem; font-size: .85rem }
.warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: .4rem .8rem }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)) }
img { width: 100% }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report(
    fit: Fit | Draws, x: Any, path: PathLike, rng: Seed = 0, *, check: Check | None = None
) -> None:
    """Write the estimates, the verdict of `check` and their pictures to an HTML file.

    Given the draws of `sample` or `bootstrap` in place of a fit, the page takes its intervals from
    them and shows their marginals. `check` saves running that again.
    """
    result, fit = fit, fit.fit if isinstance(fit, Draws) else checked_fit(fit)
    checked_destination(path)
    check = check or run_check(fit, x, generator(rng))
    functions = [*function_names(fit.model), *(() if has_one_scale(fit) else NOISE_CURVES)]
    fitted: list[Painter] = [partial(plots.function, result, which, x) for which in functions]
    if isinstance(result, Draws):
        fitted += [partial(plots.marginal, result, name) for name in telling_names(result)]
    compared = plots.acf, plots.distribution, plots.increments, plots.spectrum, plots.conditional
    residuals = plots.residual_acf, plots.residual_density
    landscape, predicted = landscape_section(result, check, generator(rng))
    title = escaped(fit._title())
    body = [
        f"<h1>{title}</h1>",
        check._repr_html_(),
        "<h2>The fitted model</h2>",
        result._repr_html_(),
        _pictures(fitted),
        *landscape,
        _pictures(predicted),
        "<h2>The record beside simulations</h2>",
        '<p class="caption">Points are the record. The lines are simulations of this fit and of '
        "the best fit with white noise, which has no memory. Upright lines mark the time "
        "scales and the periods of the fit's noise."
        + " An angle's autocorrelation and spectrum are those of its point on a circle."
        * bool(fit.period)
        + "</p>",
        _pictures([partial(paint, check) for paint in compared]),
        "<h2>Residuals</h2>",
        '<p class="caption">The random kicks that the model needs in order to follow the record. '
        "They should be uncorrelated and Gaussian.</p>",
        _pictures([partial(paint, check) for paint in residuals]),
        f"<footer>Made by hle-fast {hle_fast.__version__}, after Willers and Kamps.</footer>",
    ]
    head = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body>",
    ]
    with replacing(path) as file:
        file.write("\n".join([*head, *body, "</body></html>\n"]).encode())


def _pictures(painters: Sequence[Painter]) -> str:
    images = []
    for paint in painters:
        figure = figure_of([paint], 1, (4.2, 3.2))
        (ax,), data = figure.axes, base64.b64encode(rendered(figure, "svg")).decode()
        about = escaped(f"{ax.get_ylabel()} over {ax.get_xlabel()}")
        images.append(f'<img alt="{about}" src="data:image/svg+xml;base64,{data}">')
    return f'<div class="pictures">{"".join(images)}</div>'
