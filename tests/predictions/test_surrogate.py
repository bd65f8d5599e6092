"""Surrogates against the record that they imitate."""

import instruments
import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from scipy.stats import kurtosis

import hle_fast as hle
from hle_fast.kernels.filtering import Runs, innovations_of
from hle_fast.records.record import Record

DT = 0.1


def changes(x, lag):
    return x[lag:] - x[:-lag]


def assert_alike(found, x, rtol=0.05):
    assert np.isfinite(found).all()
    assert found.std() == pytest.approx(np.nanstd(x), rel=2 * rtol)
    for lag in (1, 10):
        assert changes(found, lag).std() == pytest.approx(np.nanstd(changes(x, lag)), rel=rtol)


@pytest.fixture(scope="module")
def blurred():
    true = instruments.process(40_000, DT, instruments.WELL, instruments.GROWING, [(0.5, 0.5)])
    x = instruments.sensed(true, 0.1)[0]
    return x, hle.fit(x, DT, "polynomial", "continuous", sensor_noise=True)


def test_generating_inverts_the_filter(blurred, isa):
    x, tracker = blurred[0][:3000], blurred[1]._tracker()
    kicks = innovations_of(tracker.core, Runs(Record((x,))), len(x))
    kicks[0] = x[0]
    np.testing.assert_allclose(tracker.places(tracker.core.generate(kicks))[0], x, atol=1e-8)


@pytest.mark.parametrize("kicks", ["record", "gaussian"])
def test_it_has_the_sensors_noise_and_no_gaps(blurred, kicks):
    x, fit = blurred
    found = hle.surrogate(fit, instruments.with_holes(x, 0.1), 100_000, kicks)
    assert found.shape == (100_000,)
    assert_alike(found, x)


@pytest.mark.parametrize("family", ["linear", "spline", "binned", "general"])
def test_the_records_kicks_keep_its_bursts(family):
    random, n = np.random.default_rng(0), 60_000
    loudness = np.exp(0.5 * lfilter([(1 - 0.98**2) ** 0.5], [1, -0.98], random.normal(size=n)))
    model = hle.Model([0, -0.2], [1], hle.OU(0.15))
    x = hle.simulate(model, n, DT, normals=loudness * random.normal(size=n), rng=0)
    fit = hle.fit(x, DT, family, "euler")
    bursty, plain = (hle.surrogate(fit, x, kicks=kicks) for kicks in ("record", "gaussian"))
    assert_alike(bursty, x, 0.1)
    assert abs(np.corrcoef(np.diff(x), np.diff(bursty))[0, 1]) < 0.1
    for lag in (1, 10):
        own = kurtosis(changes(x, lag), fisher=False)
        assert kurtosis(changes(bursty, lag), fisher=False) == pytest.approx(own, rel=0.15)
    if family != "general":  # whose own noise can burst
        for other in (plain, hle.surrogate(fit, x, block=1)):
            assert kurtosis(changes(other, 10), fisher=False) < 0.7 * own


@pytest.mark.parametrize("kicks", ["record", "gaussian"])
def test_an_exposure_a_stride_and_white_noise(kicks):
    x = instruments.process(60_000, 0.3, (0, -1), (1,), white=1, exposure=1)
    exposed = hle.fit(x, 0.3, "linear", noise="white", exposure=1)
    assert_alike(hle.surrogate(exposed, x, kicks=kicks), x, 0.02)
    found = hle.surrogate(
        hle.fit(x, 0.3, "markov", stride=3), [x[:30_000], x[30_000:]], None, kicks
    )
    assert len(found) == 20_001
    assert_alike(found, x[::3])


@pytest.mark.parametrize("kicks", ["record", "gaussian"])
def test_an_angle_keeps_its_current_and_is_wrapped_as_the_record_is(kicks):
    knots = np.linspace(0, 360, 17)
    drift = CubicSpline(knots, 60 - 40 * np.sin(np.radians(knots % 360)), bc_type="periodic")
    model = hle.Model(drift, [2000], 1 * hle.OU(0.5), period=360)
    x = hle.simulate(model, 30_000, DT, rng=0)
    found = hle.surrogate(model, x, kicks=kicks, dt=DT)
    assert found[-1] - found[0] == pytest.approx(x[-1] - x[0], rel=0.05)
    wrapped = hle.surrogate(model, (x + 180) % 360 - 180, kicks=kicks, dt=DT)
    assert -180 <= wrapped.min() < -179
    assert 179 < wrapped.max() <= 180


def test_seeds_and_refusals(well, well_fit):
    first, other, again = (hle.surrogate(well_fit, well, 50, rng=seed) for seed in (0, 1, 0))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    for options, cause in (
        ({"n": 0}, "n must"),
        ({"kicks": "x"}, "kicks"),
        ({"block": 0}, "block"),
    ):
        with pytest.raises(hle.HLEError, match=cause):
            hle.surrogate(well_fit, well, **options)
    with pytest.raises(hle.DataError, match="too few to resample"):
        hle.surrogate(well_fit, well[:30])


def test_the_sonic_wind_keeps_its_kurtosis(records):
    x = hle.read(records / "TOA5_6843.ts_Above_2012_06_07_1245.dat", "Uz")
    found = hle.surrogate(hle.fit(x, noise=hle.Memory(2)), x, 10 * len(x))
    for lag in (1, 10):
        own = kurtosis(changes(x.values, lag), fisher=False)
        assert kurtosis(changes(found, lag), fisher=False) == pytest.approx(own, rel=0.15)
