"""The fit with white noise that is held against the user's, and what memory gains over it."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hle_fast.checks.residuals import filter_on, is_plain
from hle_fast.checks.simulations import Simulator
from hle_fast.checks.stretches import Stretches
from hle_fast.errors import FitError, HLEError
from hle_fast.families.spline import Spline
from hle_fast.fitting.fit import quiet_fit
from hle_fast.fitting.newton import climb
from hle_fast.fitting.prior import as_prior
from hle_fast.fitting.request import Request
from hle_fast.fitting.result import Fit
from hle_fast.fitting.target import Target
from hle_fast.kernels.excerpts import excerpt
from hle_fast.kernels.filtering import Runs
from hle_fast.kernels.survey import survey
from hle_fast.likelihoods.memory import NO_MEMORY, ONE_SCALE, SENSOR
from hle_fast.likelihoods.problem import Setting
from hle_fast.models.functions import rescaled
from hle_fast.models.model import Model, untilted
from hle_fast.models.noises.white import White
from hle_fast.records.record import Record

_MOST_FITTED = 2**15


def white_rival(fit: Fit, data: Stretches, workers: int) -> tuple[Simulator | None, float]:
    """And the log-likelihood that memory gains. None and NaN if white noise cannot be fitted,
    and NaN alone if that fit breaks down on the rest of the record."""
    if is_plain(fit):
        model, gain = _from_sums(data, fit.scheme, workers)
        return Simulator(model, data.step, workers), gain
    try:
        white, gain = _by_filter(fit, Record(tuple(data.pieces), data.step, workers))
    except HLEError:
        return None, math.nan
    return Simulator.of(white, workers), gain


def _by_filter(fit: Fit, record: Record) -> tuple[Fit, float]:
    """The same family and instrument with white noise, or with OU noise if the fit's is white."""
    is_white = fit.noise == NO_MEMORY
    request = Request(
        fit.options,
        fit.scheme,
        memory=ONE_SCALE if is_white else NO_MEMORY,
        sensor=SENSOR in fit.names or fit.sensor_noise,
        exposure=fit.exposure / fit.stride,
        period=fit.period or 0.0,
    )
    part = excerpt(Runs(record), _MOST_FITTED).runs
    begins = [*part.restarts.tolist(), len(part.record)]
    pieces = tuple(part.record.parts[0][begin:end] for begin, end in pairwise(begins))
    other = quiet_fit(replace(record, parts=pieces), request)
    white, coloured = (fit, other) if is_white else (other, fit)
    values = []
    for one in (coloured, white):
        chain, runs, warm_up = filter_on(one, record, 1)
        values.append(runs.total(chain.log_likelihood, warm_up)[0])
    return white, float(values[0] - values[1]) if np.isfinite(values).all() else math.nan


def _from_sums(data: Stretches, scheme: str, workers: int) -> tuple[Model, float]:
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
