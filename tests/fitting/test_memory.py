"""Noise of several time scales and oscillations, given and chosen."""

import pickle

import numpy as np
import pytest
from instruments import CONSTANT, GROWING, WELL, process, sensed
from reference import DOUBLE_WELL, drift_error
from scipy.signal import lfilter

import hle_fast as hle
from hle_fast.fitting.periodogram import misses_decay, recoloured

CUBIC = hle.Polynomial((1, 3), (0, 2))
KINDS = {
    hle.Memory(2): {"scales": [(0.2, 0.35), (5, 0.15)]},
    hle.Memory(1, 1): {"scales": [(0.5, 0.35)], "oscillations": [(2, 6, 0.15)]},
    hle.Memory(1, white=True): {"scales": [(2, 0.15)], "white": 0.3},
    hle.Memory(1): {"scales": [(0.5, 0.5)]},
    hle.Memory(0, white=True): {"white": 0.5},
}


@pytest.fixture(scope="module")
def two():
    x = process(60_000, 0.1, WELL, GROWING, **KINDS[hle.Memory(2)])
    return x, hle.fit(x, 0.1, CUBIC, noise=hle.Memory(2))


@pytest.mark.parametrize(
    ("memory", "share"), [*((kind, 0) for kind in KINDS), (hle.Memory(2), 0.02)], ids=str
)
def test_auto_finds_the_structure_and_its_times(memory, share):
    parts = KINDS[memory]
    x = process(100_000, 0.1, WELL, GROWING, **parts)
    fit = hle.fit(sensed(x, share)[0], 0.1, CUBIC, noise="auto")
    assert (fit.noise, fit.sensor_noise > 0, fit.scheme) == (memory, share > 0, "continuous")
    times = [part[0] for part in parts.get("scales", ())]
    times += [time for part in parts.get("oscillations", ()) for time in part[:2]]
    found = np.append(fit.time_scales, fit.oscillations)
    assert (np.abs(found - times) < 3.5 * fit.stderr[4 : 4 + len(times)]).all()
    assert drift_error(fit.model, DOUBLE_WELL, x) < 0.1
    assert 'noise="auto" took' in str(fit)


@pytest.mark.parametrize("memory", list(KINDS)[1:3], ids=str)
def test_a_given_structure_needs_no_start(memory):
    x = process(100_000, 0.1, WELL, GROWING, **KINDS[memory], seed=1)
    fit = hle.fit(x, 0.1, CUBIC, noise=memory)
    assert fit.time_scales[0] == pytest.approx(KINDS[memory]["scales"][0][0], rel=0.3)
    assert drift_error(fit.model, DOUBLE_WELL, x) < 0.1


def test_auto_takes_an_euler_chain_for_what_it_is(well):
    fit = hle.fit(well[:50_000], 0.1, CUBIC, noise="auto")
    assert (fit.noise, fit.scheme, fit.sensor_noise) == (hle.Memory(1), "euler", 0)
    assert fit.model.noise == hle.OU(fit.theta)


def test_an_euler_chain_in_the_lead_does_not_end_the_search():
    chain = hle.simulate(hle.Model([0, -0.01], [1], hle.OU(2)), 30_000, 1, rng=0)
    fit = hle.fit(chain + 3 * np.sin(np.arange(30_000) * 0.1), 1, "linear", noise="auto")
    assert fit.oscillations[:, 0] == pytest.approx([2 * np.pi / 0.1], rel=0.01)


@pytest.mark.parametrize(("slow_part", "missed"), [(0, False), (0.5, True)])
def test_a_spectrum_without_the_slow_part_misses_the_decay(slow_part, missed):
    def spectrum(omega):
        return 1 / (omega**2 + 0.1**2)

    kicks = np.random.default_rng(0).normal(size=(2, 50_000))
    slow = lfilter([slow_part * 0.05], [1, -0.997], kicks[1])
    bands = recoloured(kicks[0] + slow, spectrum)
    assert misses_decay(bands, spectrum(bands.omega)) == missed


def test_one_scale_is_ou_noise(well):
    plain, memory = (hle.fit(well[:20_000], 0.1, noise=noise) for noise in ("ou", hle.Memory(1)))
    assert dict(memory.params) == dict(plain.params)
    assert (plain.time_scales.tolist(), plain.oscillations.shape) == ([plain.theta], (0, 2))


