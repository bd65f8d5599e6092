"""Printouts, plots and the page."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import hle_fast as hle
from hle_fast.support.printing import estimate_cells

matplotlib.use("agg")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def check(well, well_fit):
    return hle.check(well_fit, well, rng=0)


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (0.49731, 0.00237, "0.4973 ± 0.0024"),
        (-0.00001, 0.05, "0.000 ± 0.050"),
        (12345.6, 432, "12350 ± 430"),
        (3.7261e-11, 1.2e-13, "3.726e-11 ± 0.012e-11"),
        (np.nan, np.nan, "nan ± nan"),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, expected):
    assert estimate_cells(value, error, 0, 1)[0] == expected


def test_every_result_prints_briefly_and_renders_in_a_notebook(well, family):
    fit = hle.fit(well[:20_000], 0.1, family)
    for result in (fit, hle.sample(fit, 100, rng=0)):
        lines = str(result).splitlines()
        assert len(lines) < 30
        assert max(map(len, lines)) <= 100
        assert "95% interval" in Page(result._repr_html_()).text


@pytest.mark.parametrize(
    "name", ["<script>alert(1)</script>", "$x_", r"$\frac$", '"><img src=x>', "風\x1b[2J"]
)
def test_a_columns_name_stays_text(well, name, tmp_path):
    series = hle.Series(well[:5000], 0.1, name, unit=name, time_unit=name)
    fit = hle.fit(series)
    hle.report(hle.sample(fit, 100, rng=0), series, tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    shown = name.replace("\x1b", r"\x1b")
    assert shown in page.text
    assert shown in str(fit)
    assert not {tag for tag, _ in page.tags} & {"script", "link", "a"}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 14
    for source in sources:
        picture = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert not [node for node in ElementTree.fromstring(picture).iter() if "script" in node.tag]


def test_every_family_has_a_report(well, family, tmp_path):
    hle.report(hle.fit(well[:5000], 0.1, family), well[:5000], tmp_path / "report.html")
    assert "Check: the model describes" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["acf", "distribution", "increments", "spectrum"])
def test_a_comparison_is_drawn_on_the_given_axes(check, name):
    ax = Figure().subplots()
    assert getattr(hle.plot, name)(check, ax=ax) is ax
    assert [line.get_label() for line in ax.lines] == ["data", "fit", "white noise"]
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), getattr(check, name).model)


@pytest.mark.parametrize("name", ["drift", "diffusion"])
def test_a_function_is_drawn_with_its_band_and_the_density(well, well_fit, name):
    for x in (None, well):
        ax = getattr(hle.plot, name)(well_fit, x, ax=Figure().subplots())
        grid, values = ax.lines[-1].get_data()
        np.testing.assert_allclose(values, getattr(well_fit.model, name)(grid))
        assert [area.get_label() for area in ax.collections] == ["data's density", "95% band"]


def test_panels_make_their_own_figure(well):
    posterior = hle.sample(hle.fit(well, 0.1, "linear"), rng=0)
    assert [ax.get_xlabel() for ax in hle.plot.marginals(posterior)] == list(posterior.names)
    panels = hle.plot.scan(hle.scan(well, 0.1, 20_000, 20_000))
    assert [ax.get_ylabel() for ax in panels] == ["theta", "drift slope", "noise level"]
    with pytest.raises(hle.HLEError, match="takes a Check"):
        hle.plot.acf(posterior)
