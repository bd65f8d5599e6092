"""What holds for `fit` whatever the family."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from reference import LINEAR, WELL_CUSTOM, differences, with_gaps

import hle_fast as hle

GRID = np.linspace(-1.2, 1.2, 7)


@pytest.mark.parametrize("scheme", ["euler", "continuous"])
def test_the_fit_is_the_top_and_cov_its_curvature(well, family, scheme):
    if scheme not in family.schemes:
        scheme = "auto"
    fit = hle.fit(well[:20_000], 0.1, family, scheme)
    at = fit._target.derivatives(np.asarray(fit.params))
    gradient, hessian = differences(fit.log_posterior, fit.params, 0.05 * fit._scales)
    scales = np.outer(fit._scales, fit._scales)
    assert np.abs(gradient * fit._scales).max() < 2e-3
    np.testing.assert_allclose(at.hessian * scales, hessian * scales, atol=2e-3)
    if fit.family != "markov":
        np.testing.assert_allclose(np.linalg.inv(fit.cov / scales), -hessian * scales, atol=2e-3)


def test_the_gradient_matches_differences_away_from_the_top(well, family):
    fit = hle.fit(well[:20_000], 0.1, family)
    point = fit.params + 5 * fit._scales * np.cos(np.arange(len(fit.names)))
    gradient, _ = differences(fit.log_posterior, point, 0.01 * fit._scales)
    found = fit._target.derivatives(point).gradient
    np.testing.assert_allclose(found * fit._scales, gradient * fit._scales, atol=1e-3)


@pytest.mark.parametrize(
    ("shift", "length", "time"), [(1e4, 1, 1), (0, 1e9, 1), (0, 1e-9, 1), (0, 1, 1e9), (0, 1, 1e-9)]
)
def test_units_change_only_the_units(well, family, shift, length, time):
    if family is WELL_CUSTOM:
        start = {"a": 0.3 / time, "b": 2 / time, "c": (length / time) ** 2, "d": 0}
        family = hle.Custom(
            lambda x, a, b: length * WELL_CUSTOM.drift((x - shift) / length, a, b),
            lambda x, c, d: WELL_CUSTOM.diffusion((x - shift) / length, c, d),
            start,
        )
    x = well[:30_000]
    plain = hle.fit(x, 0.1, WELL_CUSTOM if isinstance(family, hle.Custom) else family)
    fit, at = hle.fit(shift + length * x, 0.1 * time, family), shift + length * GRID
    assert fit.theta / time == pytest.approx(plain.theta, rel=1e-5)
    np.testing.assert_allclose(
        fit.model.drift(at) * time / length, plain.model.drift(GRID), atol=1e-4
    )
    bands = np.array(fit.band("drift", at)) * time / length
    np.testing.assert_allclose(bands, plain.band("drift", GRID), atol=1e-4)
    expected = plain.log_likelihood - plain.n * np.log(length)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-3)
    assert list(map(type, fit.warnings)) == list(map(type, plain.warnings))


def test_gaps_trajectories_and_masks_agree(well, family):
    x = with_gaps(well[:30_000], 20)
    pieces = [part[~np.isnan(part)] for part in np.split(x, np.flatnonzero(np.isnan(x)))]
    gapped, listed, masked = (
        hle.fit(one, 0.1, family) for one in (x, pieces, np.ma.masked_invalid(x))
    )
    for other in (listed, masked):
        assert other.n == gapped.n
        np.testing.assert_allclose(other.params, gapped.params, rtol=1e-6, atol=1e-7)


def test_threads_do_not_change_a_bit(family):
    x = hle.simulate(LINEAR, 400_000, 0.1, rng=0)
    one, two = (hle.fit(x, 0.1, family, workers=workers) for workers in (1, 2))
    assert one.params.tolist() == two.params.tolist()


def test_the_log_posterior_takes_batches_and_pickles(well, family):
    fit = hle.fit(well[:20_000], 0.1, family)
    log_posterior = pickle.loads(pickle.dumps(fit.log_posterior))
    points = np.array(
        [fit.params, fit.params + 0.3 * fit._scales, -fit.params, fit.params * np.nan]
    )
    values = log_posterior(points)
    assert values[0] == pytest.approx(fit.log_posterior(fit.params))
    assert values[0] > values[1] > values[2] == values[3] == -np.inf


@pytest.mark.parametrize("family", ["spline", "linear", hle.Polynomial(5, 2), WELL_CUSTOM])
@pytest.mark.parametrize("x0", [-1e3, 30])
def test_the_model_returns_from_far_beyond_the_data(well, family, x0):
    model = hle.fit(well[:3000], 0.1, family).model
    assert np.abs(hle.simulate(model, 20_000, 0.1, x0, rng=0)[10_000:]).max() < 5


def test_twin_modes_are_found_listed_and_chosen():
    x = hle.simulate(LINEAR, 10**6, 0.1, rng=0)
    best, slow = hle.fit(x, 0.1), hle.fit(x, 0.1, branch="slow")
    assert (best.branch, slow.branch) == ("fast", "slow")
    assert (best.theta, slow.theta) == pytest.approx((0.5, 1), rel=0.03)
    assert (best.alternatives[0].theta, slow.alternatives[0].theta) == (slow.theta, best.theta)
    assert 'branch="slow"' in str(best).replace("\n  ", " ")


def test_the_slow_twin_wins_where_it_clearly_leads():
    model = hle.Model([0, -3, 0, -3], [4], hle.OU(2))
    fit = hle.fit(hle.simulate(model, 200_000, 0.05, rng=0), 0.05)
    assert fit.theta == pytest.approx(2, rel=0.08)


def test_an_oscillation_is_reported():
    from scipy.signal import lfilter

    x = lfilter([1], [1, -1.6, 0.85], np.random.default_rng(0).standard_normal(20_000))
    for family in ("spline", "linear"):
        with pytest.warns(hle.IdentifiabilityWarning, match="oscillates"):
            assert not hle.fit(x, family=family).alternatives


def test_dt_comes_from_the_series_or_time_is_in_samples(well):
    index = pd.date_range("2024-01-01", periods=20_000, freq="100ms")
    timed, bare = hle.fit(pd.Series(well[:20_000], index, name="u")), hle.fit(well[:20_000])
    assert timed.dt == pytest.approx(0.1)
    assert timed.theta == pytest.approx(0.1 * bare.theta)
    assert "time in samples" in str(bare)
    assert "of u" in str(timed)


@pytest.mark.parametrize(("value", "message"), [(-9999, "-9999 lies"), (5, "index 50[01] ")])
def test_a_spike_is_reported(well, value, message):
    x = well.copy()
    x[500] = value
    with pytest.warns(hle.DataWarning, match=message):
        hle.fit(x, 0.1)


def test_a_spike_is_named_when_the_fit_fails(well):
    with pytest.raises(hle.DataError, match="failed, and the value 1000 lies"):
        hle.fit(np.r_[well[:99], 1000, well[100:500]], 0.1, "general")


def test_a_fit_can_be_copied(well_fit):
    twin = copy.deepcopy(well_fit)
    assert str(twin) == str(well_fit)
    assert "theta" in twin.params
    assert dict(copy.copy(twin.params))["theta"] == twin.theta


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "empty"),
        (np.full(99, np.nan), "too short"),
        (np.ones(99), "constant"),
        (np.r_[np.arange(99), np.inf], "infinite"),
        (np.arange(3), "too short"),
        (np.arange(99) * 1j, "complex"),
        (np.ones((9, 99)), "1-D"),
        (np.where(np.arange(999) % 2, np.nan, np.sin(np.arange(999) ** 2)), "gap|terms"),
        (np.arange(999.0), "noise"),
        (np.r_[np.sin(np.arange(999) ** 2), 9.97e36], "code for missing data"),
        ("wind.csv", "read"),
    ],
)
def test_bad_series_are_explained(family, x, message):
    with pytest.raises(hle.DataError, match=message):
        hle.fit(x, family=family)


@pytest.mark.parametrize(
    "options",
    [
        {"dt": 0},
        {"dt": np.nan},
        {"family": "cubic"},
        {"family": "custom"},
        {"scheme": "ito"},
        {"branch": 1},
        {"stride": 0},
        {"stride": 50_000},
        {"workers": 0},
        {"optimizer": "adam"},
        {"family": hle.Spline(range=(7, 8))},
        {"family": hle.Binned(range=(7, 8))},
    ],
)
def test_bad_options_are_refused(well, options):
    with pytest.raises(hle.HLEError):
        hle.fit(well, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: hle.Spline(cells=10**6),
        lambda: hle.Spline(range=(1, 0)),
        lambda: hle.Binned(10**9),
        lambda: hle.Binned([0, 0, 1]),
        lambda: hle.Binned([0, 1], range=(0, 1)),
        lambda: hle.Markov(lags=(2,)),
        lambda: hle.Polynomial(drift=99),
        lambda: hle.Polynomial(drift=(1, 1)),
        lambda: hle.General(noise_drift=0),
        lambda: hle.Custom(1, 2, {"a": 1}),
        lambda: hle.Custom(abs, abs, {"a": np.nan}),
    ],
)
def test_bad_families_are_refused(make):
    with pytest.raises(hle.HLEError):
        make()
