"""`smooth` against dense Gaussian conditioning, and against the path that the sensor blurred."""

import tracemalloc

import instruments
import numpy as np
import pytest
import reference
from scipy import linalg

import hle_fast as hle
from hle_fast.predictions import smoothing

ONE_SD, DT = 0.682689492137086, 0.1
NOISES = {
    "white": (1 * hle.White(), {"white": 1.0}),
    "ou": (1 * hle.OU(0.5), {"scales": [(0.5, 0.5)]}),
    "sum": (
        hle.OU(2) + hle.Oscillation(1.5, 3),
        {"scales": [(2, 0.5)], "oscillations": [(1.5, 3, 0.5)]},
    ),
    "mixed": (
        0.2 * hle.White() + hle.OU(2) + hle.Oscillation(1.5, 3),
        {"white": 0.2, "scales": [(2, 0.5)], "oscillations": [(1.5, 3, 0.5)]},
    ),
}


def deviation(result):
    lower, upper = result.interval(ONE_SD)
    return (upper - lower) / 2


def conditioned(x, matrix, sensor, cross=None, variance=None):
    """The mean and sd of what has the covariance `cross` with X, for readings x of mean zero."""
    cross, variance = (matrix, matrix[0, 0]) if cross is None else (cross, variance)
    seen = ~np.isnan(x)
    weights = np.linalg.solve(matrix[seen][:, seen] + sensor**2 * np.eye(seen.sum()), cross.T[seen])
    return x[seen] @ weights, np.sqrt((variance - (cross.T[seen] * weights).sum(axis=0)).clip(0))


