"""`fit`: from a record to the top of its posterior."""

from dataclasses import replace
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import DataError, FitError, HLEWarning, IdentifiabilityWarning, warn
from hle_fast.families import as_family
from hle_fast.fitting import dynamics, laplace
from hle_fast.fitting.modes import BRANCHES, Mode, choose, find_modes
from hle_fast.fitting.named import Named
from hle_fast.fitting.optimizers import OPTIMIZERS
from hle_fast.fitting.outliers import outliers
from hle_fast.fitting.prior import PriorLike, as_prior
from hle_fast.fitting.result import Fit
from hle_fast.fitting.scheme import checked_scheme, choose_scheme, wrong_scheme
from hle_fast.fitting.target import Target
from hle_fast.kernels.survey import Survey, survey
from hle_fast.likelihoods.problem import Family, Setting
from hle_fast.likelihoods.tabulation import mean_rate
from hle_fast.models.model import untilted
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Label, Record
from hle_fast.support.arguments import Seed, frozen, generator, one_of, whole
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
        Of twin modes, the "fast" noise, the "slow" one, or the "best": the higher, but the fast
        where they tie.
    stride
        Fit at this multiple of dt, from every phase.
    prior
        Bounds or scipy.stats distributions by parameter name, or a function from the parameters
        to a log-density. It multiplies the family's own prior.
    optimizer
        "newton", "powell" (then Nelder-Mead), or one of SciPy's global searches: "basinhopping",
        "differential_evolution" or "dual_annealing", which draw from `rng`.
    """
    family, random = as_family(family), generator(rng)
    one_of("branch", branch, BRANCHES)
    one_of("optimizer", optimizer, OPTIMIZERS)
    stride = whole("stride", stride, 1, limits.MAX_STRIDE)
    record = as_record(x, dt, workers)

    result = quiet_fit(record, family, scheme, branch, stride, prior, optimizer, random)
    for doubt in result.warnings:
        warn(doubt)
    return result


def quiet_fit(
    record: Record,
    family: Family,
    scheme: str = "auto",
    branch: str = "best",
    stride: int = 1,
    prior: PriorLike = None,
    optimizer: str = "newton",
    rng: Seed = 0,
) -> Fit:
    """`fit` for checked arguments. It keeps its warnings to itself."""
    allowed = checked_scheme(scheme, family)
    surveyed, random = survey(record, stride), generator(rng)
    setting = Setting(record.dt, stride, allowed, surveyed.extent, record.workers)
    doubts, notes = outliers(record, surveyed, stride), []
    if setting.scheme == "auto":
        chosen_scheme, reason = choose_scheme(surveyed, setting)
        setting, notes = replace(setting, scheme=chosen_scheme), [reason]
    try:
        problem = family._pose(record, surveyed, setting)
        modes = find_modes(Target.of(problem, as_prior(prior, problem.names)), optimizer, random)
    except (DataError, FitError) as error:
        if doubts:  # the likelier cause
            raise DataError(f"the fit failed, and {doubts[0]}") from error
        raise

    branches = (None,) if len(modes) == 1 else BRANCHES[1:]
    fits = [_fit_at(*pair, notes, record.label) for pair in zip(modes, branches, strict=True)]
    chosen = fits.pop(choose(modes, branch))
    chosen = replace(chosen, alternatives=tuple(fits))
    doubts += chosen.warnings
    if scheme == "auto" and "continuous" not in family.schemes and chosen.theta:
        doubts += wrong_scheme(family, surveyed, setting)
    return replace(chosen, warnings=(*doubts, *_doubts_about_dynamics(chosen, surveyed, branch)))


def _doubts_about_dynamics(fit: Fit, surveyed: Survey, branch: str) -> list[HLEWarning]:
    model, setting, doubts = fit.model, fit._setting, []
    if not fit.alternatives:
        doubts += dynamics.merged_twins(model, surveyed, setting) or _no_twin(fit, branch)
    if fit.scheme == "continuous":
        rate = mean_rate(untilted(model)[0], setting.extent.typical)
        doubts += dynamics.unresolved_drift(rate * fit.step)
    return doubts + dynamics.instability(model, fit.theta, setting)


def _fit_at(mode: Mode, branch: str | None, notes: list[str], label: Label) -> Fit:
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
