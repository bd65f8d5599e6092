"""Sensor noise, gaps, exposures, white noise and coarse steps, against the truth that made them."""

import numpy as np
import pytest
from instruments import CONSTANT, GROWING, WELL, process, sensed, with_holes
from reference import DOUBLE_WELL, LINEAR, WELL_CUSTOM, drift_error
from scipy import signal, stats

import hle_fast as hle

OU = [(0.5, 0.5)]


def near(fit, name, truth, errors=3.5):
    return abs(fit.params[name] - truth) < errors * fit.stderr[name]


def says(fit, words):
    return any(words in str(remark) for remark in (*fit.warnings, *fit.notes))


def white_process(n, rate, seed=0):
    """Exact samples at dt = 1, with a diffusion of 1."""
    kicks = np.random.default_rng(seed).normal(size=n) * np.sqrt(-np.expm1(-2 * rate) / (2 * rate))
    return signal.lfilter([1], [1, -np.exp(-rate)], kicks)


@pytest.fixture(scope="module")
def sampled():
    return process(100_000, 0.1, WELL, GROWING, OU)


@pytest.fixture(scope="module")
def straight():
    return process(100_000, 0.1, (0, -1), CONSTANT, [(0.3, 0.5)])


@pytest.fixture(scope="module")
def noisy(sampled):
    x, size = sensed(sampled[:30_000], 0.05)
    return x, size, hle.fit(x, 0.1, hle.Polynomial((1, 3), (0, 2)), "continuous", sensor_noise=True)


@pytest.mark.parametrize("scheme", ["continuous", "euler"])
def test_sensor_noise_is_found_and_does_no_harm(sampled, well, scheme):
    clean = sampled if scheme == "continuous" else well
    x, size = sensed(clean, 0.1)
    fit = hle.fit(x, 0.1, scheme=scheme, sensor_noise=True)
    assert near(fit, "theta", 0.5)
    assert near(fit, "sensor_noise", size)
    assert fit.sensor_noise == fit.params["sensor_noise"]
    assert drift_error(fit.model, DOUBLE_WELL, clean) < 0.12
    assert fit.warnings == ()


@pytest.mark.parametrize(
    "family", [hle.Polynomial(3, 2), WELL_CUSTOM], ids=["polynomial", "custom"]
)
def test_sensor_noise_that_is_known(noisy, family):
    x, size, _ = noisy
    fit = hle.fit(x, 0.1, family, "continuous", sensor_noise=size)
    assert (fit.sensor_noise, "sensor_noise" in fit.names) == (size, False)
    assert near(fit, "theta", 0.5)


def test_rounding_counts_as_sensor_noise(sampled):
    x = np.round(sampled[:40_000] / 0.1) * 0.1
    assert says(hle.fit(x, 0.1), "sensor_noise=True")
    fit = hle.fit(x, 0.1, hle.Polynomial(3, 2), "continuous", sensor_noise=True)
    assert fit.sensor_noise == pytest.approx(0.1 / 12**0.5, rel=0.05)
    assert near(fit, "theta", 0.5)


def test_a_clean_record_is_said_to_have_perhaps_none():
    fit = hle.fit(
        white_process(20_000, 0.1), 1, "linear", "continuous", noise="white", sensor_noise=True
    )
    assert says(fit, "cannot tell sensor noise")
    assert fit.interval("sensor_noise")[0] < 0.01 < fit.interval("sensor_noise")[1] < 0.3


@pytest.mark.parametrize("share", [0.01, 0.05])
def test_the_default_fit_names_sensor_noise(sampled, share):
    assert says(hle.fit(sensed(sampled, share)[0], 0.1), "sensor noise or rounding")


def test_the_default_fit_names_further_scales_and_heavy_tails(sampled):
    assert hle.fit(sampled, 0.1).warnings == ()
    two = process(50_000, 0.1, (0, -1), CONSTANT, [(0.2, 0.35), (8, 0.15)])
    assert says(hle.fit(two, 0.1, "linear"), 'noise="auto"')
    kicks = stats.t(5).rvs(50_000, random_state=0) / 1.29
    assert says(hle.fit(hle.simulate(LINEAR, 50_001, 0.1, normals=kicks), 0.1), "bootstrap()")


