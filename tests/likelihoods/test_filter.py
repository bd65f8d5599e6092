"""The filter against dense Gaussian algebra, and its derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest
from instruments import covariances, dense_log_likelihood, linear_system, sensed, with_holes
from reference import DOUBLE_WELL, LINEAR, WHITE
from scipy.linalg import toeplitz

import hle_fast as hle
from hle_fast.fitting.ground import Ground
from hle_fast.fitting.request import Request
from hle_fast.fitting.whittle import Structure
from hle_fast.kernels.filtering import innovations_of
from hle_fast.kernels.survey import survey
from hle_fast.records.inputs import as_record

SIX_LINES = [(0.4 + 0.3 * k, 3.0 + k, 0.1) for k in range(6)]
NOISES = {
    "white": {"white": 1.0},
    "ou": {"scales": [(0.5, 0.5)]},
    "two scales": {"scales": [(0.02, 0.3), (50.0, 0.2)]},
    "all kinds": {"scales": [(0.2, 0.5)], "oscillations": [(1.3, 4.0, 0.2)], "white": 0.1},
    "twelve states": {"oscillations": SIX_LINES},
}


def noise_of(scales=(), oscillations=(), white=0.0):
    parts = [2 * variance * hle.OU(time) for time, variance in scales]
    parts += [2 * variance * hle.Oscillation(*times) for *times, variance in oscillations]
    return sum(parts + [white * hle.White()] * (white > 0))


def gaussian(n, rate, parts, sensor=0.0, exposure=0.0):
    """A series and its covariance matrix."""
    matrix = toeplitz(covariances(n, 0.1, *linear_system(rate, 1.3, **parts), exposure))
    matrix += sensor**2 * np.eye(n)
    return np.linalg.cholesky(matrix) @ np.random.default_rng(n).standard_normal(n), matrix


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("rate", [0.01, 1, 30])
@pytest.mark.parametrize(
    ("sensor", "missing", "exposure"), [(0, 0, 0), (0.05, 0.3, 0), (0, 0.1, 1), (0.02, 0.5, 0.6)]
)
def test_a_linear_model_has_its_dense_likelihood(noise, rate, sensor, missing, exposure):
    x, matrix = gaussian(200, rate, NOISES[noise], sensor, exposure)
    x, model = (
        with_holes(x, missing),
        hle.Model([2 * rate, -rate], [1.3], noise_of(**NOISES[noise])),
    )
    found = hle.log_likelihood(
        model, x + 2, 0.1, scheme="continuous", sensor_noise=sensor, exposure=exposure
    )
    assert found == pytest.approx(dense_log_likelihood(x, matrix), rel=1e-9)


@pytest.mark.parametrize("noise", ["ou", "all kinds"])
def test_stretches_side_by_side_make_the_whole(isa, noise):
    x, matrix = gaussian(2200, 4, NOISES[noise], 0.01)
    model = hle.Model([0, -4], [1.3], noise_of(**NOISES[noise]))
    found = hle.log_likelihood(model, x, 0.1, scheme="continuous", sensor_noise=0.01)
    assert found == pytest.approx(dense_log_likelihood(x, matrix), rel=1e-9)


def test_an_euler_chain_with_sensor_noise_has_its_dense_likelihood():
    from scipy.linalg import solve_discrete_lyapunov

    step = np.array([[0.9, 0.1], [0, 0.8]])
    steady = solve_discrete_lyapunov(step, np.diag([0, 0.2]))
    matrix = toeplitz([(np.linalg.matrix_power(step, k) @ steady)[0, 0] for k in range(300)])
    x = with_holes(
        hle.simulate(LINEAR, 300, 0.1, rng=0) + 0.03 * np.random.default_rng(1).normal(size=300),
        0.2,
    )
    expected = dense_log_likelihood(x, matrix + 0.03**2 * np.eye(300))
    assert hle.log_likelihood(LINEAR, x, 0.1, sensor_noise=0.03) == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("model", [DOUBLE_WELL, WHITE], ids=["ou", "white"])
def test_without_sensor_noise_the_euler_filter_is_the_euler_sum(model):
    x = hle.simulate(model, 5000, 0.1, rng=2)
    by_filter = hle.log_likelihood(model, x, 0.1, gaps="bridge")
    assert by_filter == pytest.approx(
        hle.log_likelihood(model, x, 0.1), abs=3 if model is DOUBLE_WELL else 1e-3
    )


def test_trajectories_add_up_and_are_never_bridged():
    runs = list(
        hle.simulate(
            LINEAR,
            40,
            0.1,
            np.random.default_rng(0).normal(size=30) * 0.4,
            paths=30,
            substeps=20,
            rng=3,
        )
    )
    options = {"scheme": "continuous", "sensor_noise": 0.01}
    apart = sum(hle.log_likelihood(LINEAR, run, 0.1, **options) for run in runs)
    joined = np.concatenate([np.append(run, np.nan) for run in runs])
    for x in (runs, joined):
        assert hle.log_likelihood(LINEAR, x, 0.1, **options) == pytest.approx(apart, rel=1e-10)
    assert hle.log_likelihood(LINEAR, joined, 0.1, gaps="bridge", **options) < apart - 100


def test_threads_types_and_chunks_do_not_change_it(well, monkeypatch):
    import dask.array

    x = with_holes(well, 0.1).astype(np.float32)
    options = {"scheme": "continuous", "sensor_noise": 0.02}
    one = hle.log_likelihood(DOUBLE_WELL, x, 0.1, workers=1, **options)
    assert hle.log_likelihood(DOUBLE_WELL, x.astype(float), 0.1, workers=3, **options) == one
    lazy = dask.array.from_array(x, chunks=23_456)
    assert hle.log_likelihood(DOUBLE_WELL, lazy, 0.1, **options) == pytest.approx(one, rel=1e-10)


def test_a_list_of_models_and_what_is_refused(well):
    x, broken = well[:500], hle.Model([0, -1], [0.1, 0, -1], hle.OU(0.5))
    values = hle.log_likelihood([LINEAR, broken], x, 0.1, scheme="continuous")
    assert values.tolist() == [hle.log_likelihood(LINEAR, x, 0.1, scheme="continuous"), -np.inf]
    for model, options, message in [
        (broken, {"scheme": "continuous"}, "diffusion is not positive"),
        (LINEAR, {"scheme": "auto"}, "scheme must be"),
        (LINEAR, {"sensor_noise": True}, "only fit"),
        (LINEAR, {"sensor_noise": -1.0}, "at least 0"),
        (LINEAR, {"exposure": 0.5}, "no exposure"),
        (hle.Model([0, -1], [1], hle.Noise([0, -1], [1])), {"sensor_noise": 0.1}, "linear noise"),
    ]:
        with pytest.raises(hle.HLEError, match=message):
            hle.log_likelihood(model, x, 0.1, **options)


def problem_for(well, memory, scheme, **options):
    x = with_holes(sensed(well[:3000], 0.05)[0], 0.1)
    x[np.arange(len(x)) % 300 < 12] = np.nan
    record = as_record(x, 0.1)
    request = Request(hle.Spline(5), scheme, memory=memory, sensor=True, **options)
    ground = Ground(record, survey(record, period=request.period), request)
    problem = ground.problem(Structure(memory, True, scheme))
    places = problem.form.control_points
    noise = 0.3 + 0.25 * np.arange(len(problem.noise.names))
    noise[-1] = 0.05
    drift = np.sin(4 * places * np.pi / 3) if request.period else places - 0.7 * places**3
    return problem, np.concatenate([1 + 0.1 * np.cos(places * 2 * np.pi / 3), drift, noise])


@pytest.mark.parametrize(
    ("memory", "scheme", "options"),
    [
        (hle.Memory(1), "euler", {}),
        (hle.Memory(0, white=True), "euler", {}),
        (hle.Memory(1), "continuous", {}),
        (hle.Memory(1), "continuous", {"period": 3.0}),
        (hle.Memory(1, white=True), "continuous", {"exposure": 0.7}),
        (hle.Memory(2, 1), "continuous", {"exposure": 1.0}),
    ],
    ids=str,
)
def test_the_gradient_matches_differences(isa, well, memory, scheme, options):
    problem, point = problem_for(well, memory, scheme, **options)
    problem = problem.suited_to(point)
    value, gradient, hessian = problem.derivatives(point)
    scales = np.diag(-hessian) ** -0.5
    moves = np.diag(1e-3 * scales)
    up, down = np.split(problem.log_density(point + np.vstack([moves, -moves])).sum(axis=0), 2)
    assert value == pytest.approx(problem.log_density(point[None]).sum(), rel=1e-12)
    np.testing.assert_allclose(gradient * scales, (up - down) / 2e-3, atol=5e-3, rtol=2e-3)


def test_the_information_is_the_mean_curvature_where_the_model_is_right():
    x = sensed(hle.simulate(LINEAR, 60_000, 0.1, substeps=50, rng=4), 0.05)[0]
    fit = hle.fit(x, 0.1, "linear", "continuous", sensor_noise=True)
    problem, point = fit._target.problem, np.asarray(fit.params)
    moves = 0.3 * np.linalg.cholesky(fit.cov).T
    chart = problem.chart()
    places = chart.forward(point) + np.vstack([moves, -moves]) @ chart.jacobian(point).T
    falls = fit.log_likelihood - problem.log_density(chart.backward(places))[0]
    np.testing.assert_allclose(falls.reshape(2, -1).mean(axis=0), 0.3**2 / 2, rtol=0.1)


def test_a_stride_takes_every_phase(well):
    problem, point = problem_for(well, hle.Memory(1), "continuous")
    core, runs = (
        problem.chains(point[None]).core(),
        replace(problem.runs, restarts=np.empty(0, np.int64)),
    )
    (values,) = runs.record.parts
    found = innovations_of(core, replace(runs, stride=3), 10_000)
    for phase in range(3):
        own = replace(runs, record=replace(runs.record, parts=(values[phase::3],)))
        np.testing.assert_array_equal(found[phase::3], innovations_of(core, own, 10_000))