def holed(n, seed=0):
    x = instruments.with_holes(np.random.default_rng(seed).normal(0, 0.5, n), 0.2, seed)
    x[:7] = x[n // 3 : n // 2] = x[-5:] = np.nan
    return x


@pytest.mark.parametrize("sensor", [0, 0.3])
@pytest.mark.parametrize("name", NOISES)
def test_a_linear_model_equals_dense_conditioning(name, sensor):
    (noise, parts), x = NOISES[name], holed(300)
    flow, steady = instruments.linear_system(0.8, 2.0, **parts)
    matrix = linalg.toeplitz(instruments.covariances(len(x), DT, flow, steady))
    model = hle.Model([0.8 * 5, -0.8], [2], noise)
    found = hle.smooth(model, x + 5, dt=DT, sensor_noise=sensor, gaps="bridge")
    mean, sd = conditioned(x, matrix, sensor)
    np.testing.assert_allclose(found.mean, mean + 5, atol=1e-7)
    np.testing.assert_allclose(deviation(found), sd, atol=1e-6)
    np.testing.assert_allclose(found.grid, DT * np.arange(len(x)))
    assert (found.noise is None) == (name == "white")
    if "white" in parts:  # beside which the rest of a noise is not unique
        return
    weights = np.append(0, flow[0, 1:]) / 2**0.5
    step = linalg.expm(flow * DT)
    lagged = np.array([np.linalg.matrix_power(step, lag) @ steady for lag in range(len(x))])
    cross = linalg.toeplitz(lagged[:, :, 0] @ weights, lagged[:, 0] @ weights)
    mean, sd = conditioned(x, matrix, sensor, cross, weights @ steady @ weights)
    np.testing.assert_allclose(found.noise.mean, mean, atol=1e-6)
    np.testing.assert_allclose(deviation(found.noise), sd, atol=1e-6)


def test_an_euler_chain_equals_dense_conditioning_and_gives_its_own_noise(isa):
    x, model = holed(200), hle.Model([0, -1], [3], hle.OU(0.5))
    step = np.array([[1 - DT, 3**0.5 * DT], [0, 1 - DT / 0.5]])
    steady = linalg.solve_discrete_lyapunov(step, np.diag([0, DT / 0.5]))
    matrix = linalg.toeplitz([(np.linalg.matrix_power(step, k) @ steady)[0, 0] for k in range(200)])
    found = hle.smooth(model, x, dt=DT, sensor_noise=0.2, gaps="bridge")
    np.testing.assert_allclose(
        [found.mean, deviation(found)], conditioned(x, matrix, 0.2), atol=1e-7
    )
    clean = hle.simulate(reference.DOUBLE_WELL, 500, DT, rng=0)
    exact = hle.smooth(reference.DOUBLE_WELL, clean, dt=DT)
    np.testing.assert_array_equal(exact.mean, clean)
    noise = hle.hidden_noise(reference.DOUBLE_WELL, clean, DT)
    np.testing.assert_allclose(exact.noise.mean[:-1], noise, atol=1e-4)


@pytest.mark.parametrize(("stride", "exposure"), [(1, 0.6), (3, 0)])
def test_a_fit_with_an_exposure_or_a_stride_equals_dense_conditioning(stride, exposure):
    true = instruments.process(5000, DT, (0, -0.5), (1,), white=1, exposure=exposure)
    x, _ = instruments.sensed(true, 0.3)
    options = {"noise": "white", "sensor_noise": True, "exposure": exposure, "stride": stride}
    fit = hle.fit(x, DT, "linear", "continuous", **options)
    rate = float(fit.model.drift(0) - fit.model.drift(1))
    centre, system = fit.model.drift(0) / rate, (rate, float(fit.model.diffusion(0)))
    pieces = [instruments.with_holes(x[:200], 0.1), x[900:1001]]
    found = hle.smooth(fit, pieces, gaps="bridge")
    assert len(found.mean) == 302
    assert np.isnan(found.mean[200])
    for piece, first in zip(pieces, (0, 201), strict=True):
        for phase in range(stride):
            own = piece[phase::stride] - centre
            flow = instruments.linear_system(*system, white=1)
            matrix = linalg.toeplitz(instruments.covariances(len(own), fit.step, *flow, exposure))
            mean, sd = conditioned(own, matrix, fit.sensor_noise)
            at = slice(first + phase, first + len(piece), stride)
            np.testing.assert_allclose(found.mean[at], mean + centre, atol=1e-6)
            np.testing.assert_allclose(deviation(found)[at], sd, atol=1e-6)


def test_a_gap_that_is_not_bridged_holds_the_forecast():
    x = np.array([0.5, 1.0, np.nan, np.nan, -3.0, -2.0])
    found = hle.smooth(hle.Model([0, -1], [1]), x, dt=DT, gaps="restart")
    np.testing.assert_allclose(found.mean, [0.5, 1, 0.9, 0.81, -3, -2])
    assert "anew" in found.notes[-1]
    assert len(hle.smooth(hle.Model([0, -1], [1]), x[:2], dt=DT).notes) == 1


@pytest.fixture(scope="module")
def blurred():
    true = instruments.process(40_000, DT, instruments.WELL, instruments.GROWING, [(0.5, 0.5)])
    x, size = instruments.sensed(true, 0.1)
    return true, x, size, hle.fit(x, DT, "polynomial", "continuous", sensor_noise=True)


def covered(result, true, at=..., level=0.9):
    lower, upper = result.interval(level)
    return ((lower <= true) & (true <= upper))[at].mean()


def test_it_removes_most_of_a_sensors_noise_from_a_double_well(blurred):
    true, x, size, fit = blurred
    found = hle.smooth(fit, x)
    assert np.std(found.mean - true) < 0.6 * size
    assert 0.88 < covered(found, true) < 0.92


@pytest.mark.parametrize("gaps", ["auto", "bridge"])
@pytest.mark.parametrize("length", [3, 10, 40, 400])
def test_intervals_through_gaps_hold_the_truth(blurred, length, gaps):
    true, x, _, fit = blurred
    absent = np.arange(len(x)) % (length + 30) < length
    found = hle.smooth(fit, np.where(absent, np.nan, x), gaps=gaps)
    assert np.isfinite([*found.interval(), *found.noise.interval()]).all()
    assert 0.86 < covered(found, true, absent) < 0.995
    assert np.std((found.mean - true)[absent]) < true.std() * (0.5 if length <= 10 else 1.02)


@pytest.mark.parametrize("linear", [False, True])
def test_pieces_and_endless_gaps_leave_no_trace(blurred, monkeypatch, linear):
    x, fit = instruments.with_holes(blurred[1], 0.05), blurred[3]
    x[:3000] = x[10_000:25_000] = np.nan
    options = {"dt": DT, "sensor_noise": 0.1} if linear else {}
    source = hle.Model([0, -0.5], [1], hle.OU(0.5)) if linear else fit
    whole = hle.smooth(source, x, **options)
    monkeypatch.setattr(smoothing, "_MOMENTS_AT_ONCE", 1)
    pieces = hle.smooth(source, x, **options)
    assert np.isfinite(whole.interval()).all()
    np.testing.assert_allclose(pieces.interval(), whole.interval(), atol=1e-7)
    np.testing.assert_allclose(pieces.noise.interval(), whole.noise.interval(), atol=1e-7)
    if not linear:
        np.testing.assert_allclose(deviation(whole)[[0, 17_000]], blurred[0].std(), rtol=0.03)


def test_working_memory_does_not_grow_with_the_record(monkeypatch):
    monkeypatch.setattr(smoothing, "_MOMENTS_AT_ONCE", 2**16)
    model, extra = hle.Model([0, -1], [1], hle.OU(0.3) + hle.OU(1) + hle.OU(2)), []
    for n in (20_000, 100_000):
        x = np.resize(np.sin(np.arange(1000) / 9), n)
        tracemalloc.start()
        hle.smooth(model, x, dt=DT, sensor_noise=0.1)
        extra.append(tracemalloc.get_traced_memory()[1] - 5 * x.nbytes)
        tracemalloc.stop()
    assert extra[1] < extra[0] + 2**18


@pytest.mark.parametrize("wrapped", [False, True])
def test_an_angle_stays_on_the_turn_of_its_readings(wrapped):
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 360, 17)
    drift = CubicSpline(knots, 20 - 40 * np.sin(np.radians(knots % 360)), bc_type="periodic")
    model = hle.Model(drift, [4000], 1 * hle.OU(0.5), period=360)
    true = hle.simulate(model, 20_000, DT, rng=0)
    x = true + np.random.default_rng(0).normal(0, 3, len(true))
    absent = (np.arange(len(x)) % 100 < 5) | (np.arange(len(x)) % 1000 < 60)
    x = np.where(absent, np.nan, x % 360 if wrapped else x)
    found = hle.smooth(model, x, dt=DT, sensor_noise=3)
    assert np.nanmax(np.abs(found.mean - x)) < 15
    nearest = true + 360 * np.round((found.mean - true) / 360)
    assert 0.88 < covered(found, nearest, ~absent) < 0.92
    assert covered(found, nearest, absent) > 0.85


@pytest.mark.parametrize("family", ["binned", "markov", "spline"])
def test_the_families_of_sums_fill_gaps(well, family):
    true = well[:30_000]
    x = instruments.with_holes(true, 0.1)
    found = hle.smooth(hle.fit(true, DT, family), x)
    assert np.std((found.mean - true)[np.isnan(x)]) < 0.05


def test_refusals(well, well_fit):
    general = hle.Model([0, -1], [1], hle.Noise([0, -1], [1]))
    with pytest.raises(hle.ModelError, match="general family"):
        hle.smooth(general, well, dt=DT)
    with pytest.raises(hle.HLEError, match="give dt"):
        hle.smooth(well_fit.model, well)
    with pytest.raises(hle.HLEError, match="its own sensor_noise"):
        hle.smooth(well_fit, well, sensor_noise=0.1)
    with pytest.raises(hle.DataError):
        hle.smooth(well_fit, np.full(100, np.nan))
    with pytest.warns(hle.DataWarning, match="extrapolated"):
        hle.smooth(well_fit, 3 * well[:1000])