@pytest.mark.parametrize("share", [0, 0.05])
def test_white_noise_is_itos(share):
    x = process(100_000, 0.05, (0, -1), (0.5, 0, 0.4), white=1.0, substeps=50)
    family = hle.Polynomial((1,), (0, 2))
    fit = hle.fit(
        sensed(x, share)[0], 0.05, family, "continuous", noise="white", sensor_noise=share > 0
    )
    assert (fit.theta, len(fit.time_scales), fit.model.noise) == (0, 0, hle.White())
    assert fit.params["drift_1"] == pytest.approx(-1, abs=0.08)  # Stratonovich's is -1.2
    assert near(fit, "diffusion_2", 0.4)


@pytest.mark.parametrize("scheme", ["continuous", "euler"])
def test_auto_tells_the_schemes_apart_under_white_noise(scheme):
    x = process(
        40_000, 0.1, WELL, CONSTANT, white=0.5, substeps=50 if scheme == "continuous" else 1
    )
    if scheme == "euler":
        x = hle.simulate(hle.Model(WELL, [0.5]), 40_000, 0.1, rng=0)
    fit = hle.fit(sensed(x, 0.1)[0], 0.1, "polynomial", noise="white", sensor_noise=True)
    assert fit.scheme == scheme
    assert near(fit, "drift_3", -1)


@pytest.mark.parametrize("exposure", [0.5, 1.0])
def test_an_exposure_is_undone(exposure):
    x = process(60_000, 1, (0, -0.3), CONSTANT, white=1.0, exposure=exposure, substeps=40)
    fit = hle.fit(x, 1, "linear", noise="white", exposure=exposure)
    assert (fit.exposure, fit.scheme) == (exposure, "continuous")
    assert near(fit, "rate", 0.3)
    assert near(fit, "diffusion", 1)


@pytest.mark.parametrize("kind", ["half missing", "tracks of 3", "stride"])
def test_gaps_do_not_bias_the_default_fit(straight, kind):
    x = np.where(np.arange(len(straight)) % 4 == 3, np.nan, straight)
    if kind != "tracks of 3":
        x = with_holes(straight, 0.5 if kind == "half missing" else 0.1)
    fit = hle.fit(x, 0.1, "linear", stride=2 if kind == "stride" else 1)
    assert fit.scheme == "continuous"
    assert near(fit, "rate", 1)
    assert near(fit, "theta", 0.3)
    assert says(fit, "Bridged")
    assert fit.warnings == ()


def test_gaps_do_not_disguise_an_euler_chain():
    fit = hle.fit(with_holes(hle.simulate(LINEAR, 60_000, 0.1, rng=0), 0.3), 0.1, "linear")
    assert (fit.scheme, fit.warnings) == ("euler", ())
    assert near(fit, "theta", 0.5)


def test_short_tracks_of_a_double_well_joined_by_nan(sampled):
    tracks = np.random.default_rng(0).permutation(sampled.reshape(-1, 5))
    fit = hle.fit(
        np.pad(tracks, [(0, 0), (0, 1)], constant_values=np.nan).ravel(), 0.1, hle.Polynomial(3, 2)
    )
    assert says(fit, "Restarted after each of 19,999 gaps")
    assert fit.theta == pytest.approx(0.5, rel=0.08)


def test_a_join_among_missing_values_is_not_bridged(straight):
    x = with_holes(np.concatenate([straight[:20_000], [np.nan], straight[:20_000] + 0.9]), 0.05)
    assert says(
        hle.fit(x, 0.1, "linear", "continuous", sensor_noise=1e-4), "restarted after the others"
    )


@pytest.mark.parametrize("x0", [1.0, np.tile([1.5, -1.5], 1500)], ids=["one side", "both"])
def test_runs_released_from_a_set_place(x0):
    runs = hle.simulate(
        hle.Model([0, -1], [1], hle.OU(0.3)), 30, 0.1, x0, paths=3000, substeps=50, rng=0
    )
    fit = hle.fit(list(runs), 0.1, "linear")
    assert says(fit, "set place")
    assert fit.warnings == ()
    assert near(fit, "rate", 1)
    assert near(fit, "theta", 0.3)


@pytest.mark.parametrize("rate", [0.1, 0.5, 2.0])
def test_white_noise_at_a_coarse_step_gives_the_true_rate_and_both_readings(rate):
    fit = hle.fit(white_process(50_000, rate), 1, "linear")
    assert near(fit, "rate", rate)
    assert fit.theta < 0.1
    assert says(fit, "an Euler chain has theta")


