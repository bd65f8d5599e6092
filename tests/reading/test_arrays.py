"""An array takes its step, its axis and its packing from its own place in the file."""

import struct
import wave

import dask.array
import h5py
import netCDF4
import nptdms
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.io.wavfile
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import hle_fast as hle
from hle_fast import DataWarning, ReadError, read

pytestmark = pytest.mark.filterwarnings("error::hle_fast.errors.DataWarning")

TICKS = np.arange(300.0)


@pytest.fixture
def hdf5(tmp_path):
    """Write datasets by their paths, and attributes as "path@name"."""

    def write(contents):
        with h5py.File(path := tmp_path / "a.h5", "w") as file:
            for key, value in contents.items():
                owner, _, attribute = key.partition("@")
                (file[owner or "/"].attrs if attribute else file)[attribute or key] = value
        return path

    return write


@pytest.mark.parametrize(
    ("beside", "dt"),
    [
        ({"a/dt": 0.1, "b/dt": 5.0}, 0.1),
        ({"b/dt": 5.0}, None),
        ({"b/time": 5 * TICKS}, None),
        ({"b/settings/fs": 5.0}, None),
        ({"settings/fs": 4}, 0.25),
        ({"axes/time": 2 * TICKS}, 2),
        ({"@dt": 3.0, "a@fs": 10}, 0.1),
        ({"time": 3 * TICKS, "a/u@dt": 0.5}, 0.5),
        ({"a/u@Sample rate (Hz)": 50.0}, 0.02),
        ({"a/u@sampling_rate": "2 kHz"}, 5e-4),
        ({"a/dt": 20, "a/dt@units": "ms"}, 0.02),
        ({"a/fs": 1, "a/fs_u": 8, "a/fs_v": 2}, 0.125),
        ({"a/t_v": 3 * TICKS, "a/t_u": 7 * TICKS}, 7),
        ({"a/step": 100 * TICKS}, None),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else None,
)
def test_the_step_of_a_group(hdf5, x, beside, dt):
    assert read(hdf5({"a/u": x, "b/u": -x} | beside), "a/u").dt == dt


def test_the_step_of_a_struct(tmp_path, x):
    scipy.io.savemat(path := tmp_path / "a.mat", {"a": {"u": x, "fs": 10}, "b": {"u": x, "fs": 2}})
    assert [read(path, f"{name}/u").dt for name in "ab"] == [0.1, 0.5]


def test_a_time_vector_tells_the_axis(hdf5):
    grid = np.random.default_rng(0).normal(size=(50, 30))
    assert_array_equal(read(hdf5({"u": grid, "t": TICKS[:30] / 2}), "u[4]").values, grid[4])


@pytest.fixture(params=["nc", "zarr2", "zarr3", "memory"])
def store(request, tmp_path):
    def store(dataset):
        if request.param == "nc":
            dataset.to_netcdf(path := tmp_path / "a.nc", engine="netcdf4")
        elif request.param == "memory":
            return dataset
        else:
            version = int(request.param[-1])
            dataset.to_zarr(path := tmp_path / "a.zarr", zarr_format=version, consolidated=False)
        return path

    return store


def seconds(count, step, dimension):
    return dimension, np.arange(count) * step, {"units": "seconds since 2000-01-01"}


def test_each_dimension_has_its_own_time(store, x):
    times = {"time": seconds(300, 1, "time"), "time2": seconds(300, 60, "time2")}
    source = store(xr.Dataset({"slow": ("time2", x), "other": ("n", x)}, times))
    slow = read(source, "slow")
    assert (slow.dt, slow.start, slow.dated) == (60, pd.Timestamp("2000").timestamp(), True)
    assert read(source, "other").dt is None


def test_time_runs_along_the_observations(store):
    grid = np.random.default_rng(0).normal(size=(90, 20))
    source = store(xr.Dataset({"u": (("station", "obs"), grid)}, {"when": seconds(20, 5, "obs")}))
    series = read(source, "u[70]")
    assert_array_equal(series.values, grid[70])
    assert series.dt == 5


def test_each_trajectory_has_its_own_times(store):
    grid, times = (
        np.random.default_rng(0).normal(size=(40, 20)),
        np.outer(1 + TICKS[:40], TICKS[:20]),
    )
    source = store(xr.Dataset({"u": (("traj", "obs"), grid), "time": (("traj", "obs"), times)}))
    for series in (read(source, "u[6]"), read(source, "u", track="rows")[6]):
        assert_array_equal(series.values, grid[6])
        assert series.dt == 7


@pytest.mark.parametrize("within", ["sample", "sps10", "n"])
def test_a_second_to_a_row(store, x, within):
    rows = np.delete(np.arange(30), 11)
    dataset = xr.Dataset(
        {"u": (("time", within), x.reshape(30, 10))}, {"time": seconds(30, 1, "time")}
    )
    with pytest.warns(DataWarning, match="1 gap"):
        series = read(store(dataset.isel(time=rows)))
    x[110:120] = np.nan
    assert_array_equal(series.values, x)
    assert series.dt == 0.1


def test_the_samples_of_an_ensemble_are_not_joined(store, x):
    grid = x[:, None] + 5 * np.random.default_rng(0).normal(size=6)
    with pytest.raises(ReadError, match="6 columns could be"):
        read(store(xr.Dataset({"u": (("time", "sample"), grid)}, {"time": TICKS})))


@pytest.mark.parametrize("encoding", [{"dtype": "i2", "scale_factor": 0.001, "add_offset": 2}, {}])
def test_what_xarray_packs_is_unpacked(store, x, encoding):
    x[9] = np.nan
    dataset = xr.Dataset({"u": ("time", x)}, {"time": TICKS / 4})
    dataset["u"].encoding = encoding | {"_FillValue": -9999}
    assert_allclose(read(store(dataset)).values, x, atol=0.00051)


def test_time_in_the_group_above(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("valid", 20)
        file.createDimension("station", 30)
        file.createVariable("valid", "f8", "valid")[:] = TICKS[:20] * 3
        file["valid"].units = "hours since 2000-01-01"
        grid = np.random.default_rng(0).normal(size=(30, 20))
        file.createGroup("g").createVariable("u", "f8", ("station", "valid"))[:] = grid
    series = read(path, "u[2]")
    assert_array_equal(series.values, grid[2])
    assert (series.dt, series.time_unit, series.dated) == (3, "hours", False)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"_FillValue": np.nan}, [0, 4, -2, 100]),
        ({"valid_range": np.array([-1, 50], "i2")}, [0, 4, np.nan, np.nan]),
        ({"valid_max": 50, "scale_factor": 0.1}, [0, 0.4, -0.2, np.nan]),
        ({"valid_min": 0.0, "scale_factor": 0.5, "add_offset": 1}, [1, 3, 0, 51]),
        ({"_Unsigned": "true", "_FillValue": np.int16(100)}, [0, 4, 65534, np.nan]),
        ({"conversion": 0.5, "offset": 1}, [1, 3, 0, 51]),
        ({"YInc": 2.0, "YOrg": -1.0}, [-1, 7, -5, 199]),
        ({"scale": 1, "gain": 20}, [0, 4, -2, 100]),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else None,
)
@pytest.mark.filterwarnings("ignore:.*looks like a code")
def test_attributes_of_packing(hdf5, attributes, expected):
    contents = {f"u@{key}": value for key, value in attributes.items()}
    assert_allclose(read(hdf5({"u": np.array([0, 4, -2, 100], "i2")} | contents)).values, expected)


