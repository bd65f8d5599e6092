"""Pictures of any noise, and scans of a dated series."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure

import hle_fast as hle


@pytest.fixture(scope="module")
def ringing():
    model = hle.Model([0, -0.3], [1], 0.5 * hle.OU(0.4) + 0.5 * hle.Oscillation(1.5, 6))
    x = hle.simulate(model, 20_000, 0.1, rng=0) + np.random.default_rng(0).normal(0, 0.03, 20_000)
    fit = hle.fit(x, 0.1, "linear", noise=hle.Memory(1, 1), sensor_noise=True)
    return fit, x, hle.check(fit, x, rng=0)


def marks(ax):
    kinds = (one for one in ax.collections if hasattr(one, "get_segments"))
    return {one.get_label(): one.get_segments()[0][0] for one in kinds}


def test_the_noise_is_marked_on_the_spectrum_and_the_autocorrelation(ringing):
    fit, _, check = ringing
    (scale,), period = fit.time_scales, fit.oscillations[0, 0]
    found = marks(hle.plot.spectrum(check, ax=Figure().subplots()))
    assert found["time scale"][0] == pytest.approx(1 / (2 * np.pi * scale))
    assert found["oscillation"][0] == pytest.approx(1 / 1.5, rel=0.02)
    assert found["sensor noise"][1] == pytest.approx(check.spectrum.data[-5:].mean(), rel=0.15)
    found = marks(hle.plot.acf(check, ax=Figure().subplots()))
    assert (found["time scale"][0], found["oscillation"][0]) == (scale, period)


@pytest.mark.parametrize("which", ["noise_correlation", "noise_spectrum"])
def test_the_noise_is_drawn_with_the_fits_band(ringing, which):
    fit = ringing[0]
    ax = hle.plot.function(fit, which, ax=Figure().subplots())
    grid, values = (np.asarray(row)[[0, 9, -1]] for row in ax.lines[0].get_data())
    noise, outline = fit.model.noise, ax.collections[0].get_paths()[0].vertices
    own = noise.spectrum(grid) if which == "noise_spectrum" else 2 * noise.covariance(grid)
    np.testing.assert_allclose(values, own, rtol=1e-6)
    for at, *ends in zip(grid, *fit.band(which, grid), strict=True):
        np.testing.assert_allclose(np.unique(outline[outline[:, 0] == at, 1]), ends, rtol=1e-6)


def test_a_report_shows_the_parameters_that_the_noise_has(ringing, tmp_path):
    fit, x, check = ringing
    draws = hle.bootstrap(fit, x, rng=0)
    hle.report(draws, x, tmp_path / "report.html", check=check)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for picture in ("noise correlation over", "noise spectrum over", "density over sensor_noise"):
        assert picture in page
    assert "density over period" in page
    assert "density over zero" not in page


def test_marginals_need_no_theta(well):
    draws = hle.sample(hle.fit(well[:3000], 0.1, noise="white", scheme="euler"), 100, rng=0)
    assert hle.plot.marginal(draws, ax=Figure().subplots()).get_xlabel() in draws.names


def test_a_scan_of_a_dated_series_shows_dates(well, tmp_path):
    stamps = pd.date_range("2021-03-01", periods=4001, freq="h")
    options = {"window": 2001, "step": 1000, "family": "linear", "scheme": "euler"}
    scan = hle.scan(pd.Series(well[:4001], stamps), **options)
    centres = stamps[[1000, 2000, 3000]]
    np.testing.assert_allclose(scan.time, [stamp.timestamp() for stamp in centres], rtol=1e-12)
    assert list(scan.to_dataframe()["time"]) == list(centres)
    assert "2021-04-11" in str(scan)
    scan.to_csv(tmp_path / "scan.csv")
    assert pd.read_csv(tmp_path / "scan.csv")["end_time"].iloc[-1] == str(stamps[-1])
    ax = hle.plot.scan(scan, "theta", ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[0].get_xdata(orig=False), dates.date2num(centres))
    undated = hle.scan(pd.Series(well[:4001], stamps), 1.0, **options)
    assert list(undated.to_dataframe()["time"]) == [1000, 2000, 3000]
