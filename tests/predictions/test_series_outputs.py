"""The commands and plots of forecasts, smoothed records and surrogates."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import hle_fast as hle
from hle_fast.cli import main


@pytest.fixture
def command(well, tmp_path, monkeypatch, capsysbinary):
    """Runs a line in a folder that holds an hourly record and its fit."""
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2024-01-01", periods=2400, freq="h")
    table = pd.DataFrame({"date": dates, "u": well[:2400], "v": well[-2400:]})
    table.to_csv("record.csv", index=False)
    hle.save(hle.fit(hle.read("record.csv", "u"), family="polynomial"), "fit.json")

    def call(line, status=0):
        assert main(line.split()) == status
        return [stream.decode() for stream in capsysbinary.readouterr()]

    return call


def test_the_forecast_command_shows_dates(command, tmp_path):
    line = "forecast fit.json record.csv --column u --steps 30 --level 0.8"
    wanted = hle.forecast(hle.load("fit.json"), hle.read("record.csv", "u"), 30)
    document = json.loads(command(f"{line} --json")[0])
    assert document["date"][0] == "2024-04-10T00:00:00"
    np.testing.assert_allclose([document["lower"], document["upper"]], wanted.interval(0.8))
    table = pd.read_csv(io.StringIO(command(f"{line} -o -")[0]))
    assert list(table) == ["step", "date", "mean", "lower", "upper"]
    np.testing.assert_allclose(table["mean"], wanted.mean)
    out, _ = command(f"{line} -o ahead.csv --plot ahead.png")
    assert "2024-04-11T05:00:00" in out
    assert "80% interval" in out
    assert (tmp_path / "ahead.png").stat().st_size > 10_000
    assert "the fit is of u" in command(line.replace("--column u", "--column v"))[1]
    assert "overwritten" in command(f"{line} -o record.csv", 2)[1]


def test_the_surrogate_command(command):
    line = "surrogate fit.json record.csv --column u -n 300 --rng 4"
    wanted = hle.surrogate(hle.load("fit.json"), hle.read("record.csv", "u"), 300, rng=4)
    table = pd.read_csv(io.StringIO(command(line)[0]))
    np.testing.assert_allclose(table, np.column_stack([3600 * np.arange(300), wanted]))
    document = json.loads(command(f"{line} --json -o twin.npy --plot twin.svg")[0])
    np.testing.assert_array_equal([document["values"], np.load("twin.npy")], [wanted, wanted])


def test_the_plots_show_the_results(well, well_fit):
    first, second, *pair = Figure().subplots(1, 4)
    ahead, clean = hle.forecast(well_fit, well, 20), hle.smooth(well_fit, well[:2000])
    drawn = hle.plot.forecast(ahead, ax=first).lines
    np.testing.assert_array_equal(drawn[0].get_ydata(), well[-40:])
    np.testing.assert_array_equal(drawn[-1].get_ydata()[1:], ahead.mean)
    for line in hle.plot.smooth(clean, well[:2000], start=1900, ax=second).lines:
        np.testing.assert_array_equal(line.get_ydata(), well[1900:2000])
    traces, _ = hle.plot.surrogate(twin := hle.surrogate(well_fit, well), well, ax=pair)
    np.testing.assert_array_equal(traces.lines[1].get_ydata(), twin[:500])
    with pytest.raises(hle.HLEError, match="of smooth"):
        hle.plot.smooth(ahead)
    with pytest.raises(hle.HLEError, match="not as long"):
        hle.plot.smooth(clean, well, ax=second)
