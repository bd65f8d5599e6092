"""`scan`: the same fit in moving windows."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hle_fast import _core, limits
from hle_fast.errors import (
    DataError,
    DataWarning,
    FitError,
    HLEError,
    IdentifiabilityWarning,
    ModelError,
    warn,
)
from hle_fast.families import as_family
from hle_fast.fitting.dynamics import relaxation_rate, unresolved_drift
from hle_fast.fitting.laplace import SHORTFALL, covariance
from hle_fast.fitting.modes import BRANCHES, Mode, choose, find_modes
from hle_fast.fitting.prior import PriorLike, as_prior
from hle_fast.fitting.scheme import IMPOSSIBLE_RELAXATION, checked_scheme, choose_scheme
from hle_fast.fitting.target import Target
from hle_fast.kernels.survey import MIN_VALUES, Survey, survey
from hle_fast.likelihoods.problem import Family, Setting
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Record
from hle_fast.scanning.fixed_point import state_of_rest
from hle_fast.scanning.result import QUANTITIES, Scan, twins_meet
from hle_fast.support.arguments import Floats, one_of, positive, whole
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.progress import progress_bar

_TRIAL_WINDOWS = 16
_LONE_LEAD = 10.0  # what a window counts for a branch if it has no mode on the other
_CLEAR_RATIO = 2.0  # of theta and the relaxation time, beyond which a lone mode is on one branch
_MEETING = 1.15  # the same ratio, within which the two time scales cannot be told apart
_UNFIT = (DataError, FitError, ModelError)


@one_blas_thread()
def scan(
    x: Any,
    dt: float | None = None,
    window: int | None = None,
    step: int | None = None,
    family: str | Family = "polynomial",
    scheme: str = "auto",
    branch: str = "best",
    stride: int = 1,
    prior: PriorLike = None,
    workers: int | None = None,
    *,
    detrend: str | float | bool | None = None,
    progress: bool = True,
) -> Scan:
    """Fit every full window of `window` values, `step` values apart.

    By default a window is a tenth of the record, a step a tenth of a window, and the family a cubic
    drift with constant diffusion. "auto" and "best" are settled once, for all windows. `detrend`
    takes a trend out of each window: "linear", or a Gaussian average of this width in values.
    The other arguments are those of `fit`.
    """
    family, record = as_family(family), as_record(x, dt, workers)
    scheme, stride = checked_scheme(scheme, family), whole("stride", stride, 1, limits.MAX_STRIDE)
    one_of("branch", branch, BRANCHES)
    surveyed, width = survey(record, stride), _trend_width(detrend)
    window = max(len(record) // 10, min(200 * stride, len(record))) if window is None else window
    window = whole("window", window, MIN_VALUES * stride, len(record))
    step = max(window // 10, 1) if step is None else whole("step", step, 1, 2**62)
    if (count := (len(record) - window) // step + 1) > limits.MAX_WINDOWS:
        raise HLEError(
            f"{count:,} windows are beyond the limit of {limits.MAX_WINDOWS:,}; raise step"
        )
    setting = Setting(record.dt, stride, scheme, surveyed.extent, record.workers)
    starts = np.arange(count) * step
    fitter = _WindowFitter(record, window, family, setting, prior, width)
    fitter, branch = fitter.settled(starts, branch, surveyed)
    results, reasons = np.full((2, len(QUANTITIES), count), np.nan), [""] * count
    meeting = np.zeros(count, dtype=bool)
    with progress_bar("scanning", count, " windows", hidden=not progress) as bar:
        for index, start in enumerate(starts.tolist()):
            try:
                results[..., index], meeting[index] = fitter.estimates(start, branch)
            except _UNFIT as error:
                reasons[index] = str(error)
            bar.update()
    if failed := list(filter(None, reasons)):
        warn(DataWarning(f"{len(failed):,} of {count:,} windows are NaN; the first: {failed[0]}"))

    if meeting.any():
        warn(IdentifiabilityWarning(twins_meet(meeting)))

    centres, ends = record.start + record.dt * (starts + np.array([[0.5], [1]]) * (window - 1))
    return Scan(
        time=centres,
        end_time=ends,
        start=starts,
        stop=starts + window,
        **dict(zip(QUANTITIES, results[0], strict=True)),
        stderr=dict(zip(QUANTITIES, results[1], strict=True)),
        reasons=tuple(reasons),
        twins_meet=meeting,
        family=family.name,
        scheme=fitter.setting.scheme,
        branch=branch,
        _label=record.label,
    )


def _trend_width(detrend: Any) -> float | None:
    """Infinity for a line."""
    if detrend is None or detrend is False:
        return None
    if detrend is True or (isinstance(detrend, str) and detrend == "linear"):
        return np.inf
    return positive('detrend, unless it is "linear",', detrend)


@dataclass(frozen=True)
class _WindowFitter:
    record: Record
    window: int
    family: Family
    setting: Setting
    prior: PriorLike
    trend_width: float | None

    def modes(self, start: int) -> list[Mode]:
        part = self.record.between(start, start + self.window)
        if self.trend_width is not None or part.distributed:
            part.parts = (_detrended(part.to_array(), self.trend_width),)
        surveyed = survey(part, self.setting.stride)
        problem = self.family._pose(part, surveyed, replace(self.setting, extent=surveyed.extent))
        target = Target.of(problem, as_prior(self.prior, problem.names))
        return find_modes(target, "newton", np.random.default_rng(0))

    def settled(self, starts: np.ndarray, branch: str, surveyed: Survey) -> tuple[Self, str]:
        """The scheme and the branch for all windows, from some that lie all along the record."""
        scheme, step = self.setting.scheme, self.setting.step
        chosen = choose_scheme(surveyed, self.setting)[0] if scheme == "auto" else scheme
        fitter, trials = replace(self, setting=replace(self.setting, scheme=chosen)), []
        apart = max(len(starts) // _TRIAL_WINDOWS, int(np.searchsorted(starts, self.window)), 1)
        for start in starts[::apart].tolist():
            with suppress(*_UNFIT):
                trials.append(fitter.modes(start))
        common = _common_branch(trials) if branch == "best" else branch
        if chosen == "continuous" and trials:
            relaxation = step * np.median([_rate(modes[choose(modes, common)]) for modes in trials])
            if scheme == "auto" and relaxation > IMPOSSIBLE_RELAXATION:
                euler = replace(self, setting=replace(self.setting, scheme="euler"))
                return euler.settled(starts, branch, surveyed)
            for doubt in unresolved_drift(float(relaxation)):
                warn(doubt)
        return fitter, common

    def estimates(self, start: int, branch: str) -> tuple[Floats, bool]:
        """With whether the twin modes meet."""
        modes = self.modes(start)
        mode = modes[choose(modes, branch)]
        if len(modes) == 1 and _side(mode) not in (branch, None):
            raise FitError(f"the window has no mode with {branch} noise; try the other branch")
        if mode.peak.gain > SHORTFALL:
            raise FitError("the optimiser did not reach the top; use a longer window")
        with np.errstate(all="ignore"):
            meeting = 1 / _MEETING < mode.theta * _rate(mode) < _MEETING
            return state_of_rest(mode, covariance(mode)), meeting


def _common_branch(trials: list[list[Mode]]) -> str:
    """The rule for twin modes, on the sum over the windows."""
    lead, spare = 0.0, 0
    for modes in trials:
        if len(modes) == 2:
            lead += modes[1].peak.value - modes[0].peak.value
            spare += max(len(modes[0].peak.point) - 4, 0)
        else:
            lead += {"fast": -_LONE_LEAD, "slow": _LONE_LEAD, None: 0}[_side(modes[0])]
    return BRANCHES[1 + _core.choose_branch("best", lead, 4 + spare)]


def _rate(mode: Mode) -> float:
    problem = mode.target.problem
    x = problem.setting.extent.typical
    return relaxation_rate(x, problem.curves("drift", mode.peak.point[None], x)[0])


def _side(mode: Mode) -> str | None:
    ratio = mode.theta * _rate(mode)
    return "slow" if ratio > _CLEAR_RATIO else "fast" if ratio < 1 / _CLEAR_RATIO else None


def _detrended(values: Floats, width: float | None) -> Floats:
    """Keeps the mean. The line goes first, so that the average is not biased at the ends."""
    present = ~np.isnan(values)
    if width is None or present.sum() < 2:
        return values
    time, mean = np.arange(len(values)) - np.flatnonzero(present).mean(), values[present].mean()
    values = values - mean
    values -= time * (time[present] @ values[present]) / (time[present] @ time[present])
    if width < np.inf:
        from scipy.signal import fftconvolve

        reach = int(min(4 * width, len(values)))
        bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        weighted, weights = fftconvolve([np.nan_to_num(values), present], [bell], "same", axes=1)
        values[present] -= weighted[present] / weights[present]
    return np.asarray(values + mean)
