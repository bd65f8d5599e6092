"""From a problem to its modes, and the choice between twins."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hle_fast import _core
from hle_fast.errors import FitError, HLEError
from hle_fast.fitting.dynamics import drift_rates
from hle_fast.fitting.newton import Peak, climb
from hle_fast.fitting.optimizers import optimize
from hle_fast.fitting.target import Target
from hle_fast.support.arguments import Floats

BRANCHES = ("best", "fast", "slow")
_ROUGH = 0.01  # the tolerance on a part of the record
_UNSEEN_DRIFT, _INEXACT = 8e-3, 5e-4  # leads in log-likelihood a term that count for nothing
_SAME_BRANCH = 1.05  # the ratio of theta within which two peaks are not twins


class Mode(NamedTuple):
    target: Target
    peak: Peak

    @property
    def theta(self) -> float:
        return self.target.problem.theta(self.peak.point)


def find_modes(target: Target, optimizer: str, rng: np.random.Generator) -> list[Mode]:
    """The highest one or two, by increasing theta."""
    _check_bounds(target)
    problem = target.problem
    starts = problem.starts(naive=optimizer != "newton")
    starts = [start for given in starts if (start := target.feasible(given, rng)) is not None]
    if (cheaper := problem.on_pilot()) is not None:
        part = Target.of(cheaper, target.prior)
        tried = _distinct(optimize(optimizer, part, start, rng, _ROUGH) for start in starts)
        peaks = _distinct(climb(target, _towards(target, peak.point, starts)) for peak in tried[:3])
    else:
        peaks = _distinct(optimize(optimizer, target, start, rng, None) for start in starts)
    if not peaks:
        cure = (
            "loosen the prior, or give bounds by name"
            if target.prior.given
            else "try another family"
        )
        raise FitError(f"found no parameters at which the posterior is above zero; {cure}")

    if not (sound := [mode for peak in peaks if (mode := _settled(target, peak))]):
        raise FitError(
            "a diffusion collapses to zero at one value, where the likelihood has no bound: the "
            "record is too short or too spiky for so many powers; lower the diffusions' degrees"
        )
    best, *others = sorted(sound, key=lambda mode: -mode.peak.value)
    twins = [
        other
        for other in others
        if other.peak.gain < 0.1 and not 1 / _SAME_BRANCH < other.theta / best.theta < _SAME_BRANCH
    ]
    modes = sorted([best, *twins[:1]], key=lambda mode: mode.theta)
    return [Mode(mode.target.tapered_beyond(modes[-1].theta), mode.peak) for mode in modes]


def choose(modes: list[Mode], branch: str) -> int:
    """Of modes in the order of their drifts' rates: the slowest drift among those that tie."""
    if len(modes) == 1 or branch != "best":
        return 0 if branch == "fast" else len(modes) - 1
    return min(tied(modes))


def tied(modes: list[Mode]) -> list[int]:
    """With several time scales no model is exact, so a tie is wider than chance."""
    problem, values = modes[0].target.problem, list(map(standing, modes))
    several = problem.noise is not None and len(problem.noise.inner) > 0
    top = max(values) - several * _INEXACT * problem.terms / problem.setting.stride
    return [
        index
        for index, value in enumerate(values)
        if not _core.choose_branch("best", top - value, len(problem.names))
    ]


def standing(mode: Mode) -> float:
    problem = mode.target.problem
    rate = drift_rates(problem, mode.peak.point)[0] * problem.setting.step
    return mode.peak.value - handicap(rate, problem.terms / problem.setting.stride)


def handicap(rate: float, terms: float) -> float:
    """For a drift that relaxes within a step. That is not seen to relax, and may owe its lead to
    whatever else happens within one. `rate` is per step."""
    return _UNSEEN_DRIFT * terms * (rate > 1)


def _check_bounds(target: Target) -> None:
    for index in np.flatnonzero(target.bounds[0] >= target.bounds[1]):
        low, high = target.problem.bounds[:, index]
        raise HLEError(
            f"the prior of {target.problem.names[index]} leaves no room: "
            f"at this step it can only lie from {low:.3g} to {high:.3g}"
        )


def _distinct(peaks: Iterable[Peak | None]) -> list[Peak]:
    """The highest first."""
    kept: list[Peak] = []
    for peak in sorted(filter(None, peaks), key=lambda peak: -peak.value):
        if not any(other.is_near(peak) for other in kept):
            kept.append(peak)
    return kept


def _settled(target: Target, peak: Peak) -> Mode | None:
    if (problem := target.problem.settled(peak.point)) is None:
        return None
    if problem is target.problem:
        return Mode(target, peak)
    target = Target.of(problem, target.prior)
    return Mode(target, climb(target, peak.point) or peak)


def _towards(target: Target, point: Floats, starts: list[Floats]) -> Floats:
    """The point, pulled back to a start if the whole record has values that it cannot bear."""
    for share in (0, 0.05, 0.2, 0.5, 1):
        points = point + share * (np.array(starts if share else [point]) - point)
        if np.isfinite((values := target.log_density(points)).max()):
            return np.array(points[values.argmax()])
    return point
