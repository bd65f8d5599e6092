"""What a fit says of the other readings of its record."""

from collections.abc import Sequence
from typing import Protocol

from hle_fast.fitting.named import Named
from hle_fast.support.printing import rounded


class Reading(Protocol):
    @property
    def theta(self) -> float: ...
    @property
    def log_likelihood(self) -> float: ...
    @property
    def branch(self) -> str | None: ...
    @property
    def stderr(self) -> Named: ...
    @property
    def step(self) -> float: ...
    @property
    def _rate(self) -> float: ...
    @property
    def _has_twins(self) -> bool: ...


def about_alternatives(own: Reading, others: Sequence[Reading]) -> list[str]:
    remarks = []
    for index, other in enumerate(others):
        lead = other.log_likelihood - own.log_likelihood
        standing = f"a log-likelihood {abs(lead):,.1f} {'higher' if lead > 0 else 'lower'}"
        if abs(lead) < 0.05:
            standing = "the same log-likelihood"
        if own._has_twins:
            error = other.stderr["theta"] if "theta" in other.stderr else other.theta / 10
            (theta,) = rounded([other.theta], error)
            what = f"A twin mode with {other.branch} noise has theta = {theta}"
        else:
            what = (
                f"In another reading the drift relaxes at {other._rate:.3g}, not {own._rate:.3g},"
            )
            standing = f"has {standing}"
            if lead > 0.05 and other._rate * own.step > 1 >= own._rate * own.step:
                standing += ", but no record shows a drift that relaxes within a step"
            what += " and that"
        way = (
            f'branch="{other.branch}" chooses it'
            if other.branch
            else f"it is alternatives[{index}]"
        )
        remarks.append(f"{what} {'and ' * own._has_twins}{standing}; {way}.")
    return remarks
