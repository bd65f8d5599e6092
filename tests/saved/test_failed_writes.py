"""Every write that fails is a WriteError, and harms nothing."""

import gzip
import resource
from contextlib import contextmanager

import numpy as np
import pytest

import hle_fast as hle

MODEL = hle.Model([0, -1], [1])


@contextmanager
def room_for(size):
    """Files cannot grow beyond this, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(params=["save", "report", "to_csv"])
def write(request, well, well_fit):
    return {
        "save": lambda path: hle.save(MODEL, path),
        "report": lambda path: hle.report(well_fit, well, path),
        "to_csv": hle.scan(well[:4000], 0.1, 2000, 2000, "linear").to_csv,
    }[request.param]


def test_a_path_that_cannot_be_written(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    long = "a" * 300
    for path in (
        long,
        f"{long}/b",
        "a\0b",
        "\ud800",
        "file/b",
        "loop",
        "no/b",
        "~no one/b",
        ".",
        3,
    ):
        with pytest.raises(hle.WriteError):
            write(path)
    assert sorted(one.name for one in tmp_path.iterdir()) == ["file", "loop"]


def test_a_read_only_file_is_not_replaced(write, tmp_path):
    (kept := tmp_path / "kept").write_text("old")
    kept.chmod(0o444)
    (link := tmp_path / "link").symlink_to(kept)
    for path in (kept, link):
        with pytest.raises(hle.WriteError, match="read-only"):
            write(path)
    assert kept.read_text() == "old"


def test_a_full_disk_leaves_the_old_file(tmp_path):
    (path := tmp_path / "saved.json").write_text("old")
    with pytest.raises(hle.WriteError, match="space"), room_for(50):
        hle.save(MODEL, path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["old"]


def test_no_room_for_the_reader_s_temporary_files(tmp_path, monkeypatch):
    x = np.random.default_rng(0).normal(size=2000)
    with gzip.open(packed := tmp_path / "x.npy.gz", "wb") as file:
        np.save(file, x)
    np.savetxt(text := tmp_path / "x.txt", x)
    monkeypatch.setattr("hle_fast.records.tables.spool.IN_MEMORY_BYTES", 100)
    for path in (packed, text):
        assert np.array_equal(hle.read(path).values, x)
        with pytest.raises(hle.WriteError, match="TMPDIR"), room_for(1000):
            hle.read(path)
