"""Time stamps give the step and the gaps, or are refused."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hle_fast.errors import DataError, DataWarning, ReadError
from hle_fast.reading.read import read
from hle_fast.records.inputs import as_record
from hle_fast.records.series import Series
from hle_fast.records.timebase import find_grid

pytestmark = pytest.mark.filterwarnings("error")

TICKS = np.arange(4000)


def stamped(index):
    return pd.Series(np.random.default_rng(1).normal(size=len(index)).cumsum(), index=index)


@pytest.mark.parametrize(
    ("index", "dt"),
    [
        (pd.date_range("2024-03-30", periods=900, freq="10min", tz="Europe/Berlin"), 600),
        (pd.date_range("2024", periods=50, freq="D", unit="s"), 86_400),
        (pd.period_range("2024", periods=50, freq="h"), 3600),
        (pd.to_timedelta(TICKS * 50, unit="ms"), 0.05),
        (1.7e9 + TICKS * 0.01, 0.01),
        (TICKS * 2e-15, 2e-15),
        ((9000 + TICKS * 0.001).astype("f4"), 0.001),
        (np.round(TICKS / 30, 2), 1 / 30),
        (np.round(TICKS / 110, 2), 1 / 110),
        (np.floor(TICKS / 10 + 0.35), 0.1),
        ([float(f"{t:.4g}") for t in TICKS / 150], 1 / 150),
        (pd.Index(1900 + 10 * TICKS, name="year"), 10),
        (pd.RangeIndex(50), None),
        (list("abcdef"), None),
    ],
)
def test_even_or_rounded_stamps_give_dt_and_no_copy(index, dt):
    source = stamped(index)
    series = read(source)
    assert series.dt == dt
    assert np.shares_memory(series.values, source.to_numpy())


def test_months_are_even_enough():
    series = read(stamped(pd.period_range("2000-01", periods=240, freq="M")))
    assert series.dt == pytest.approx(365.25 / 12 * 86_400, rel=1e-3)
    assert len(series) == 240


@pytest.mark.parametrize("share", [0.01, 0.2, 0.5])
def test_dropna_is_undone(share):
    source = stamped(pd.RangeIndex(4000))
    source.iloc[1 + np.flatnonzero(np.random.default_rng(2).random(3998) < share)] = np.nan
    with pytest.warns(DataWarning, match="gaps in time"):
        series = read(source.dropna())
    assert series.dt is None
    assert_array_equal(series.values, source)


def test_nullable_values_have_gaps():
    assert_array_equal(read(pd.Series([1, None, 3], dtype="Int64")).values, [1, np.nan, 3])


@pytest.mark.parametrize("values", [["a", "b"], [1j, 2j], pd.date_range("2024", periods=2)])
def test_values_must_be_real(values):
    with pytest.raises(DataError, match="numbers"):
        as_record(pd.Series(values))


def test_a_gap_among_coarse_stamps_is_found():
    with pytest.warns(DataWarning, match="1 gap in time, 37 steps"):
        series = read(stamped(np.delete(TICKS // 10, range(1003, 1040)).astype(float)))
    assert (series.dt, len(series)) == (0.1, 4000)


@pytest.mark.parametrize("repeats", [np.where(TICKS == 70, 2, 1), 2], ids=["one", "all"])
def test_copied_rows_are_left_out(repeats):
    source = stamped(TICKS * 0.5)
    with pytest.warns(DataWarning, match="repeated stamp"):
        series = read(source.repeat(repeats))
    assert series.dt == 0.5
    assert_array_equal(series.values, source)


def test_overlapping_downloads_are_merged():
    source = stamped(TICKS * 0.5)
    with pytest.warns(DataWarning, match="100 rows with a repeated stamp"):
        series = read(pd.concat([source.iloc[:2000], source.iloc[1900:]]))
    assert_array_equal(series.values, source)


def test_one_stray_stamp_moves_nothing():
    source = stamped(np.where(TICKS == 50, -9999, TICKS * 0.5))
    with pytest.warns(DataWarning, match="1 stray stamp"):
        assert_array_equal(read(source).values, source)


def test_a_restart_breaks_the_record():
    with pytest.warns(DataWarning, match="jumps back"):
        series = read(stamped(np.tile(TICKS * 0.5, 2)))
    assert_array_equal(np.flatnonzero(np.isnan(series.values)), [4000])


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_summer_time_is_no_gap(day):
    index = pd.date_range(day, periods=500, freq="10min", tz="Europe/Berlin")
    source = stamped(index.tz_localize(None))
    with pytest.warns(DataWarning, match="clock change"):
        assert_array_equal(read(source).values, source)


def test_newest_first_is_turned():
    source = stamped(pd.date_range("2024", periods=50))
    with pytest.warns(DataWarning, match="backwards"):
        assert_array_equal(read(source[::-1]).values, source)


def test_a_wild_stamp_does_not_fill_the_memory():
    with pytest.warns(DataWarning) as doubts:
        series = read(stamped(np.r_[TICKS, 1e12 + TICKS]))
    assert "long gaps were cut" in str(doubts[-1].message)
    assert len(series) == 16_000


def test_interleaved_signals_are_refused():
    source = stamped(np.repeat(TICKS, 2).astype(float)) + np.tile([0, 50], 4000)
    with pytest.raises(ReadError, match="2 separate signals"):
        read(source)


@pytest.mark.parametrize(
    "stamps",
    [
        np.random.default_rng(3).exponential(size=4000).cumsum(),
        np.random.default_rng(4).exponential(size=4000).cumsum().round(),
        np.random.default_rng(5).uniform(0.5, 1.5, 4000).cumsum(),
        np.random.default_rng(6).permutation(4000) * 0.1,
        np.r_[TICKS, 4000 + 2.0 * TICKS],
        np.r_[TICKS, 4000 + 1.2 * TICKS],
        np.geomspace(1, 100, 4000),
    ],
)
def test_uneven_sampling_is_refused_by_name(stamps):
    with pytest.raises(ReadError, match="uneven sampling"):
        read(stamped(stamps))


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    step=st.sampled_from([1.0, 0.05, 1 / 3, 20.0, 1e-4]),
    start=st.integers(-(10**6), 10**6),
    holes=st.lists(st.tuples(st.integers(1, 900), st.integers(1, 40)), max_size=8),
)
def test_any_holes_are_put_back(step, start, holes):
    values = np.random.default_rng(7).normal(size=1000)
    for first, length in holes:
        values[first : first + length] = np.nan
    kept = np.flatnonzero(~np.isnan(values))
    grid = find_grid((start + kept) * step, values[kept])
    assert grid.step == pytest.approx(step, rel=1e-9)
    assert_array_equal(np.concatenate(list(grid.place(values[kept]))), values)


def test_a_series_says_what_it_holds():
    series = Series(np.array([np.nan, 1, np.nan, np.nan]), 0.05, "Uz", "m/s", "s", notes=("a", "b"))
    assert str(series) == "Uz [m/s]: 4 rows, dt = 0.05 s, 2 gaps (3 missing)\na; b"
    assert str(Series(np.arange(3))) == "series: 3 rows, dt not given, no gaps"


def test_the_entry_points_import_nothing_heavy():
    code = "import sys, hle_fast.records.timebase, hle_fast.reading.read; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "pyarrow", "scipy"} & set(loaded.stdout.split())
