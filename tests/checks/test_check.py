"""`check` is quiet on sound series, and names what is planted in them."""

import pickle

import numpy as np
import pytest
from reference import DOUBLE_WELL, LINEAR, OU_MODELS, PAPER, WHITE, with_gaps

import hle_fast as hle
from hle_fast.checks.measures import autocorrelation
from hle_fast.checks.stretches import Stretches

N = 200_000


def checked(x, dt=0.1, **options):
    return hle.check(hle.fit(x, dt, **options), x, rng=0)


def kinds(check):
    return {finding.kind: finding for finding in check.findings}


@pytest.mark.parametrize("name", OU_MODELS)
@pytest.mark.parametrize("n", [3000, 50_000])
def test_sound_series_pass(name, n):
    model, dt = OU_MODELS[name]
    for x in hle.simulate(model, n, dt, paths=3, rng=0):
        check = checked(x, dt)
        assert (check.ok, check.findings, check.memory_needed) == (True, (), True)


def test_a_long_series_is_judged_by_the_size_of_effects():
    x = hle.simulate(DOUBLE_WELL, 5_000_000, 0.1, rng=0)
    check = checked(x + 0.002 * np.random.default_rng(0).standard_normal(len(x)))
    assert check.ok
    assert check.acf_error < 0.02 < 0.3 < check.markov_acf_error


def test_other_kinds_of_fit_pass_on_their_own_data(well):
    assert checked(hle.simulate(DOUBLE_WELL, N, 0.1, substeps=50, rng=0)).ok
    assert checked(hle.simulate(PAPER, N, 0.1, rng=0), family="general").ok
    assert checked(hle.simulate(WHITE, N, 0.02, rng=0), 0.02, family=hle.Markov(30)).ok
    assert checked(with_gaps(well, 500)).ok
    assert checked(list(well.reshape(50, -1))).ok


def with_holds(x, rng):
    for start in rng.integers(0, len(x) - 10, 200):
        x[start : start + 10] = x[start]
    return x


def with_slow_part(x, rng):
    slow = hle.simulate(hle.Model([0, -0.02], [1], hle.OU(0.5)), len(x), 0.1, rng=rng)
    return x + 0.6 * slow / slow.std()


PLANTS = [
    ("sensor_noise", 0.01, lambda x, rng: x + 0.01 * rng.standard_normal(N)),
    ("sensor_noise", 0.05, lambda x, rng: x + 0.05 * rng.standard_normal(N)),
    ("rounding", 0.03, lambda x, rng: 50 + (x / 0.03).round() * 0.03),
    ("held_values", 0.009, with_holds),
    ("held_values", 0.5, lambda x, rng: np.repeat(x[::2], 2)),
    ("drift_over_time", None, lambda x, rng: x + np.linspace(0, 1, N)),
    ("drift_over_time", None, lambda x, rng: x * np.linspace(1, 1.3, N)),
    ("wrapped_angle", 360, lambda x, rng: (350 + 20 * x) % 360),
    ("memory", None, with_slow_part),
    ("smoothing", None, lambda x, rng: np.convolve(x, np.ones(4) / 4, "valid")),
]


@pytest.mark.parametrize("model", [LINEAR, DOUBLE_WELL], ids=["linear", "double well"])
@pytest.mark.parametrize(("kind", "size", "plant"), PLANTS, ids=[plant[0] for plant in PLANTS])
def test_a_planted_defect_is_named_with_its_size(model, kind, size, plant):
    x = hle.simulate(model, N, 0.1, rng=1)
    check = checked(plant(x / x.std(), np.random.default_rng(0)))
    assert not check.ok
    assert kind in kinds(check)
    assert size is None or kinds(check)[kind].size == pytest.approx(size, rel=0.2)


def test_heavy_tails_point_to_the_bootstrap():
    normals = np.random.default_rng(0).standard_t(5, N - 1) * np.sqrt(0.6)
    (finding,) = checked(hle.simulate(DOUBLE_WELL, N, 0.1, normals=normals)).findings
    assert finding.kind == "heavy_tails"
    assert "bootstrap" in finding
    assert pickle.loads(pickle.dumps(finding)).size == finding.size > 6


