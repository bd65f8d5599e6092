"""Damage is noticed, and no file ends the process."""

import bz2
import gzip
import lzma
import os
import signal
import time
import warnings

import h5py
import netCDF4
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from hle_fast import DataWarning, ReadError, read
from hle_fast.reading import isolation

pytestmark = pytest.mark.filterwarnings("error")


def text(x, row="{t:.1f},{x:.4f}"):
    return "".join(row.format(t=i / 10, x=value) + "\n" for i, value in enumerate(x)).encode()


@pytest.mark.parametrize("module", [bz2, lzma, gzip])
def test_every_stream_counts(save, x, module):
    streams = [module.compress(text(part, "{x}")) for part in np.split(x, 3)]
    assert_array_equal(read(save(bytes(4).join(streams))).values, x)
    for at in (0, 20):
        spoilt = bytearray(streams[1])
        spoilt[at] ^= 0x55
        with pytest.raises(ReadError, match="damaged"):
            read(save(streams[0] + spoilt + streams[2]))
    with pytest.raises(ReadError, match="cut short"):
        read(save(b"".join(streams)[:-3]))


@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize(("length", "others"), [(300, 1), (None, 0), (None, 1)])
def test_a_classic_netcdf_file_lacks_one_value(tmp_path, x, form, length, others):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=f"NETCDF3_{form}") as file:
        file.history = "x" * 2001
        file.createDimension("n", length)
        for name in ["v"] * others + ["u"]:
            file.createVariable(name, "i2", "n")[:] = np.rint(x * 100)
    assert_array_equal(read(path, "u").values, np.rint(x * 100))
    os.truncate(path, path.stat().st_size - 4)
    with pytest.raises(ReadError, match="cut short"):
        read(path, "u")


@pytest.mark.parametrize("size", [512, 3 * 2**20])
@pytest.mark.parametrize("row", ["{x:.4f}", "{t:.1f},{x:.4f}"])
def test_zeroed_text_is_a_gap(save, x, row, size):
    content = text(x, row)
    begin, end = (len(text(x[:rows], row)) + 2 for rows in (100, 150))
    with pytest.warns(DataWarning) as doubts:
        values = read(save(content[:begin] + bytes(size) + content[end:])).values
    assert "zeroed in 1 place, from line 101" in str(doubts[0].message)
    assert_array_equal(values, np.r_[x[:100], [np.nan] * (51 if "t" in row else 1), x[151:]])
    with pytest.warns(DataWarning, match="last rows are lost"):
        assert_array_equal(read(save(content[:begin] + bytes(size))).values, x[:100])


def test_zeroed_values_are_doubted_but_dry_spells_are_not(save, x):
    x[100:170] = 0
    with pytest.warns(DataWarning, match="70 values are exactly 0"):
        read(save(x.tobytes(), "a.bin"), dtype="f8")
    x[::7] = 0
    assert_array_equal(read(save(x.tobytes(), "a.bin"), dtype="f8").values, x)


@pytest.mark.parametrize(
    ("row", "lost"),
    [("{t:.1f},{x:.4f}", 2), ("{x:.4f}", 6), ("{x:.5e}", 2), ("{x:.5e}", 3), ("{x},{t:05.1f}", 3)],
)
def test_a_last_row_cut_within_its_last_cell(save, x, row, lost):
    assert_array_equal(read(save(text(x, row)[:-1])).values, x)
    with pytest.warns(DataWarning, match="cut short"):
        assert_array_equal(read(save(text(x, row)[:-lost])).values, x[:-1])


def test_the_checksums_of_parquet(tmp_path, save, x):
    options = {"write_page_checksum": True, "use_dictionary": False, "compression": "none"}
    pyarrow.parquet.write_table(pa.table({"u": x}), path := tmp_path / "a.parquet", **options)
    with pytest.raises(ReadError, match="checksum"):
        read(save(path.read_bytes().replace(x[99].tobytes(), x[98].tobytes())))


def test_a_virtual_dataset_needs_its_source(tmp_path, x):
    with h5py.File(part := tmp_path / "part.h5", "w") as file:
        file["u"] = x
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        layout = h5py.VirtualLayout(x.shape, "f8")
        layout[:] = h5py.VirtualSource("part.h5", "u", x.shape)
        file.create_virtual_dataset("u", layout)
    assert_array_equal(read(path).values, x)
    part.unlink()
    with pytest.raises(ReadError, match=r"'part\.h5' is gone"):
        read(path)


def test_any_byte_of_a_mat_header_may_be_wrong(tmp_path, save, x):
    scipy.io.savemat(path := tmp_path / "a.mat", {"u": x})
    refusals = []
    for at in range(160, 184):
        content = bytearray(path.read_bytes())
        content[at] ^= 0x55
        try:
            with warnings.catch_warnings(action="ignore"):
                read(save(bytes(content), "b.mat"))
        except ReadError as error:
            refusals.append(str(error))
    assert len(refusals) > 10
    assert all("damaged" in refusal or "no array" in refusal for refusal in refusals)


@pytest.mark.parametrize("cell", ["XFD1048576", "A1048576", "XFD2"])
def test_a_stray_cell_is_left_out(tmp_path, x, cell):
    book = openpyxl.Workbook()
    for row in [("time", "u"), *enumerate(x)]:
        book.active.append(row)
    book.active[cell] = "x"
    book.save(path := tmp_path / "a.xlsx")
    with pytest.warns(DataWarning, match="1 cell far from the table"):
        assert_array_equal(read(path).values, x)


def spin():
    with isolation.rationed(0):
        while True:
            pass


@pytest.mark.parametrize(("work", "cause"), [(os.abort, "library down"), (spin, "to the end")])
def test_a_library_that_crashes_or_hangs(monkeypatch, work, cause):
    monkeypatch.setattr(isolation, "_SPARE_SECONDS", 0.05)
    with pytest.raises(ReadError, match=cause):
        isolation.isolated(work)


def test_ctrl_c_stops_a_library_that_ignores_it(tmp_path):
    def work():
        (tmp_path / "pid").write_text(str(os.getpid()))
        os.kill(os.getppid(), signal.SIGINT)
        time.sleep(60)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        isolation.isolated(work)
    signal.signal(signal.SIGINT, before)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"SQLite format 3\0", "SQLite"),
        (b"fLaC\0", "FLAC"),
        (b"\x28\xb5\x2f\xfd", "Zstandard"),
        (b"GRIB\0\0\0\2", "GRIB"),
        (b'"TOB3","site"\r\n', "TOB3"),
        (b"SIMPLE  =" + b" " * 20 + b"T", "FITS"),
        (b"#9000001350WAVEDESC\0", "LeCroy"),
        (b"PK\3\4", "ZIP"),
    ],
)
def test_other_formats_are_refused_by_name(save, x, head, name):
    path = save(head.ljust(64, b" ") + x.tobytes(), "record")
    for options in ({}, {"dtype": "f8"}):
        with pytest.raises(ReadError, match=name) as refusal:
            read(path, **options)
        assert "dtype" not in str(refusal.value)
    assert_array_equal(read(path, dtype="f8", format="raw", skip_rows=8).values, x)
