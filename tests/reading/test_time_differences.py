"""A time difference as dt counts in seconds."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import hle_fast as hle

MODEL = hle.Model([0, -1], [1], hle.OU(0.3))


@pytest.mark.parametrize(
    "dt",
    [
        np.timedelta64(100_000_000, "ns"),
        np.timedelta64(100, "ms"),
        datetime.timedelta(milliseconds=100),
        pd.Timedelta("100ms"),
        pd.date_range("2024", periods=3, freq="100ms").freq,
        xr.DataArray(np.timedelta64(100_000_000, "ns")),
    ],
    ids=lambda dt: type(dt).__name__,
)
def test_any_kind_of_difference(dt):
    x = hle.simulate(MODEL, 500, dt, rng=0)
    assert_array_equal(x, hle.simulate(MODEL, 500, 0.1, rng=0))
    assert hle.log_likelihood(MODEL, x, dt) == hle.log_likelihood(MODEL, x, 0.1)


@pytest.mark.parametrize(
    "dt",
    [np.timedelta64(1, "M"), np.timedelta64("NaT", "s"), pd.Timedelta(0), pd.offsets.MonthEnd()],
)
def test_a_difference_without_a_length_is_refused(x, dt):
    with pytest.raises(hle.HLEError, match="fixed length"):
        hle.log_likelihood(MODEL, x, dt)
