"""The time column of a file is found and understood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from hle_fast.errors import DataWarning, ReadError
from hle_fast.reading.read import read

pytestmark = pytest.mark.filterwarnings("error")


def table(x, stamps, header="time,x", delimiter=","):
    rows = (f"{stamp}{delimiter}{value}" for stamp, value in zip(stamps, x, strict=True))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("form", "header"),
    [
        ("%Y-%m-%d %H:%M:%S", "time,x"),
        ("%Y-%m-%dT%H:%M:%S.%fZ", "time,x"),
        ("%Y/%m/%d %H:%M", "time,x"),
        ("%d.%m.%Y %H:%M:%S", "time,x"),
        ("%d/%m/%Y %H:%M", "time,x"),
        ("%m/%d/%Y %I:%M:%S %p", "time,x"),
        ("%m/%d/%y %H:%M", "time,x"),
        ("%y-%m-%d %H:%M", "time,x"),
        ("%d-%b-%Y %H:%M:%S", "time,x"),
        ('"%a, %d %B %Y %H:%M:%S GMT"', "time,x"),
        ("%Y%m%dT%H:%M", "time,x"),
        ("%Y%m%d%H%M", "TIMESTAMP_START,x"),
        ("%Y-%m-%d,%H:%M:%S", "date,time,x"),
        ("%H:%M,%d/%m/%Y", "clock,day,x"),
        ("%Y%m%d,%H:%M", "date,time,x"),
        ("%Y,%m,%d,%H,%M", "YY,MM,DD,hh,mm,x"),
        ("%Y,%m,%d,%H,%M", ""),
        ("%Y,%j,%H,%M", "year,doy,hour,minute,x"),
        ("%Y,%j,%H%M", ""),
    ],
)
def test_forms_of_date(save, x, form, header):
    index = pd.date_range("2024-02-03 22:00", periods=len(x), freq="10min")
    series = read(save(table(x, index.strftime(form), header)))
    assert_array_equal(series.values, x)
    assert (series.dt, series.time_unit, series.start) == (600, "s", index[0].timestamp())


@pytest.mark.parametrize(
    ("stamps", "name", "dt", "unit"),
    [
        (
            pd.date_range("2024-01-01 23:58", periods=300, freq="s").strftime("%H:%M:%S"),
            "t",
            1,
            "s",
        ),
        (pd.to_timedelta(np.arange(300) * 250, "ms"), "t", 0.25, "s"),
        (pd.date_range("2024-10-27", periods=300, freq="min", tz="Europe/Berlin"), "t", 60, "s"),
        (pd.date_range("2000", periods=300).strftime("%Y%m%d"), "date", 86_400, "s"),
        ([f"1.2.2024 9:{i // 60}:{i % 60}" for i in range(300)], "time", 1, "s"),
        (1_700_000_000_000 + 50 * np.arange(300), "timestamp", 0.05, "s"),
        ((45_356 + np.arange(300) / 24).round(10), "time", 3600, "s"),
        (50 * np.arange(300), "time_ms", 50, "ms"),
        (50 * np.arange(300), "Zeit [µs]", 50, "µs"),
        (np.arange(300) // 20, "Time (s)", 0.05, "s"),
        (np.arange(300), "index", None, None),
    ],
)
def test_steps_and_their_units(save, x, stamps, name, dt, unit):
    series = read(save(table(x, stamps, f"{name},x")))
    assert_array_equal(series.values, x)
    assert (series.dt, series.time_unit) == (dt, unit)


@pytest.mark.parametrize("header", ["time x", "date time x"])
def test_a_blank_within_a_stamp(save, x, header):
    series = read(save(table(x, pd.date_range("2024", periods=300, freq="min"), header, " ")), "x")
    assert_array_equal(series.values, x)
    assert series.dt == 60


def test_a_temperature_is_no_time(save, x):
    assert read(save(table(x, 20 + x.round(1), "T,x")), "x").dt is None


def test_day_and_month_that_cannot_be_told_apart(save, x):
    path = save(table(x[:12], [f"01/{n:02}/2024" for n in range(1, 13)]))
    with pytest.raises(ReadError, match="day_first"):
        read(path)
    assert read(path, day_first=False).dt == 86_400
    assert read(path, day_first=True).dt == pytest.approx(30.5 * 86_400, rel=0.02)


def test_an_age_points_to_reverse(save, x):
    path = save(table(x, 1000 + 20 * np.arange(300), "Age (yr BP),x"))
    with pytest.warns(DataWarning, match="reverse=True"):
        assert_array_equal(read(path).values, x)
    series = read(path, reverse=True)
    assert_array_equal(series.values, x[::-1])
    assert (series.dt, series.start) == (20, -6980)


def test_newest_first(save, x):
    path = save(table(x, pd.date_range("2024", periods=300)[::-1]))
    with pytest.warns(DataWarning, match="runs backwards"):
        assert_array_equal(read(path).values, x[::-1])
    assert_array_equal(read(path, reverse=True).values, x[::-1])


@pytest.mark.parametrize("header", ["time,x", "t,x", ""])
def test_uneven_sampling_is_refused_unless_time_is_ignored(save, x, header):
    path = save(table(x, np.random.default_rng(1).exponential(size=300).cumsum(), header))
    with pytest.raises(ReadError, match=r"uneven sampling.*--time none"):
        read(path)
    for none in (False, "none"):
        assert_array_equal(read(path, time=none).values, x)


def test_a_given_dt_wins_but_stamps_place_the_gaps(save, x):
    with pytest.warns(DataWarning) as doubts:
        series = read(save(table(x, 50 * np.delete(np.arange(301), 7))), dt=0.05)
    assert "the file has 50" in str(doubts[-1].message)
    assert series.dt == 0.05
    assert_array_equal(series.values, np.insert(x, 7, np.nan))


def test_the_time_column_can_be_chosen(save, x):
    path = save(table(x, [f"{i / 10},{i * 4}" for i in range(300)], "time,depth,x"))
    assert (read(path, "x").dt, read(path, "x", time="depth").dt) == (0.1, 4)


def test_a_bad_stamp_is_named_with_its_line(save, x):
    stamps = [str(stamp) for stamp in pd.date_range("2024", periods=300)]
    stamps[70] = "2024-13-45 00:00:00"
    with pytest.raises(ReadError, match="line 72: '2024-13-45"):
        read(save(table(x, stamps)))


def test_unknown_stamps_are_doubted(save, x):
    with pytest.warns(DataWarning, match="no known form"):
        assert read(save(table(x, [f"week{i}" for i in range(300)]))).dt is None
