"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
import reference
from hypothesis import settings

import hle_fast as hle
from hle_fast import _core

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def records():
    """The folder of real records."""
    if not (folder := os.environ.get("HLE_FAST_DATA")):
        pytest.skip("HLE_FAST_DATA does not name the folder of real records")
    return Path(folder).resolve()


ISAS = ["baseline", "avx2", "avx512"]


@pytest.fixture(params=ISAS)
def isa(request):
    """Run a test on each instruction set."""
    if ISAS.index(request.param) > ISAS.index(_core.isa()):
        pytest.skip(f"this processor has no {request.param}")
    _core.force_isa(request.param)
    yield request.param
    _core.force_isa(None)


@pytest.fixture(scope="session")
def well():
    """10^5 values of the double well, 0.1 apart."""
    x = hle.simulate(reference.DOUBLE_WELL, 100_000, 0.1, rng=1)
    x.flags.writeable = False
    return x


@pytest.fixture(scope="session")
def well_fit(well):
    return hle.fit(well, 0.1)


@pytest.fixture(params=list(reference.FAMILIES))
def family(request):
    """Run a test on each family."""
    return reference.FAMILIES[request.param]
