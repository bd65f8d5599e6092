"""Binary formats give the same Series as text does."""

import gzip
import pickle
import subprocess
import sys

import h5py
import netCDF4
import nptdms
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.io.wavfile
from numpy.testing import assert_allclose, assert_array_equal

from hle_fast.errors import DataWarning, ReadError
from hle_fast.reading.read import read

pytestmark = pytest.mark.filterwarnings("error")


def hdf5(path, t, x, **options):
    with h5py.File(path, "w", **options) as file:
        file["other/time"], file["run/time"] = 7 * t, t
        file.create_dataset("run/x", data=x, compression="gzip")


def matlab_73(path, t, x):
    hdf5(path, t[:, None], x[:, None], userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(126) + b"IM")


def netcdf(path, t, x, form="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("time", None)
        file.createVariable("time", "f8", "time")[:] = t
        file.createVariable("x", "f8", "time")[:] = x


def tdms(path, t, x):
    with nptdms.TdmsWriter(path) as file:
        file.write_segment([nptdms.ChannelObject("run", "x", x, {"wf_increment": 0.05})])


def frame(t, x):
    return pd.DataFrame({"x": x}, index=pd.to_datetime(np.rint(t * 1000), unit="ms"))


WRITERS = {
    "columns.npy": lambda path, t, x: np.save(path, np.c_[t, x]),
    "rows.npy": lambda path, t, x: np.save(path, np.array([t, x], ">f8")),
    "fortran.npy": lambda path, t, x: np.save(path, np.array([t, x]).T),
    "fields.npy": lambda path, t, x: np.save(path, np.rec.fromarrays([t, x], names="t,x")),
    "plain.npz": lambda path, t, x: np.savez(path, t=t, x=x, p=[1, 2], notes={"a": 1}),
    "rate.npz": lambda path, t, x: np.savez_compressed(path, x=x, fs=20),
    "v4.mat": lambda path, t, x: scipy.io.savemat(path, {"t": t, "x": x}, format="4"),
    "matrix.mat": lambda path, t, x: scipy.io.savemat(path, {"data": np.c_[t, x]}),
    "struct.mat": lambda path, t, x: scipy.io.savemat(
        path, {"s": {"x": x, "dt": 0.05, "by": "me"}}
    ),
    "v73.mat": matlab_73,
    "groups.h5": hdf5,
    "modern.nc": netcdf,
    "classic.nc": lambda path, t, x: netcdf(path, t, x, "NETCDF3_CLASSIC"),
    "dates.parquet": lambda path, t, x: frame(t, x).tz_localize("UTC").to_parquet(path),
    "numbers.parquet": lambda path, t, x: pd.DataFrame({"t": t, "x": x}).to_parquet(path),
    "numbers.feather": lambda path, t, x: pd.DataFrame({"t": t, "x": x}).to_feather(
        path, chunksize=70
    ),
    "floats.wav": lambda path, t, x: scipy.io.wavfile.write(path, 20, x),
    "channel.tdms": tdms,
    "dates.xlsx": lambda path, t, x: frame(t + 1.7e9, x).to_excel(path, startrow=2, startcol=1),
}


@pytest.fixture(params=WRITERS)
def written(request, tmp_path, x):
    x[[17, 18]] = np.nan
    WRITERS[request.param](path := tmp_path / request.param, np.arange(len(x)) / 20, x)
    return path


def test_every_format(written, x):
    series = read(written)
    assert_array_equal(series.values, x)
    assert series.dt == 0.05


def test_every_format_in_chunks_and_gzipped(written, x, save, small_chunks):
    series = read(save(gzip.compress(written.read_bytes()), f"{written.name}.gz"), reverse=True)
    assert_array_equal(series.values, x[::-1])
    assert isinstance(series.values, np.memmap) or written.suffix == ".mat"


def test_every_format_cut_short(written, save):
    content = written.read_bytes()
    with pytest.raises(ReadError, match=written.name):
        read(save(content[: len(content) * 2 // 5], written.name))


def test_a_large_array_is_mapped_as_it_lies(tmp_path, small_chunks):
    np.save(
        path := tmp_path / "a.npy",
        data := np.random.default_rng(1).normal(size=(900, 3)).astype(">f4"),
    )
    values = read(path, 2).values
    assert (values.filename, values.dtype, values.flags.writeable) == (str(path), ">f4", False)
    assert_array_equal(values, data[:, 2])


def test_raw(save, x):
    path = save(np.c_[x, -x].astype("<f4").tobytes(), "a.bin")
    assert_array_equal(read(path, 1, dtype="2<f4", skip_rows=3).values, -x[3:].astype("f4"))
    for options, cause in [
        ({}, "dtype="),
        ({"dtype": "7f4"}, "whole number"),
        ({"dtype": "O"}, "type of number"),
    ]:
        with pytest.raises(ReadError, match=cause):
            read(path, **options)


@pytest.mark.parametrize(("stored", "given"), [("<f4", ">f4"), ("<f8", "<f4"), (">i2", "<i2")])
def test_a_wrong_dtype_is_doubted(save, x, stored, given):
    with pytest.warns(DataWarning, match="garbled"):
        read(save((x * 100 * np.pi).astype(stored).tobytes()), dtype=given)


def test_a_code_in_single_precision(save, x):
    x[4] = -999.9
    assert np.isnan(read(save(x.astype("f4").tobytes()), dtype="f4", missing=-999.9).values[4])


@pytest.mark.parametrize("format", ["netcdf", "hdf5"])
def test_packing_and_fill_values(tmp_path, x, format):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("time", len(x))
        file.createDimension("height", 2)
        file.createVariable("height", "f4", "height")[:] = [10, 20]
        file.createVariable("time", "i4", "time")[:] = 6 * np.arange(len(x))
        file["time"].units = "hours since 2000-01-01"
        wind = file.createVariable("wind", "i2", ("height", "time"), fill_value=-32767)
        wind.setncatts({"scale_factor": 0.001, "add_offset": 2.0, "units": "m/s"})
        wind[1] = np.ma.masked_where(np.arange(len(x)) == 9, x)
    series = read(path, "wind[1]", format=format)
    x[9] = np.nan
    assert_allclose(series.values, x, atol=0.00051)
    assert (series.dt, series.time_unit, series.unit) == (6, "hours", "m/s")


def test_sheets(tmp_path, x):
    x[5] = np.nan
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for name, values in {"about": x[:2], "A": x, "B": -x}.items():
            pd.DataFrame({"x": values}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(ReadError, match=r"sheet=.*'A', 'B'"):
        read(path)
    for sheet in ("b", 2, "2"):
        assert_array_equal(read(path, sheet=sheet).values, -x)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path, save):
    np.save(tmp_path / "a.npy", np.array([Trap(), Trap()]))
    np.savez(tmp_path / "a.npz", x=np.array([Trap(), Trap()]))
    for path in (tmp_path / "a.npy", tmp_path / "a.npz", save(pickle.dumps(Trap(), 4), "a.pkl")):
        with pytest.raises(ReadError, match="pickle"):
            read(path)


def test_complex_values_are_refused(tmp_path, x):
    np.save(tmp_path / "a.npy", x * 1j)
    with pytest.raises(ReadError, match="real numbers"):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("groups.h5", "h5py", "hdf5"),
        ("classic.nc", "netCDF4", "netcdf"),
        ("channel.tdms", "nptdms", "tdms"),
        ("dates.xlsx", "python_calamine", "excel"),
    ],
)
def test_a_missing_extra_gives_the_command(tmp_path, x, monkeypatch, name, module, extra):
    WRITERS[name](tmp_path / name, np.arange(300.0), x)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ReadError, match=rf'pip install "hle-fast\[{extra}\]"$'):
        read(tmp_path / name)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_a_huge_file_is_not_paged_in(tmp_path):
    with (path := tmp_path / "sparse.bin").open("wb") as file:
        file.truncate(2**32)
    code = (
        "import sys; from hle_fast.reading.read import read; print(read(sys.argv[1], dtype='f4'));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, path], capture_output=True, text=True, check=True
    )
    summary, kilobytes = run.stdout.splitlines()
    assert "1,073,741,824 rows" in summary
    assert int(kilobytes) < 250_000
