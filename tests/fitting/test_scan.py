"""Moving windows."""

import numpy as np
import pandas as pd
import pytest
from reference import LINEAR

import hle_fast as hle
from hle_fast.scanning import cubics


def slowly_changing(rates, thetas, dt=0.1):
    """An Euler chain whose linear drift and theta change at every step."""
    x, y, path = 0.0, 0.0, []
    kicks = np.random.default_rng(0).standard_normal(len(rates)) * np.sqrt(dt / thetas)
    for rate, theta, kick in zip(rates.tolist(), thetas.tolist(), kicks.tolist(), strict=True):
        path.append(x)
        x, y = x + (y - rate * x) * dt, y - y * dt / theta + kick
    return np.array(path)


def covered(scan, name, truth):
    lower, upper = scan.interval(name)
    return np.mean((lower <= truth) & (truth <= upper))


def test_follows_a_slope_towards_zero():
    rates = np.linspace(1, 0.03, 600_000)
    scan = hle.scan(slowly_changing(rates, np.full_like(rates, 0.3)), 0.1, window=10_000, step=5000)
    assert (scan.scheme, scan.branch, any(scan.reasons)) == ("euler", "fast", False)
    assert covered(scan, "drift_slope", -rates[scan.start + 5000]) > 0.88
    assert covered(scan, "theta", 0.3) > 0.88
    assert covered(scan, "noise_level", 1) > 0.88
    assert covered(scan, "fixed_point", 0) > 0.88


def test_raises_no_alarm_when_only_theta_grows():
    thetas = np.linspace(0.1, 1, 600_000)
    scan = hle.scan(
        slowly_changing(np.full_like(thetas, 0.5), thetas), 0.1, window=10_000, step=5000
    )
    assert covered(scan, "drift_slope", -0.5) > 0.88
    assert covered(scan, "theta", thetas[scan.start + 5000]) > 0.88
    assert scan.interval("drift_slope")[1].max() < 0


def test_says_where_theta_meets_the_relaxation_time():
    thetas = np.linspace(0.2, 2, 300_000)
    with pytest.warns(hle.IdentifiabilityWarning, match="meets the relaxation time"):
        scan = hle.scan(slowly_changing(np.ones_like(thetas), thetas), 0.1, 20_000, 10_000)
    assert 0.6 < np.median(thetas[scan.start + 10_000][scan.twins_meet]) < 1.5


def test_a_window_is_the_fit_of_its_values(well, family):
    scan = hle.scan(well[:30_000], 0.1, 20_000, 10_000, family, "euler", "fast")
    fit = hle.fit(well[10_000:30_000], 0.1, family, "euler", "fast")
    rest = scan.fixed_point[1]
    assert scan.theta[1] == pytest.approx(fit.theta)
    assert abs(rest) == pytest.approx(0 if fit.family == "linear" else 1, abs=0.1)
    assert fit.model.drift(rest) == pytest.approx(0, abs=0.01)
    slope = (fit.model.drift(rest + 1e-4) - fit.model.drift(rest - 1e-4)) / 2e-4
    assert scan.drift_slope[1] == pytest.approx(slope, rel=1e-3)
    assert scan.noise_level[1] == pytest.approx(fit.model.diffusion(rest) ** 0.5)


def test_windows_reach_the_end_and_are_labelled_by_their_centre(well):
    scan = hle.scan(hle.Series(well[:10_000], dt=0.1, start=100), window=4000, step=3000)
    assert (scan.start.tolist(), scan.stop[-1]) == ([0, 3000, 6000], 10_000)
    np.testing.assert_allclose(scan.time, [299.95, 599.95, 899.95])
    assert scan.end_time[-1] == pytest.approx(1099.9)


def test_one_branch_holds_throughout():
    x = hle.simulate(hle.Model([0, -0.3], [1], hle.OU(0.3)), 200_000, 0.1, rng=0)
    assert hle.scan(x, 0.1, 5000, 5000).theta.max() < 0.5
    assert hle.scan(x, 0.1, 5000, 5000, branch="slow").theta.min() > 2


def test_an_unfit_window_is_nan_with_a_reason(well, tmp_path):
    x = well[:20_000].copy()
    x[5000:10_000], x[10_000:15_000] = np.nan, 1
    with pytest.warns(hle.DataWarning, match="2 of 4 windows"):
        scan = hle.scan(x, 0.1, 5000, 5000)
    assert np.isnan(scan.drift_slope).tolist() == [False, True, True, False]
    assert "constant" in scan.reasons[2]
    scan.to_csv(tmp_path / "scan.csv")
    saved = pd.read_csv(tmp_path / "scan.csv").fillna({"reason": ""})
    pd.testing.assert_frame_equal(saved, scan.to_dataframe())
    assert "not fitted" in str(scan)


@pytest.mark.parametrize(("detrend", "power"), [("linear", 1), (500, 2)])
def test_detrending_restores_the_slope(detrend, power):
    x = hle.simulate(hle.Model([0, -0.5], [1], hle.OU(0.2)), 40_000, 0.1, rng=0)
    x += 30 * np.linspace(0, 1, len(x)) ** power
    options = {"window": 20_000, "step": 20_000, "family": "linear"}
    assert hle.scan(x, 0.1, **options).drift_slope.min() > -0.1
    np.testing.assert_allclose(
        hle.scan(x, 0.1, **options, detrend=detrend).drift_slope, -0.5, atol=0.08
    )


@pytest.mark.parametrize(
    "options",
    [
        {"window": 5},
        {"window": 10**6},
        {"step": 0},
        {"detrend": "cubic"},
        {"prior": {"tau": (0, 1)}},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(hle.HLEError):
        hle.scan(hle.simulate(LINEAR, 5000, 0.1, rng=0), **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"branch": "slow", "family": hle.Polynomial(1)},
        {"scheme": "continuous", "stride": 2, "detrend": "linear", "family": hle.Polynomial(2)},
    ],
)
def test_windows_that_are_fitted_together_are_as_those_fitted_alone(well, options, monkeypatch):
    x = 50 + well[:14_000]
    x[3000:3500], x[7000] = np.nan, 60
    tops_of, sound = cubics.tops_of, []

    def counted(found):
        sound.extend(tops_of(found)[1])
        return tops_of(found)

    monkeypatch.setattr(cubics, "tops_of", counted)
    together = hle.scan(x, 0.1, 400, 200, **options)
    monkeypatch.setattr(cubics, "suits", lambda plan: False)
    alone = hle.scan(x, 0.1, 400, 200, **options)
    assert sum(sound) > 30
    assert together.reasons == alone.reasons
    assert np.array_equal(together.twins_meet, alone.twins_meet)
    for name, errors in alone.stderr.items():
        np.testing.assert_allclose(getattr(together, name), getattr(alone, name), rtol=1e-6)
        np.testing.assert_allclose(together.stderr[name], errors, rtol=1e-4)
