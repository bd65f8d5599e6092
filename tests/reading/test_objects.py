"""Objects in memory follow the rules for files."""

import dask
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

import hle_fast as hle
from hle_fast.records.inputs import as_record

pytestmark = pytest.mark.filterwarnings("ignore:.*gap")

DATES = pd.date_range("2024-02-20", periods=300, freq="h")
DAYS = pd.date_range("2024-02-20", periods=300)
TICKS = np.arange(300)


@pytest.mark.parametrize(
    ("index", "dt"),
    [
        (pd.Index(1_700_000_000_000 + 10_000 * TICKS, name="timestamp"), 10),
        (pd.Index(DAYS.strftime("%Y%m%d").astype(int), name="date"), 86_400),
        (DATES.astype(str), 3600),
        (DATES.strftime("%d/%m/%Y %H:%M"), 3600),
        (DATES.tz_localize("Asia/Tokyo"), 3600),
        (pd.CategoricalIndex(DATES), 3600),
        (pd.Index(DAYS.date), 86_400),
        (pd.Index(DATES.time), 3600),
        (DATES - DATES[0], 3600),
        (
            pd.MultiIndex.from_arrays(
                [DAYS.year, DAYS.month, DAYS.day], names=["year", "month", "day"]
            ),
            86_400,
        ),
        (pd.Index(TICKS / 4, dtype="Float64"), 0.25),
        (pd.Index(50 * TICKS, name="t [ms]"), 50),
        (pd.Index(5 * TICKS, name="frame"), None),
        (pd.Index(TICKS), None),
        (pd.Index(3 * TICKS), None),
        (pd.Index(3.0 * TICKS), 3),
        (pd.Index(1500 + 2 * TICKS), 2),
    ],
    ids=range(17),
)
def test_an_index_is_read_as_its_column_is(save, x, index, dt):
    source = pd.Series(x, index, name="u").iloc[np.delete(TICKS, [40, 41])]
    x[[40, 41]] = np.nan
    in_file = hle.read(save(source.to_csv()))
    for found in (hle.read(source), hle.read(source.to_frame())):
        assert_array_equal(found.values, x)
        assert (found.dt, found.time_unit, found.dated) == (dt, in_file.time_unit, in_file.dated)
        assert found.start == in_file.start
    assert in_file.dt == dt
    assert as_record(source).dt == (dt or 1)


def test_years_without_a_name_are_the_times_of_a_scan(x):
    for years in (1700 + TICKS, range(1700, 2000)):
        assert hle.scan(pd.Series(x, years), window=100, family="linear").time[0] == 1749.5


def test_a_frame_with_one_signal(x):
    table = pd.DataFrame({"site": "a", "time": DATES, "u": x})
    for source in (table, table.set_index("time"), pa.table(table)):
        record = as_record(source)
        assert (record.dt, record.label.name) == (3600, "u")
        assert_array_equal(record.parts[0], x)
    with pytest.raises(hle.DataError, match=r"column=.*'u', 3 'v', in read\("):
        as_record(table.assign(v=-x))


def test_tracks_in_an_index_are_refused_by_name(x):
    source = pd.Series(
        x, pd.MultiIndex.from_product([[4, 7], range(150)], names=["particle", "frame"])
    )
    with pytest.raises(hle.DataError, match="track='particle'"):
        as_record(source)
    assert_array_equal(hle.read(source, track="particle")[1].values, x[150:])
    with pytest.raises(hle.DataError, match="track='particle'"):
        as_record(xr.DataArray(source).chunk())
    assert_array_equal(as_record(source.to_xarray().T).parts, x.reshape(2, 150))


@pytest.mark.parametrize(
    "times",
    [DATES, xr.date_range("2024-02-20", periods=300, freq="h", calendar="360_day"), TICKS * 3600.0],
    ids=["dates", "cftime", "numbers"],
)
@pytest.mark.parametrize("dimension", ["time", "obs"])
def test_a_data_array_has_its_time(x, times, dimension):
    x[50:60] = np.nan
    array = xr.DataArray(
        x, {"time": (dimension, np.asarray(times))}, dimension, "u", {"units": "m"}
    )
    record = as_record(array.dropna(dimension))
    assert_array_equal(record.parts[0], x)
    assert (record.dt, record.label.name, record.label.unit) == (3600, "u", "m")


def test_a_lazy_data_array_stays_lazy(x):
    def forbidden(*_, **__):
        pytest.fail("computed")

    x[50:120] = np.nan
    array = xr.DataArray(x, {"time": DATES}, "time").dropna("time").chunk(25)
    with dask.config.set(scheduler=forbidden):
        record = as_record(array)
    assert record.distributed
    assert_array_equal(record.parts[0][40:130].compute(), x[40:130])
    assert_array_equal(record.to_array(), x)


def test_arrays_of_zarr_and_h5py_are_unpacked(tmp_path):
    counts, facts = np.array([2, 4, -1, 8], "i2"), {"scale_factor": 0.5, "_FillValue": -1, "fs": 4}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["u"] = counts
        for source in (file["u"], zarr.array(counts), xr.DataArray(counts)):
            source.attrs.update(facts)
            record = as_record(source)
            assert_array_equal(record.parts[0], [1, 2, np.nan, 4])
            assert record.dt == 0.25


@pytest.mark.parametrize(("paths", "length"), [(1, 200), (2, 200), (10, 200), (500, 20)])
def test_simulated_paths_are_trajectories(paths, length):
    x = hle.simulate(hle.Model([0, -1], [1], hle.OU(0.3)), length, 0.1, paths=paths, rng=0)
    assert_array_equal(as_record(x, 0.1).parts, x)
    assert_array_equal(as_record(xr.DataArray(x), 0.1).parts, x)


def test_what_is_no_set_of_trajectories(x):
    times = TICKS / 10
    for source, cause in [
        ((times, x), "item 0 of x is a time axis"),
        ([x, DATES.to_numpy()], "item 1 of x is a time axis"),
        ((np.random.default_rng(0).exponential(size=300).cumsum(), x), "time axis"),
        (np.array([times, x]), "time axis"),
        (np.c_[times, x], "1-D"),
        (xr.Dataset({"u": ("time", x)}), "one of its variables.*'u'"),
    ]:
        with pytest.raises(hle.DataError, match=cause):
            as_record(source)