def test_a_spike_or_a_switch_is_no_wrapped_angle(well):
    spiked, switching = well.copy(), 5 * np.sign(well) + 0.3 * np.roll(well, 999)
    spiked[np.argmin(well) + 1] = 5
    for x in (spiked, switching):
        assert "wrapped_angle" not in kinds(checked(x))


def test_a_record_at_another_step_is_refused(well, well_fit):
    with pytest.raises(hle.DataError, match="dt = 1 and"):
        hle.check(well_fit, hle.Series(well, dt=1.0))
    overridden = hle.Series(well[:5000], dt=1.0)
    assert hle.check(hle.fit(overridden, 0.1), overridden, rng=0).ok


def test_white_noise_needs_no_memory_and_is_no_defect():
    check = checked(hle.simulate(WHITE, N, 0.02, rng=0), 0.02)
    assert (check.ok, check.memory_needed, list(kinds(check))) == (True, False, ["white_noise"])


def test_a_wrong_model_is_caught(well):
    assert "distribution" in kinds(checked(well, family="linear"))
    assert not checked(well, family="markov").ok


def test_the_curves_are_densities_and_memory_shows_in_the_conditionals(well, well_fit):
    check = hle.check(well_fit, well, rng=0)
    for curves in (check.distribution, check.increments, *check.conditionals):
        for density in (curves.data, curves.model, curves.markov):
            assert density.sum() * np.diff(curves.x)[0] == pytest.approx(1, abs=0.02)
    assert np.trapezoid(check.spectrum.data, check.spectrum.x) == pytest.approx(
        well.var(), rel=0.15
    )
    data, model, markov = (
        np.subtract(
            *(np.average(side.x, weights=getattr(side, which)) for side in check.conditionals)
        )
        for which in ("data", "model", "markov")
    )
    assert model == pytest.approx(data, rel=0.2)
    assert abs(markov) < data / 3


def test_the_acf_error_is_as_documented(well, well_fit):
    check = hle.check(well_fit, well, rng=0)
    lag = np.flatnonzero(check.acf.data < 1 / np.e)[0]
    assert len(check.acf.x) == 2 * lag + 1
    assert check.acf_error == pytest.approx(
        np.sqrt(np.mean((check.acf.model - check.acf.data)[1:] ** 2))
    )


def test_the_autocorrelation_matches_the_obvious_sums(well):
    pieces = [with_gaps(well[:900], 40), well[900:1500], well[1500:2100], well[3000:3004]]
    values = np.concatenate(pieces)
    centred = [(piece - np.nanmean(values)) / np.nanstd(values) for piece in pieces]
    expected = [np.nanmean(np.concatenate([z[k:] * z[:-k] for z in centred])) for k in range(1, 30)]
    np.testing.assert_allclose(autocorrelation(Stretches(pieces, 1), 29)[1:], expected)


def test_the_hot_wire_record_needs_more_time_scales(records):
    series = hle.read(records / "u_hw_ypos20.bin", dtype="float32", dt=1e-4)
    fine, coarse = (checked(series, None, stride=stride) for stride in (1, 20))
    assert "falls short" in kinds(fine)["memory"]
    assert 'noise="auto"' in kinds(fine)["memory"]
    assert coarse.acf_error < min(coarse.markov_acf_error, fine.acf_error)


@pytest.mark.parametrize("rounding", ["digits", "bits"])
def test_rounding_that_grows_with_the_value_is_no_hold(rounding):
    x = hle.simulate(hle.Model([0.4, -0.04], [0.05]), 50_000, 0.1, x0=10.0, rng=0)
    if rounding == "digits":
        x = np.array([float(f"{value:.4g}") for value in x])
    else:
        x = (x + 6).astype(np.float16).astype(float)
    assert (np.diff(x) == 0).mean() > 0.02
    check = hle.check(hle.fit(x, 0.1, "linear", noise="white"), x, 0)
    assert "held_values" not in [finding.kind for finding in check.findings]
