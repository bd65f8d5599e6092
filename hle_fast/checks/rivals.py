"""Other fits to hold against the user's: white noise, and longer strides."""

from dataclasses import replace

import numpy as np

from hle_fast.checks.measures import acf_distance, autocorrelation, decay
from hle_fast.checks.stretches import Stretches, simulated
from hle_fast.errors import FitError, HLEError
from hle_fast.families.spline import Spline
from hle_fast.fitting.fit import quiet_fit
from hle_fast.fitting.newton import climb
from hle_fast.fitting.prior import as_prior
from hle_fast.fitting.request import Request
from hle_fast.fitting.target import Target
from hle_fast.kernels.survey import survey
from hle_fast.likelihoods.problem import Setting
from hle_fast.models.functions import rescaled
from hle_fast.models.model import Model, untilted
from hle_fast.models.noises.white import White
from hle_fast.records.record import Record

_FACTORS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
_FEWEST_VALUES, _MOST_VALUES, _MOST_TRIED = 500, 2**17, 5


def white_fit(data: Stretches, scheme: str, workers: int) -> tuple[Model, float]:
    """The best spline with white noise, and the log-likelihood that OU noise gains over it.

    An Euler chain with theta = dt has white noise, so both have the same terms and freedom.
    """
    record = Record((data.joined,), data.step, workers)
    surveyed = survey(record)
    setting = Setting(data.step, 1, "euler", surveyed.extent, workers)
    euler = coloured = Spline()._pose(record, surveyed, setting)
    starts = modes = euler.starts()
    if scheme != "euler":
        statistics = replace(euler.statistics, kind=scheme).of(record)
        coloured = replace(euler, setting=replace(setting, scheme=scheme), statistics=statistics)
        modes = coloured.starts()
    bounds = euler.bounds.copy()
    bounds[:, -1] = data.step
    target = Target(euler, as_prior(None, euler.names), bounds)
    peak = climb(target, euler.chart(starts[0]).slide(starts[0], data.step), 1e-6)
    if peak is None:
        raise FitError("white noise cannot be fitted to this series; check that it is the right x")
    nested = euler.model(peak.point)
    gain = max(map(coloured.log_likelihood, modes)) - euler.log_likelihood(peak.point)
    return Model(untilted(nested)[0], rescaled(nested.diffusion, data.step), White()), gain


def better_stride(
    data: Stretches, lags: int, error: float, rng: np.random.Generator, workers: int
) -> tuple[int, float] | None:
    """The least further stride at which a default fit is clearly closer, with its error."""
    factors = [f for f in _FACTORS if f <= lags and len(data.values) >= f * _FEWEST_VALUES]
    errors = {}
    for factor in factors[-_MOST_TRIED:]:
        thinned = data.thinned(factor)
        record = Record((thinned.joined[:_MOST_VALUES],), thinned.step, workers)
        try:
            model = quiet_fit(record, Request(Spline())).model
        except HLEError:
            continue
        acf = decay(thinned)
        if twin := simulated(model, thinned, _MOST_VALUES, len(acf), rng, workers):
            errors[factor] = acf_distance(acf, autocorrelation(twin, len(acf) - 1))
    enough = min(0.75 * error, 1.3 * min(errors.values(), default=0))
    return next(((factor, found) for factor, found in errors.items() if found <= enough), None)
