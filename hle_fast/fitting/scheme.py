"""The choice between an Euler chain and a sampled continuous process."""

from dataclasses import replace

from hle_fast.errors import BiasWarning, HLEError, HLEWarning
from hle_fast.families.spline import pilot_fit
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.problem import Family, Setting
from hle_fast.support.arguments import one_of

SCHEMES = ("auto", "euler", "continuous")
_CLEAR_LEAD = 5.0
# Beyond this rate per step the trapezoid rule overshoots, and so mimics sensor noise.
IMPOSSIBLE_RELAXATION = 2.0


def checked_scheme(scheme: str, family: Family) -> str:
    """Never "auto" for a family that has no choice."""
    if one_of("scheme", scheme, SCHEMES) not in ("auto", *family.schemes):
        raise HLEError(
            f"the {family.name} family has only the Euler scheme; for the continuous one, use the "
            "spline, linear, polynomial or custom family"
        )
    return family.schemes[0] if len(family.schemes) == 1 else scheme


def choose_scheme(survey: Survey, setting: Setting) -> tuple[str, str]:
    """The scheme and the reason, from a spline in each on the same terms."""
    try:
        euler, continuous = (
            pilot_fit(survey, replace(setting, scheme=name)) for name in SCHEMES[1:]
        )
    except HLEError:
        return "euler", "Took the Euler scheme: too few successive values to compare the two."
    lead = continuous.log_likelihood - euler.log_likelihood
    basis = f"in log-likelihood on {survey.pilot_count:,} values"
    if lead <= _CLEAR_LEAD:
        standing = f"trails by {-lead:,.0f}" if lead < 0 else f"leads by only {lead:.1f}"
        return "euler", f"Took the Euler scheme: the continuous one {standing} {basis}."
    if continuous.rate * setting.step > IMPOSSIBLE_RELAXATION:
        reason = "only with a drift that relaxes within half a step, which it cannot describe"
        return "euler", f"Took the Euler scheme: the continuous one leads {reason}."
    return "continuous", f"Took the continuous scheme, which leads by {lead:,.0f} {basis}."


def wrong_scheme(family: Family, survey: Survey, setting: Setting) -> list[HLEWarning]:
    """For a family that has only the Euler scheme."""
    if choose_scheme(survey, setting)[0] == "euler":
        return []
    return [
        BiasWarning(
            f"the record looks like a sampled continuous process, but the {family.name} family has "
            "only the Euler scheme, which overestimates theta there by about 40% or more; "
            "compare with the spline family"
        )
    ]
