"""The other models that a prediction's interval rests on."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import hle_fast as hle
from hle_fast.predictions.variants import variant_points


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hle.HLEWarning)
        return hle.fit(*arguments, **options)


@pytest.fixture(scope="module")
def low_passed():
    """Through two complex poles, which real time scales can only meet by falling together."""
    sections = signal.butter(2, 0.004, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(0).standard_normal(1_600_000))
    return signal.lfilter([1], [1, -np.exp(-1 / 2000)], noise)[::40]


@pytest.mark.parametrize(
    ("memory", "slack"), [(hle.Memory(2), 1), (hle.Memory(3), 1), (hle.Memory(1, 1), 4)]
)
def test_they_fit_the_record_where_the_noise_has_parts_to_spare(low_passed, memory, slack):
    """Straight draws fall by hundreds or thousands. In the last case a scale and a zero both meet
    the drift's own time, and the draws stay somewhat too wide."""
    fit = quiet_fit(low_passed, 1.0, "linear", noise=memory)
    points = variant_points(fit, np.random.default_rng(0), 32)
    falls = fit.log_likelihood - fit._target.problem.log_density(points)[0]
    assert len(points) == 32
    assert 0.5 < np.median(falls) < slack * len(fit.names)
    assert np.quantile(falls, 0.9) < 4 * slack * len(fit.names)


def test_where_the_noise_is_determined_they_keep_the_fit_s_errors():
    model = hle.Model([0, -5], [1], hle.OU(0.03) + 0.1 * hle.OU(3))
    fit = quiet_fit(hle.simulate(model, 200_000, 0.01, rng=0), 0.01, "linear", noise=hle.Memory(2))
    points = variant_points(fit, np.random.default_rng(0), 64)
    np.testing.assert_allclose(points.std(axis=0), fit.stderr, rtol=0.1)


def test_a_passage_time_names_a_reading_that_fits_as_well(well, well_fit):
    def beside(other, lead):
        rival = replace(other, log_likelihood=well_fit.log_likelihood + lead)
        fit = replace(well_fit, alternatives=(rival,))
        return hle.passage_time(fit, -1, 1, precision=0.03, max_time=3600)

    assert "alternatives[0]" in beside(well_fit, 0).notes[-1]
    wider = hle.fit(1.5 * well, 0.1)
    assert not beside(wider, -10).warnings
    with pytest.warns(hle.IdentifiabilityWarning, match="chosen reading alone"):
        beside(wider, 1)
