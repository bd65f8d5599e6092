"""The choice between an Euler chain and a sampled continuous process."""

import math
from dataclasses import replace

from hle_fast.errors import HLEError, HLEWarning, IdentifiabilityWarning
from hle_fast.families.spline import pilot_fit
from hle_fast.fitting.ground import LARGE, Ground
from hle_fast.fitting.noise_choice import Choice
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.problem import Setting

CLEAR_LEAD = 5.0
# Beyond this rate per step the trapezoid rule overshoots, and so mimics sensor noise.
_IMPOSSIBLE_RELAXATION = 2.0
NEARLY_WHITE = 1.6  # an Euler chain's theta over its step


def compare_on_sums(survey: Survey, setting: Setting) -> tuple[str, str, float | None]:
    """The scheme, the reason and the continuous one's lead, from a spline in each on the pilot."""
    try:
        euler, continuous = (
            pilot_fit(survey, replace(setting, scheme=name)) for name in ("euler", "continuous")
        )
    except HLEError:
        return "euler", "Took the Euler scheme: too few successive values to compare the two.", None
    lead = continuous.log_likelihood - euler.log_likelihood
    if lead > CLEAR_LEAD and continuous.rate * setting.step > _IMPOSSIBLE_RELAXATION:
        reason = "only with a drift that relaxes within half a step, which it cannot describe"
        return "euler", f"Took the Euler scheme: the continuous one leads {reason}.", lead
    scheme = "continuous" if lead > CLEAR_LEAD else "euler"
    return scheme, _reason(scheme, lead, survey.pilot_count), lead


def compared_by_filter(
    choice: Choice, ground: Ground
) -> tuple[str, tuple[str, ...], tuple[HLEWarning, ...]]:
    """The scheme, the reason, and any doubt.

    A tie goes to the continuous scheme, as befits a measured record. Only the paper's model keeps
    its own scheme then, unless its noise is all but white.
    """
    if not choice.rivals:
        return choice.best.structure.scheme, (), ()
    euler, continuous = sorted(
        [choice.trials, choice.rivals], key=lambda trials: trials[0].structure.scheme != "euler"
    )
    lead, count, step = (
        continuous[0].merit - euler[0].merit,
        ground.count(LARGE),
        ground.setting.step,
    )
    # Of twins that tie, the two schemes must be compared on the same.
    slowest = (
        min(
            (t for t in trials if t.standing >= trials[0].standing - CLEAR_LEAD),
            key=lambda t: t.rate,
        )
        for trials in (euler, continuous)
    )
    found = [(trial.problem.theta(trial.top.point), trial.rate) for trial in slowest]
    plain = ground.request.is_plain
    needed = CLEAR_LEAD if plain and found[0][0] > NEARLY_WHITE * step else -CLEAR_LEAD
    slack = continuous[0].inexactness
    scheme = "continuous" if lead > needed - slack * (needed < 0) else "euler"
    doubts = (
        schemes_tie(found[0], found[1], count, step)
        if -CLEAR_LEAD - slack <= lead <= CLEAR_LEAD
        else ()
    )
    notes = [] if plain else [f"{str(doubt)[0].upper()}{str(doubt)[1:]}." for doubt in doubts]
    return scheme, (_reason(scheme, lead, count), *notes), doubts * plain


def _reason(scheme: str, lead: float, count: int) -> str:
    basis = f"in log-likelihood on {count:,} values"
    if scheme == "euler":
        standing = f"trails by {-lead:,.0f}" if lead < 0 else f"leads by only {lead:.1f}"
        return f"Took the Euler scheme: the continuous one {standing} {basis}."
    if lead > CLEAR_LEAD:
        return f"Took the continuous scheme, which leads by {lead:,.0f} {basis}."
    return f"Took the continuous scheme, which is within {abs(lead):.1f} of the Euler one {basis}."


def schemes_tie(
    euler: tuple[float, float], continuous: tuple[float, float], count: int, step: float
) -> tuple[HLEWarning, ...]:
    """Each is theta and the drift's rate. They disagree if either differs by about its error."""
    (theta, rate), (other_theta, other_rate) = euler, continuous
    rate_error = math.sqrt(2 * abs(rate) / (count * step))
    theta_error = 2 * theta * math.sqrt(2 * theta / (count * step))
    if abs(rate - other_rate) <= rate_error and abs(theta - other_theta) <= theta_error:
        return ()
    euler_says, continuous_says = (
        f"theta = {time:.3g} and " * (time > 0) + f"a relaxation rate of {speed:.3g}"
        for time, speed in (euler, continuous)
    )
    return (
        IdentifiabilityWarning(
            f"the two schemes fit about equally and disagree: a sampled continuous process has "
            f"{continuous_says}, and an Euler chain has {euler_says}; give "
            'scheme="continuous" for a measured record, or "euler" for a chain made at this step'
        ),
    )
