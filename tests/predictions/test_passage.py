"""Passage times against quadrature, closed forms and a plain count in a long run."""

from functools import partial

import numpy as np
import pytest
from reference import DOUBLE_WELL, LINEAR, PAPER
from scipy import special
from scipy.integrate import quad

import hle_fast as hle
from hle_fast import OU, White

# So that a busy machine changes no result.
passage_time = partial(hle.passage_time, max_time=3600)


def plain_times(x, start, end, dt):
    times, begun = [], None
    for index, value in enumerate(x.tolist()):
        if begun is None and value <= start:
            begun = index
        elif begun is not None and value >= end:
            times.append((index - begun) * dt)
            begun = None
    return np.array(times)


def ou_time(start, end):
    """Of dX = -X dt + dW, upwards."""
    return np.pi**0.5 * quad(lambda x: special.erfcx(-x), start, end)[0]


def assert_holds(result, truth):
    lower, upper = result.interval(0.999)
    assert lower <= truth <= upper


@pytest.mark.parametrize(("start", "end"), [(0, 1), (-2, 0.5), (0, -1), (0, 6), (1, 1.001)])
def test_white_noise_has_its_closed_form_however_rare_the_passage(start, end):
    found = passage_time(hle.Model([0, -1], [1]), start, end)
    truth = ou_time(start, end) if end > start else ou_time(-start, -end)
    assert_holds(found, truth)
    assert found.precision < 1e-4
    if end == 6:
        assert not len(found.times)
    elif abs(end - start) > 0.1:
        assert found.times.mean() == pytest.approx(truth, rel=0.06)


@pytest.mark.parametrize(("drift", "diffusion"), [([0, -1], [1]), ([0, 1, 0, -1], [0.5, 0, 0.8])])
def test_simulation_agrees_with_quadrature(drift, diffusion):
    exact = passage_time(hle.Model(drift, diffusion), -1, 1)
    found = passage_time(hle.Model(drift, diffusion, White() + 1e-9 * OU(1)), -1, 1)
    assert_holds(found, exact.mean)
    assert found.precision <= 0.01


@pytest.mark.parametrize(
    ("model", "start", "end"), [(DOUBLE_WELL, -1, 1), (PAPER, -0.5, 0.5), (LINEAR, 0, 0.05)]
)
def test_a_chain_has_the_times_of_a_long_run(model, start, end):
    times = plain_times(hle.simulate(model, 2_000_000, 0.1, rng=1), start, end, 0.1)
    found = passage_time(model, start, end, dt=0.1, precision=0.005)
    error = np.hypot(times.std() / len(times) ** 0.5, found.precision * found.mean)
    assert found.mean == pytest.approx(times.mean(), abs=3.5 * error)
    shares = [0.25, 0.5, 0.9]
    np.testing.assert_allclose(np.quantile(found.times, shares), np.quantile(times, shares), 0.12)


def test_the_stated_precision_is_the_scatter_between_seeds():
    found = [passage_time(LINEAR, 0, 0.5, seed, dt=0.1, precision=0.02) for seed in range(60)]
    means = np.array([one.mean for one in found])
    stated = np.mean([one.precision for one in found])
    assert means.std() / means.mean() == pytest.approx(stated, rel=0.3)


def test_an_angle_arrives_either_way_round():
    found = passage_time(hle.Model([0], [400], period=360), 730, 100)
    assert_holds(found, 90 * 270 / 400)
    turning = hle.Model([-10], [1e-6], period=360)
    assert passage_time(turning, 10, 100).mean == pytest.approx(27, rel=0.005)


def test_a_fit_holds_the_true_time_in_a_wider_interval_than_its_model(well_fit):
    truth = passage_time(DOUBLE_WELL, -1, 1, dt=0.1, precision=0.005).mean
    found = passage_time(well_fit, -1, 1)
    assert_holds(found, truth)
    lower, upper = found.interval()
    assert 0.08 < (upper - lower) / found.mean < 0.3
    assert "Passage time from -1 to 1" in repr(found)
    assert found.warnings == ()
    assert passage_time(well_fit, -1, 1, workers=1).interval() == (lower, upper)


def test_a_passage_too_rare_gives_a_bound_and_says_so(well_fit):
    with pytest.warns(hle.ConvergenceWarning, match="only a lower bound"):
        found = passage_time(well_fit, 1, 9, max_time=0.2)
    lower, upper = found.interval()
    assert found.mean == upper == np.inf
    assert lower > 1000
    assert (found.count, len(found.times)) == (0, 0)
    assert "above" in repr(found)


def test_a_start_that_is_seldom_visited_is_said_to_be():
    with pytest.warns(hle.ConvergenceWarning, match="released"):
        found = passage_time(hle.Model([0, -1], [1]), -6, 0, dt=0.001, max_time=0.2)
    assert_holds(found, ou_time(-6, 0))


def test_a_precision_out_of_reach_is_said_to_be(well_fit):
    with pytest.warns(hle.ConvergenceWarning, match="max_time allowed only"):
        assert passage_time(well_fit.model, -1, 1, dt=0.1, precision=1e-9, max_time=0.2).count


@pytest.mark.parametrize(
    ("model", "marks", "options", "words"),
    [
        (LINEAR, (1, 1), {}, "must differ"),
        (hle.Model([1], [1], period=2), (1, 5), {}, "differ as angles"),
        (LINEAR, ([0, 1], 2), {}, "one number"),
        (LINEAR, (0, np.inf), {}, "finite"),
        (LINEAR, (0, 1), {"precision": 0}, "precision"),
        (hle.Model([1], [1]), (0, 1), {}, "no steady state"),
        (hle.Model([3, -1], [0, 1]), (3, -1), {}, "diffusion must be positive"),
    ],
)
def test_what_has_no_passage_time_is_refused(model, marks, options, words):
    with pytest.raises(hle.HLEError, match=words):
        passage_time(model, *marks, **options)
