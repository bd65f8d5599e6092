"""Real records, as their authors saved them."""

import numpy as np
import pytest

from hle_fast.errors import DataWarning
from hle_fast.reading.read import read

TOA5 = "TOA5_6843.ts_Above_2012_06_07_{}.dat"
DUST = "NGRIP_dust_on_GICC05_20y_december2014.txt"
GRID = "densely_sampled_restoration_data.mat"


@pytest.mark.filterwarnings("error", "ignore:.*is an age")
@pytest.mark.parametrize(
    ("name", "options", "dt", "rows", "missing", "mean", "sd"),
    [
        (TOA5.format(1245), {"column": "Ux"}, 0.05, 18_000, 0, 1.00854152, 0.857790351),
        ("u_hw_ypos20.bin", {"dtype": "<f4"}, None, 300_000, 0, 12.8231819, 1.62837563),
        ("CorrelationTest", {}, 1e-4, 100_000, 0, 1.44700375, 0.0916614674),
        ("bus_voltage_freq_A.npz", {}, 0.05, 23_100, 0, 6.4e-14, 0.0079283216),
        (GRID, {}, 0.0241525243, 23_393, 0, 60.0164378, 0.0702245511),
        ("NGRIP_10yr.csv", {"column": "d18O"}, 10, 4_985, 10, -41.4446893, 2.20504382),
        (DUST, {"column": 3}, 20, 4_867, 127, 213542.778, 240595.933),
        ("PNP.txt", {}, 1 / 150, 55_033, 0, 3.72692389e-11, 6.73138944e-08),
        ("ectropus.csv", {"column": 0}, None, 24_635, 15, 0.00403775444, 0.569675705),
        ("prod0_dihed.xvg", {}, 0.2, 501, 0, 177.712321, 4.97009432),
    ],
)
def test_record(records, name, options, dt, rows, missing, mean, sd):
    series = read(records / name, **options)
    values = series.values
    assert (len(values), np.isnan(values).sum()) == (rows, missing)
    found = [series.dt or 0, np.nanmean(values), np.nanstd(values)]
    assert found == pytest.approx([dt or 0, mean, sd], rel=1e-8, abs=1e-15)


def test_two_logger_files_are_two_trajectories(records):
    first, second = read([records / TOA5.format(hour) for hour in (1245, 1300)], "uz")
    assert (second.name, second.unit, second.time_unit) == ("Uz", "m/s", "s")
    assert second.start - first.start == pytest.approx(900)


def test_grid_frequency_has_two_gaps_and_a_repeat(records):
    with pytest.warns(DataWarning) as doubts:
        series = read(records / "13.csv", "frequency")
    gaps, repeat = (str(doubt.message) for doubt in doubts)
    assert "2 gaps in time, 10 steps" in gaps
    assert "1 row with a repeated stamp" in repeat
    assert (series.dt, len(series)) == (1, 86_400)
    assert np.nanmean(series.values) == pytest.approx(49.9903059, abs=1e-6)
