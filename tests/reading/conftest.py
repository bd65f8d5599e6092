"""Fixtures for the tests of reading."""

import numpy as np
import pytest


@pytest.fixture
def x():
    """A short signal that four decimals spell exactly."""
    return (np.random.default_rng(0).normal(size=300).cumsum() / 4).round(4)


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="record.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def small_chunks(monkeypatch):
    """Make a few thousand rows stream, spill and map as billions do."""
    monkeypatch.setattr("hle_fast.records.tables.spool.IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr("hle_fast.reading.text.decoding.BLOCK_BYTES", 1001)
    monkeypatch.setattr("hle_fast.reading.text.parsing._FOOTER_BYTES", 200)
    monkeypatch.setattr("hle_fast.records.tables.arrays.CHUNK_ROWS", 77)
    monkeypatch.setattr("hle_fast.records.series._CHUNK_BYTES", 800)
