"""Which likelihood serves a request: sums over the record where they are right, else the filter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hle_fast.errors import BiasWarning, HLEError, HLEWarning
from hle_fast.families.spline import Spline, pilot_fit
from hle_fast.fitting.dynamics import drift_rates
from hle_fast.fitting.finish import modes_of
from hle_fast.fitting.ground import LARGE, Ground
from hle_fast.fitting.modes import Mode, choose, find_modes
from hle_fast.fitting.noise_choice import Choice, choose_noise
from hle_fast.fitting.prior import as_prior
from hle_fast.fitting.request import Request
from hle_fast.fitting.scheme import (
    CLEAR_LEAD,
    NEARLY_WHITE,
    compare_on_sums,
    compared_by_filter,
    schemes_tie,
)
from hle_fast.fitting.target import Target
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.memory import ONE_SCALE
from hle_fast.likelihoods.problem import Setting
from hle_fast.records.record import Record

_TOO_FAST = 0.15  # theta over the step, near the 0.05 at which the continuous sums end
# Relaxations per step beyond which the trapezoid rule shows: for the linear family, for the line
# through any other drift, and for its RMS slope.
_COARSE_LINEAR, _COARSE_LINE, _COARSE_SLOPE = 0.12, 0.2, 0.5


@dataclass(frozen=True, eq=False)
class Plan:
    """A request with the scheme and the noise settled. `choice` is kept if it is this record's."""

    request: Request
    filtered: bool
    notes: tuple[str, ...] = ()
    doubts: tuple[HLEWarning, ...] = ()
    choice: Choice | None = None


def plan_for(ground: Ground) -> Plan:
    request, survey = ground.request, ground.survey
    if not request.is_plain:
        return _by_filter(ground)
    if request.schemes == ("euler",):
        return Plan(replace(request, scheme="euler"), False)
    broken = _is_broken_up(survey, request.stride)
    if request.scheme == "continuous":
        return Plan(request, broken)
    scheme, reason, lead = compare_on_sums(survey, ground.setting)
    plan = Plan(replace(request, scheme=scheme), False, (reason,))
    if lead is None:
        return plan
    if broken or (
        scheme == "euler" and (lead > CLEAR_LEAD or _is_nearly_white(survey, ground.setting))
    ):
        return _by_filter_if_sound(ground) or plan
    if abs(lead) <= CLEAR_LEAD:
        chain, process = (
            pilot_fit(survey, replace(ground.setting, scheme=name))[1:]
            for name in ("euler", "continuous")
        )
        return replace(
            plan, doubts=schemes_tie(chain, process, survey.pilot_count, ground.setting.step)
        )
    return plan


def _by_filter(ground: Ground) -> Plan:
    choice, request = choose_noise(ground), ground.request
    scheme, notes, doubts = compared_by_filter(choice, ground)
    if scheme != choice.best.structure.scheme:
        choice = choice.swapped()
    memory, sensor, _ = choice.best.structure
    settled = replace(
        request, scheme=scheme, memory=memory, sensor=(request.sensor or True) if sensor else 0.0
    )
    filtered = not (settled.is_plain and scheme == "euler" and request.is_plain)
    return Plan(settled, filtered, (*choice.notes, *notes), doubts, choice)


def _by_filter_if_sound(ground: Ground) -> Plan | None:
    """None if a scheme's climb failed or got stuck, since the other would then win by default."""
    try:
        plan = _by_filter(ground)
    except HLEError:
        return None
    assert plan.choice is not None
    tops = [trial.top for trial in (plan.choice.best, *plan.choice.rivals[:1])]
    return plan if all(top.gain < ground.count(LARGE) for top in tops) else None


def _is_broken_up(survey: Survey, stride: int) -> bool:
    """Whether the continuous sums would show the bias that each run's ends leave in them."""
    present = ~np.isnan(survey.pilot)
    runs = np.count_nonzero(present[1:] > present[:-1]) + 1 - survey.windows
    return bool(
        runs >= 8 and runs / max(survey.pilot_count, 1) > (survey.extent.count / stride) ** -0.5
    )


def _is_nearly_white(survey: Survey, setting: Setting) -> bool:
    """An Euler chain with theta near the step passes for a process with much faster noise."""
    fit = pilot_fit(survey, replace(setting, scheme="euler"))
    roots = 1 - setting.step / fit.theta, 1 - setting.step * fit.rate
    # No such process gives the two roots a negative product.
    return min(roots) < 1 - 1 / NEARLY_WHITE and math.prod(roots) > -4 / math.sqrt(
        survey.pilot_count
    )


def solve(ground: Ground, plan: Plan, rng: np.random.Generator) -> tuple[list[Mode], Plan]:
    """The modes, and the plan again, since the sums may turn out not to serve."""
    request = plan.request
    if not plan.filtered:
        modes = modes_from_sums(ground.record, ground.survey, request, rng)
        if not sums_fall_short(modes[choose(modes, request.branch)]):
            return modes, plan
        plan = replace(plan, filtered=True)
    if plan.choice is None:
        ground = replace(ground, request=request)
    choice = plan.choice or choose_noise(ground)
    return modes_of(ground, choice.trials, rng), replace(
        plan, notes=(*plan.notes, *ground.gaps.notes)
    )


def modes_from_sums(
    record: Record, survey: Survey, request: Request, rng: np.random.Generator
) -> list[Mode]:
    setting = Setting(record.dt, request.stride, request.scheme, survey.extent, record.workers)
    problem = request.family._pose(record, survey, setting)
    return find_modes(
        Target.of(problem, as_prior(request.prior, problem.names)), request.optimizer, rng
    )


def sums_fall_short(mode: Mode) -> bool:
    """They take the drift along a step by the trapezoid rule, and cannot reach white noise."""
    problem = mode.target.problem
    if problem.setting.scheme == "euler":
        return False
    step, (line, slope) = problem.setting.step, drift_rates(problem, mode.peak.point)
    coarse = line * step > (_COARSE_LINEAR if problem.family.name == "linear" else _COARSE_LINE)
    return coarse or slope * step > _COARSE_SLOPE or mode.theta < _TOO_FAST * step


def wrong_scheme(ground: Ground) -> list[HLEWarning]:
    """For a family with memory that has only the Euler scheme."""
    request, survey = ground.request, ground.survey
    if _is_broken_up(survey, request.stride):
        spline = Request(Spline(), stride=request.stride, memory=ONE_SCALE)
        scheme = plan_for(Ground(ground.record, survey, spline)).request.scheme
    else:
        scheme = compare_on_sums(survey, ground.setting)[0]
    if scheme == "euler":
        return []
    return [
        BiasWarning(
            f"the record looks like a sampled continuous process, but the {request.family.name} "
            "family has only the Euler scheme, which overestimates theta there by about 40% or "
            "more; compare with the spline family"
        )
    ]