def test_results_are_in_users_terms(two):
    x, fit = two
    for source in (fit, hle.bootstrap(fit, x, rng=0, draws=300)):
        low, high = source.interval("share_scale_1", 0.999)
        assert low < 0.7 < high < low + 0.2
        assert source.interval("theta")[0] < fit.theta < source.interval("theta")[1]
        lags = np.array([0.2, 3])
        lower, upper = source.band("noise_correlation", lags, 0.999)
        assert (lower < 0.7 * np.exp(-lags / 0.2) + 0.3 * np.exp(-lags / 5)).all()
        assert (upper > 0.7 * np.exp(-lags / 0.2) + 0.3 * np.exp(-lags / 5)).all()
        lower, upper = source.band("noise_spectrum", [0.1])
        assert lower < fit.model.noise.spectrum([0.1]) < upper
        assert "share_scale_2" in str(source)
    assert fit.theta == pytest.approx(fit.shares @ fit.time_scales)
    assert fit.model.noise.covariance(0) == pytest.approx(0.5)
    assert fit.log_posterior(fit.params) == pickle.loads(pickle.dumps(fit)).log_posterior(
        fit.params
    )


def test_a_rising_spectrum_has_a_negative_share_and_three_readings():
    truth = hle.Model([0, -0.05], [1], hle.OU(0.3) - 0.12 * hle.OU(2))
    x = hle.simulate(truth, 100_000, 0.1, rng=0)
    fit = hle.fit(x, 0.1, "linear", noise=hle.Memory(2))
    np.testing.assert_allclose(fit.time_scales, [0.3, 2], rtol=0.3)
    assert fit.shares[1] < 0
    assert fit.params["rate"] < min(other.params["rate"] for other in fit.alternatives)
    assert len(fit.alternatives) == 2
    assert "does not settle the drift" in " ".join(fit.notes)
    slow = hle.fit(x, 0.1, "linear", branch="slow", noise=hle.Memory(2))
    assert slow.params["rate"] == pytest.approx(1 / 0.3, rel=0.2)


def test_a_prior_by_name_and_a_scan(two):
    x, _ = two
    held = hle.fit(x[:20_000], 0.1, CUBIC, noise=hle.Memory(2), prior={"theta_2": (9, 20)})
    assert held.params["theta_2"] == pytest.approx(9)
    scan = hle.scan(x, 0.1, 30_000, 30_000, CUBIC, noise="auto")
    assert scan.noise == hle.Memory(2)
    assert np.abs((scan.drift_slope + 2) / scan.stderr["drift_slope"]).max() < 3.5


def awkward(kind):
    random = np.random.default_rng(0)
    if kind == "sine":
        return process(20_000, 1, (0, -0.1), CONSTANT, white=1.0) + np.sin(np.arange(20_000) * 0.7)
    if kind == "random walk":
        return np.cumsum(random.normal(size=5000))
    if kind == "no memory":
        return random.normal(size=5000)
    scales = {
        "far apart": [(0.2, 0.4), (1e4, 0.1)],
        "equal": [(5, 0.25), (5, 0.25)],
        "short": [(2, 0.5)],
    }
    return process(200 if kind == "short" else 20_000, 1, (0, -0.2), CONSTANT, scales[kind])


@pytest.mark.parametrize("noise", ["auto", hle.Memory(2)], ids=str)
@pytest.mark.parametrize(
    "kind", ["sine", "random walk", "no memory", "far apart", "equal", "short"]
)
def test_awkward_records_give_a_sound_fit(kind, noise):
    x = awkward(kind)
    fit = hle.fit(x, 1, "linear", noise=noise)
    assert np.isfinite([*fit.params, *fit.stderr, *fit.shares, fit.theta, fit.log_likelihood]).all()
    assert "nan" not in str(fit)
    path = hle.simulate(fit.model, 5000, 1, x[0], rng=0) + fit.sensor_noise * np.random.default_rng(
        1
    ).normal(size=5000)
    assert np.diff(path).std() == pytest.approx(np.diff(x).std(), rel=0.25)
    if (kind, noise) == ("sine", "auto"):
        assert fit.oscillations[0, 0] == pytest.approx(2 * np.pi / 0.7, rel=1e-3)


def test_the_lines_of_the_levitated_particle(records):
    particle = hle.read(records / "levitated_particle.npy", dt=4e-7)
    fit = hle.fit(particle, family="linear", noise=hle.Memory(0, 3, white=True), sensor_noise=True)
    periods, decays = fit.oscillations[::-1].T
    np.testing.assert_allclose(1 / periods, [61_800, 149_830, 166_070], rtol=1e-3)
    assert np.pi * decays[0] / periods[0] == pytest.approx(55, rel=0.15)


@pytest.mark.parametrize("arguments", [(0,), (-1,), (1.5,), (5, 4), (1, 0, "yes")])
def test_a_memory_that_cannot_be_is_refused(arguments):
    with pytest.raises(hle.HLEError):
        hle.Memory(*arguments)


def test_auto_keeps_to_scales_that_the_hot_wire_tells_apart(records):
    x = hle.read(records / "u_hw_ypos20.bin", dtype="float32", dt=1e-4)
    with pytest.warns(hle.HLEWarning, match="heavy tails"):
        fit = hle.fit(x, noise="auto")
    assert len(fit.warnings) == 1
    assert all(fit.stderr[name] < 0.1 * fit.params[name] for name in fit._noise.times)
