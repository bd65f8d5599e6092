"""`fit`: from a record to the top of its posterior."""

from dataclasses import replace
from typing import Any

import numpy as np

from hle_fast.errors import DataError, FitError, HLEWarning, IdentifiabilityWarning, warn
from hle_fast.fitting import dynamics, laplace
from hle_fast.fitting.ground import Ground
from hle_fast.fitting.misfit import misfit
from hle_fast.fitting.modes import Mode, choose, tied
from hle_fast.fitting.named import Named
from hle_fast.fitting.outliers import outliers
from hle_fast.fitting.plan import plan_for, solve, wrong_scheme
from hle_fast.fitting.prior import PriorLike
from hle_fast.fitting.request import Request, checked_request
from hle_fast.fitting.result import Fit
from hle_fast.fitting.symptoms import symptoms
from hle_fast.kernels.gaps import find_gaps
from hle_fast.kernels.survey import survey
from hle_fast.likelihoods.memory import Memory
from hle_fast.likelihoods.problem import Family
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Label, Record
from hle_fast.support.arguments import Seed, frozen, generator
from hle_fast.support.blas import one_blas_thread


@one_blas_thread()
def fit(
    x: Any,
    dt: float | None = None,
    family: str | Family = "spline",
    scheme: str = "auto",
    branch: str = "best",
    stride: int = 1,
    prior: PriorLike = None,
    workers: int | None = None,
    *,
    noise: str | Memory = "ou",
    sensor_noise: bool | float | None = None,
    exposure: float = 0.0,
    period: float | None = None,
    gaps: str = "auto",
    optimizer: str = "newton",
    rng: Seed = 0,
) -> Fit:
    """Fit a Langevin model to x.

    Parameters
    ----------
    x
        A `Series`, a 1-D array, pandas Series or dask array in which NaN is a gap, or a list of
        them for several trajectories.
    dt
        By default that of x, or else 1.
    family
        "spline", "linear", "polynomial", "binned", "markov" or "general", or an object with the
        family's options.
    scheme
        "euler" for an Euler chain, "continuous" for a sampled process, or "auto" to compare them.
    branch
        Where the drift could have another of the time scales: the "fast" noise, the "slow" one, or
        the "best": the highest, but the slowest drift among those that tie.
    stride
        Fit at this multiple of dt, from every phase.
    prior
        Bounds or scipy.stats distributions by parameter name, or a function from the parameters
        to a log-density. It multiplies the family's own prior.
    noise
        "ou", "white", a `Memory` of several time scales and oscillations, or "auto" to choose one
        from the record.
    sensor_noise
        True to fit white noise on the readings, its standard deviation if that is known, or False.
        By default there is none, unless `noise="auto"` finds some.
    exposure
        The share of each step, from 0 to 1, over which a reading is averaged.
    period
        That of x, if it is an angle, wrapped or not.
    gaps
        "bridge" them, "restart" after them, or "auto": bridge if the record goes on across them.
    optimizer
        "newton", "powell" (then Nelder-Mead), or one of SciPy's global searches: "basinhopping",
        "differential_evolution" or "dual_annealing", which draw from `rng`.
    """
    request = checked_request(
        family,
        scheme,
        branch,
        stride,
        prior,
        optimizer,
        noise=noise,
        sensor_noise=sensor_noise,
        exposure=exposure,
        period=period,
        gaps=gaps,
    )
    random = generator(rng)
    result = quiet_fit(as_record(x, dt, workers), request, random)
    for doubt in result.warnings:
        warn(doubt)
    return result


def quiet_fit(record: Record, request: Request, rng: Seed = 0) -> Fit:
    """`fit` for checked arguments. It keeps its warnings to itself."""
    surveyed = survey(record, request.stride, request.period)
    ground, doubts = Ground(record, surveyed, request), outliers(record, surveyed, request.stride)
    try:
        modes, plan = solve(ground, plan_for(ground), generator(rng))
    except (DataError, FitError) as error:
        if doubts:  # the likelier cause
            raise DataError(f"the fit failed, and {doubts[0]}") from error
        raise

    branches = [None] if len(modes) == 1 else ["fast", *[None] * (len(modes) - 2), "slow"]
    fits = [_fit_at(*pair, plan.notes, record.label) for pair in zip(modes, branches, strict=True)]
    unsettled = _unsettled([fits[index] for index in tied(modes)] if len(modes) > 1 else [])
    chosen = fits.pop(choose(modes, request.branch))
    chosen = replace(chosen, alternatives=tuple(fits), notes=(*chosen.notes, *unsettled))
    doubts += [*symptoms(chosen, surveyed), *chosen.warnings, *plan.doubts]
    if isinstance(request.family, SmoothFamily):
        gaps = (
            ground.gaps
            if plan.filtered
            else find_gaps(record, surveyed.extent, request.stride, "restart", False)
        )
        doubts += misfit(chosen, gaps, may_grow=request.memory is not None)
    elif request.scheme == "auto" and chosen.theta:
        doubts += wrong_scheme(ground)
    return replace(chosen, warnings=(*doubts, *_doubts_about_dynamics(chosen, ground)))


def _unsettled(ties: list[Fit]) -> list[str]:
    if len(ties) < 2 or ties[0]._has_twins:
        return []
    return [
        f"The record does not settle the drift: {len(ties)} readings fit about equally, with "
        f"relaxation rates from {ties[0]._rate:.3g} to {ties[-1]._rate:.3g}. They trade a time "
        "scale between the drift and the noise, so only physics can choose. The density, the "
        "autocorrelation, the spectrum and forecasts hold in all of them; the drift, the "
        "diffusion and the noise's shares do not."
    ]


def _doubts_about_dynamics(fit: Fit, ground: Ground) -> list[HLEWarning]:
    model, setting, doubts, branch = fit.model, fit._setting, [], ground.request.branch
    if not fit.alternatives:
        doubts += dynamics.merged_twins(model, ground.survey, setting) or _no_twin(fit, branch)
    return doubts + dynamics.instability(model, fit.theta, fit.sensor_noise, setting, ground.record)


def _fit_at(mode: Mode, branch: str | None, notes: tuple[str, ...], label: Label) -> Fit:
    problem, point, cov = mode.target.problem, mode.peak.point, laplace.covariance(mode)
    params = Named(point, problem.names)
    params.flags.writeable = False
    return Fit(
        model=problem.model(point),
        theta=mode.theta,
        params=params,
        cov=frozen(cov),
        log_likelihood=problem.log_likelihood(point),
        n=problem.terms,
        branch=branch,
        alternatives=(),
        notes=(*notes, *problem.about.notes),
        warnings=(*problem.doubts(point), *laplace.doubts_about(mode, np.sqrt(np.diag(cov)))),
        _target=mode.target.tilted(point, cov),
        _scales=mode.peak.scales,
        _label=label,
    )


def _no_twin(only: Fit, branch: str) -> list[HLEWarning]:
    own = "slow" if dynamics.time_scale_ratio(only.model, only.theta, only._setting) > 1 else "fast"
    if branch in ("best", own) or only.theta == 0:
        return []
    return [
        IdentifiabilityWarning(
            f"the posterior has no mode with {branch} noise, so this is its only one; "
            "to force theta elsewhere, give it bounds in the prior"
        )
    ]