def test_a_linear_model_is_exact_at_a_coarse_step():
    x = process(60_000, 1, (0, -0.8), CONSTANT, [(0.5, 0.5)], substeps=60)
    fit = hle.fit(x, 1, "linear", "continuous")
    assert near(fit, "rate", 0.8)
    assert fit.alternatives[0].log_likelihood == pytest.approx(fit.log_likelihood, abs=0.05)


def test_a_drift_faster_than_a_step_does_not_win_a_tie():
    fit = hle.fit(white_process(300_000, 0.01).reshape(-1, 10).mean(axis=1), 1, "linear")
    assert fit.params["rate"] == pytest.approx(0.1, rel=0.15)


def test_the_trapped_bead_has_its_corner_frequency(records):
    assert 5.5 < hle.fit(hle.read(records / "PNP.txt", 0), family="linear").params["rate"] < 7.5


def test_priors_and_optimisers(noisy):
    x, _, free = noisy
    options = {"family": free.options, "scheme": "continuous", "sensor_noise": True}
    bounded = hle.fit(x, 0.1, prior={"theta": (0.6, 1), "drift_1": (None, 0.7)}, **options)
    assert (bounded.theta, bounded.params["drift_1"]) == pytest.approx((0.6, 0.7))
    assert says(bounded, "the prior holds it there")
    for prior in (
        {"sensor_noise": stats.norm(0.05, 1e-5)},
        lambda p: -0.5 * ((p[-1] - 0.05) / 1e-5) ** 2,
    ):
        assert hle.fit(x, 0.1, prior=prior, **options).sensor_noise == pytest.approx(0.05, abs=3e-5)
    with pytest.raises(hle.HLEError, match="no parameter 'theta_2'"):
        hle.fit(x, 0.1, prior={"theta_2": (1, 2)}, **options)


@pytest.mark.parametrize("source", ["sample", "bootstrap"])
def test_draws_agree_with_the_gaussian(noisy, source):
    x, _, fit = noisy
    draws = hle.sample(fit, 300, rng=0) if source == "sample" else hle.bootstrap(fit, x, rng=0)
    np.testing.assert_allclose(draws.stderr, fit.stderr, rtol=0.25)
    assert np.abs((draws.mean - fit.params) / fit.stderr).max() < 0.3


def test_dask_and_mapped_files_give_the_same_fit(noisy, tmp_path):
    import dask.array

    x, _, fit = noisy
    np.save(tmp_path / "x.npy", x)
    for other in (dask.array.from_array(x, chunks=7001), hle.read(tmp_path / "x.npy", dt=0.1)):
        again = hle.fit(other, 0.1, fit.options, "continuous", sensor_noise=True)
        assert np.abs((again.params - fit.params) / fit.stderr).max() < 0.01


def test_a_scan_follows_a_change_under_sensor_noise():
    halves = [process(20_000, 0.1, (0, -rate), CONSTANT, [(0.2, 0.5)], seed=1) for rate in (1, 0.3)]
    x = sensed(np.concatenate(halves), 0.1)[0]
    scan = hle.scan(x, 0.1, 20_000, 20_000, "linear", "continuous", sensor_noise=True)
    assert np.abs((scan.drift_slope + np.array([1, 0.3])) / scan.stderr["drift_slope"]).max() < 3
    assert np.abs((scan.theta - 0.2) / scan.stderr["theta"]).max() < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"family": name, "sensor_noise": True}, "cannot take")
            for name in ("binned", "markov", "general")
        ),
        ({"family": "general", "noise": "auto"}, "cannot take"),
        ({"noise": "pink"}, "noise must be"),
        ({"noise": hle.OU(1)}, "noise must be"),
        ({"sensor_noise": np.nan}, "sensor_noise"),
        ({"exposure": 1.5}, "from 0 to 1"),
        ({"exposure": 1, "scheme": "euler"}, "continuous"),
        ({"noise": hle.Memory(2), "scheme": "euler"}, "continuous"),
        ({"gaps": "fill"}, "gaps must be"),
        ({"period": 0}, "period must be"),
        ({"period": 6, "family": "linear"}, "not periodic"),
    ],
    ids=str,
)
def test_what_cannot_be_is_refused(well, options, message):
    with pytest.raises(hle.HLEError, match=message):
        hle.fit(well[:1000], 0.1, **options)