@pytest.mark.parametrize(
    "packing", [{"u@scale": 0.1}, {"gains": [0.1]}, {"u@Gain": 2, "u@Offset": 1}]
)
def test_unknown_packing_is_refused(hdf5, x, packing):
    path = hdf5({"u": (100 * x).astype("i2"), "v": x} | packing)
    with pytest.raises(ReadError, match="stored as counts"):
        read(path, "u")
    assert_array_equal(read(path, "v").values, x)


def test_the_blocks_of_gtsdf(hdf5):
    counts = np.random.default_rng(0).integers(0, 60_000, (2, 50, 2)).astype("u2")
    counts[1, 3, 1] = 65_535
    contents = {"@type": "General time series data format", "attribute_names": [b"dir", b"wsp"]}
    for at in range(2):
        block = {"/data": counts[at], "/gains": [1, 0.5 + at], "/offsets": [0, 6.0]}
        block |= {"@time_step": 0.1, "@time_start": 5.0 * at}
        contents |= {f"block{at:04}{key}": value for key, value in block.items()}
    expected = np.r_[counts[0, :, 1] * 0.5, counts[1, :, 1] * 1.5] + 6
    expected[53] = np.nan
    for column in ("wsp", "data[1]"):
        series = read(hdf5(contents), column)
        assert_array_equal(series.values, expected)
        assert series.dt == 0.1


def test_a_store_of_pandas(hdf5, x):
    stamps = pd.date_range("2024", periods=300, freq="min", unit="ns").asi8
    contents = {"a/axis0": [b"u", b"v"], "a/axis1": stamps, "a/axis1@kind": "datetime64"}
    contents |= {"a/block0_items": [b"u", b"v"], "a/block0_values": np.c_[-x, x], "a@nblocks": 1}
    series = read(hdf5(contents | {"a@pandas_type": "frame"}), "v")
    assert_array_equal(series.values, x)
    assert series.dt == 60
    with pytest.raises(ReadError, match="pickles"):
        read(hdf5({"a/table": x, "a@pandas_type": "frame_table"}))


@pytest.mark.parametrize("width", [2, 3, 4])
def test_wav_gives_its_counts(tmp_path, x, width):
    counts = np.rint(np.c_[-x, x] * 1000).astype("<i4")
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        file.writeframes(counts.view("u1").reshape(-1, 4)[:, :width].tobytes())
    series = read(path, 1, dtype="int16")
    assert_array_equal(series.values, counts[:, 1])
    assert (series.dt, series.time_unit) == (1 / 8000, "s")


