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
from hle_fast.fitting.dynamics import drift_rates
from hle_fast.fitting.finish import modes_of
from hle_fast.fitting.ground import Ground
from hle_fast.fitting.laplace import falls_short
from hle_fast.fitting.modes import BRANCHES, Mode, choose, standing
from hle_fast.fitting.noise_choice import fit_structure
from hle_fast.fitting.plan import Plan, modes_from_sums, plan_for, sums_fall_short
from hle_fast.fitting.prior import PriorLike
from hle_fast.fitting.request import checked_request
from hle_fast.fitting.whittle import Structure
from hle_fast.kernels.survey import MIN_VALUES, Survey, survey
from hle_fast.likelihoods.memory import ONE_SCALE, Memory
from hle_fast.likelihoods.problem import Family, Setting
from hle_fast.likelihoods.projected import ProjectedProblem
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Record
from hle_fast.scanning import cubics
from hle_fast.scanning.fixed_point import Tops, states_of_rest
from hle_fast.scanning.result import QUANTITIES, Scan, twins_meet
from hle_fast.support.arguments import Floats, positive, whole
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.progress import progress_bar

_TRIAL_WINDOWS, _BATCH = 16, 64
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
    noise: str | Memory = "ou",
    sensor_noise: bool | float | None = None,
    exposure: float = 0.0,
    period: float | None = None,
    gaps: str = "auto",
    detrend: str | float | bool | None = None,
    progress: bool = True,
) -> Scan:
    """Fit every full window of `window` values, `step` values apart.

    By default a window is a tenth of the record, a step a tenth of a window, and the family a cubic
    drift with constant diffusion. "auto" and "best" are settled once, for all windows. `detrend`
    takes a trend out of each window: "linear", or a Gaussian average of this width in values.
    The other arguments are those of `fit`.
    """
    request = checked_request(
        family,
        scheme,
        branch,
        stride,
        prior,
        noise=noise,
        sensor_noise=sensor_noise,
        exposure=exposure,
        period=period,
        gaps=gaps,
    )
    record, stride = as_record(x, dt, workers), request.stride
    surveyed, width = survey(record, stride, request.period), _trend_width(detrend)
    if width and request.period:
        raise HLEError(
            "an angle has no trend to take out, since its drift holds that; drop detrend"
        )
    window = max(len(record) // 10, min(200 * stride, len(record))) if window is None else window
    window = whole("window", window, MIN_VALUES * stride, len(record))
    step = max(window // 10, 1) if step is None else whole("step", step, 1, 2**62)
    if (count := (len(record) - window) // step + 1) > limits.MAX_WINDOWS:
        raise HLEError(
            f"{count:,} windows are beyond the limit of {limits.MAX_WINDOWS:,}; raise step"
        )
    starts = np.arange(count) * step
    plan = plan_for(Ground(record, surveyed, request))
    fitter, branch = _WindowFitter(record, window, plan, width).settled(starts)
    results, reasons = np.full((2, len(QUANTITIES), count), np.nan), [""] * count
    meeting = np.zeros(count, dtype=bool)
    with progress_bar("scanning", count, " windows", hidden=not progress) as bar:
        for index, start in enumerate(starts.tolist()):
            if index % _BATCH == 0:
                ready = fitter.estimates_together(starts[index : index + _BATCH].tolist(), branch)
            try:
                results[..., index], ratio = ready.get(start) or fitter.estimates(start, branch)
                meeting[index] = 1 / _MEETING < ratio < _MEETING
            except _UNFIT as error:
                reasons[index] = str(error)
            bar.update()
    if failed := list(filter(None, reasons)):
        warn(DataWarning(f"{len(failed):,} of {count:,} windows are NaN; the first: {failed[0]}"))

    for doubt in plan.doubts:
        warn(doubt)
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
        family=request.family.name,
        scheme=plan.request.scheme,
        branch=branch,
        noise=plan.request.memory,
        notes=plan.choice.notes if plan.choice else (),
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
    plan: Plan
    trend_width: float | None

    def part(self, start: int) -> tuple[Record, Survey]:
        part, request = self.record.between(start, start + self.window), self.plan.request
        if self.trend_width is not None or part.distributed:
            part.parts = (_detrended(part.to_array(), self.trend_width),)
        return part, survey(part, request.stride, request.period)

    def modes(self, start: int) -> list[Mode]:
        (part, surveyed), request = self.part(start), self.plan.request
        rng = np.random.default_rng(0)
        if not self.plan.filtered:
            return modes_from_sums(part, surveyed, request, rng)
        assert request.memory is not None
        ground, structure = (
            Ground(part, surveyed, request),
            Structure(request.memory, bool(request.sensor), request.scheme),
        )
        seed = self.plan.choice.best.guess if self.plan.choice else None
        return modes_of(ground, fit_structure(ground, structure, seed, rounds=0), rng)

    def settled(self, starts: np.ndarray) -> tuple[Self, str]:
        """The likelihood and the branch for all windows, from some all along the record."""
        branch, trials = self.plan.request.branch, []
        if self.plan.request.memory != ONE_SCALE:
            return self, branch
        apart = max(len(starts) // _TRIAL_WINDOWS, int(np.searchsorted(starts, self.window)), 1)
        for start in starts[::apart].tolist():
            with suppress(*_UNFIT):
                trials.append(self.modes(start))
        common = _common_branch(trials) if branch == "best" else branch
        short = [sums_fall_short(modes[choose(modes, common)]) for modes in trials]
        if not self.plan.filtered and 2 * sum(short) > len(short):
            return replace(self, plan=replace(self.plan, filtered=True)).settled(starts)
        return self, common

    def estimates(self, start: int, branch: str) -> tuple[Floats, float]:
        """With the ratio of the two time scales, if the noise has twin modes."""
        modes, twins = self.modes(start), self.plan.request.memory == ONE_SCALE
        mode = modes[choose(modes, branch)]
        ratio = _ratio(mode) if twins else np.nan
        if len(modes) == 1 and _side(ratio) not in (branch, None):
            raise FitError(f"the window has no mode with {branch} noise; try the other branch")
        if falls_short(mode):
            raise FitError("the optimiser did not reach the top; use a longer window")
        with np.errstate(all="ignore"):
            state = states_of_rest(Tops.of(mode))[..., 0]
        if mode.target.problem.noise is None:
            state[1, 0] = np.nan  # the general family's theta has no error of its own
        return state, ratio

    def estimates_together(self, starts: list[int], branch: str) -> dict[int, tuple[Floats, float]]:
        """The same by start, for those of the windows that can be had more quickly."""
        request, found = self.plan.request, {}
        for start in starts if cubics.suits(self.plan) else ():
            with suppress(*_UNFIT, np.linalg.LinAlgError):
                part, surveyed = self.part(start)
                setting = Setting(
                    part.dt, request.stride, request.scheme, surveyed.extent, part.workers
                )
                problem = request.family._pose(part, surveyed, setting)
                assert isinstance(problem, ProjectedProblem)
                if cubic := cubics.cubic_of(problem, branch):
                    found[start] = cubic
        if not found:
            return {}
        with np.errstate(all="ignore"):
            tops, sound = cubics.tops_of(list(found.values()))
            states, ratios = states_of_rest(tops), cubics.time_scale_ratios(tops).tolist()
        return {
            start: (states[..., index], ratios[index])
            for index, start in enumerate(found)
            if sound[index] and _side(ratios[index]) in (branch, None)
        }


def _common_branch(trials: list[list[Mode]]) -> str:
    """The rule for twin modes, on the sum over the windows."""
    lead, spare = 0.0, 0
    for modes in trials:
        if len(modes) > 1:
            lead += standing(modes[-1]) - standing(modes[0])
            spare += max(len(modes[0].peak.point) - 4, 0)
        else:
            lead += {"fast": -_LONE_LEAD, "slow": _LONE_LEAD, None: 0}[_side(_ratio(modes[0]))]
    return BRANCHES[1 + _core.choose_branch("best", lead, 4 + spare)]


def _ratio(mode: Mode) -> float:
    """Of theta and the relaxation time."""
    with np.errstate(all="ignore"):
        return mode.theta * drift_rates(mode.target.problem, mode.peak.point)[0]


def _side(ratio: float) -> str | None:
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
