"""A verdict in plain words."""

from typing import Any, Self

from hle_fast.fitting.result import Fit
from hle_fast.likelihoods.smooth import SmoothFamily


class Finding(str):
    """A sentence that says what was seen, how large it is and what to try.

    `kind` names it for programs, and `size` is the figure that it quotes first. A finding that is
    no `defect` leaves the check ok.
    """

    kind: str
    size: float
    defect: bool

    def __new__(cls, kind: str, size: float, text: str, defect: bool = True) -> Self:
        finding = super().__new__(cls, text)
        finding.kind, finding.size, finding.defect = kind, float(size), defect
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return Finding, (self.kind, self.size, str(self), self.defect)


def refit(fit: Fit, option: str) -> str:
    """Advice to give an option that only the smooth families take."""
    return (
        f"Fit {'' if isinstance(fit.options, SmoothFamily) else 'the spline family '}with {option}"
    )