def test_wav_of_floats_or_of_another_coding(tmp_path, save, x):
    scipy.io.wavfile.write(path := tmp_path / "a.wav", 100, x.astype("f4"))
    assert_array_equal(read(path).values, x.astype("f4"))
    with pytest.raises(ReadError, match="MULAW"):
        read(save(path.read_bytes()[:20] + b"\7" + path.read_bytes()[21:]))


def test_tdms_channels_have_their_own_step_and_scale(tmp_path, x):
    scale = {"Scale_Type": "Linear", "Linear_Slope": 0.5, "Linear_Y_Intercept": 1.0}
    facts = {f"NI_Scale[0]_{key}": value for key, value in scale.items()} | {"unit_string": "V"}
    facts |= {"wf_increment": 0.25, "wf_start_time": np.datetime64("2024-01-01", "us")}

    def write(facts):
        with nptdms.TdmsWriter(path := tmp_path / "a.tdms") as file:
            for half in np.split(x, 2):
                fast = nptdms.ChannelObject("run", "fast", half, {"wf_increment": 0.001})
                file.write_segment([fast, nptdms.ChannelObject("run", "slow", half, facts)])
        return path

    series = read(write(facts), "slow")
    assert_array_equal(series.values, x / 2 + 1)
    assert (series.dt, series.unit, series.start) == (0.25, "V", pd.Timestamp("2024").timestamp())
    with pytest.raises(ReadError, match="cannot be unpacked"):
        read(write(facts | {"NI_Scale[0]_Scale_Type": "Secret"}), "slow")


def test_tob1(save, x):
    head = '"TOB1","a"\r\nSECONDS,NANOSECONDS,RECORD,U,note,T\r\n,,RN,m/s,,C\r\n,,,Smp,Smp,Smp\r\n'
    head += "ULONG,ULONG,ULONG,IEEE4,ASCII(3),FP2\r\n"
    bits = [0x9FFE, 0xC000 + 1234, *(0x2000 + i % 7 for i in range(298))]
    records = b"".join(
        struct.pack("<IIIf3s", 10**9 + i // 10, i % 10 * 10**8, i, x[i], b"ok")
        + bits[i].to_bytes(2)
        for i in range(300)
    )
    series = read(path := save(head.encode() + records), "U")
    assert_array_equal(series.values, x.astype("f4"))
    assert (series.dt, series.start) == (0.1, pd.Timestamp("1990").timestamp() + 10**9)
    assert_array_equal(read(path, "T").values[:4], [np.nan, -12.34, 0, 0.1])
    with pytest.warns(DataWarning, match="cut short"):
        assert len(read(save(head.encode() + records[:-2]), "U")) == 299


def test_a_long_signal_stays_in_its_zarr_store(tmp_path, small_chunks):
    x = hle.simulate(hle.Model([0, -1], [1], hle.OU(0.3)), 3000, 0.1, rng=0)
    x[1000:1200] = np.nan
    dataset = xr.Dataset({"u": ("time", x)}, {"time": np.arange(3000) / 10}).dropna("time")
    dataset.chunk(700).to_zarr(path := tmp_path / "a.zarr", consolidated=False)
    with pytest.warns(DataWarning, match="1 gap"):
        series = read(path)
    assert isinstance(series.values, dask.array.Array)
    assert "gaps not counted" in str(series)
    assert_array_equal(series.values, x)
    assert_allclose(hle.fit(series, family="linear").params, hle.fit(x, 0.1, "linear").params, 1e-6)


def test_a_lazy_signal_that_lacks_a_chunk(tmp_path, x, small_chunks):
    zarr.create_array(path := tmp_path / "a.zarr", data=x, chunks=(100,))
    (path / "c" / "1").unlink()
    with pytest.warns(DataWarning, match="1 of 3 chunks"):
        read(path)


@pytest.mark.parametrize(
    ("shape", "column", "most"), [((500, 40), "u[3]", 40), ((200, 200, 500), "u[90,9]", 17)]
)
def test_a_grid_is_read_only_around_the_signal(tmp_path, monkeypatch, shape, column, most):
    monkeypatch.delattr("os.fork")  # so that the reads can be counted here
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("u", shape, "f4", compression="gzip")
        file.create_dataset("v", shape, "f4", compression="gzip")
        file["u"].attrs["add_offset"] = 1
    sizes, original = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda *key: sizes.append((a := original(*key)).size) or a
    )
    assert len(read(path, column)) == 500
    assert sizes == [500 * most, 500]


def test_other_members_of_an_archive_stay_packed(tmp_path, save):
    arrays = np.random.default_rng(0).normal(size=(3, 20_000))
    np.savez(path := tmp_path / "a.npz", *arrays)
    path = save(path.read_bytes().replace(arrays[0, -1].tobytes(), bytes(8)), "a.npz")
    assert_array_equal(read(path, "arr_1").values, arrays[1])
    with pytest.raises(ReadError, match="CRC"):
        read(path, "arr_0")
