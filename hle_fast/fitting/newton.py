"""Newton's method within bounds, damped where the posterior is far from quadratic."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hle_fast.fitting.target import Target, scales_of
from hle_fast.likelihoods.problem import Derivatives
from hle_fast.support.arguments import Floats

FLAT = 1e-11
"""An eigenvalue of the scaled Hessian below this is rounding."""

_UNSEEN = 1e-4  # a gain that the rounding of a long sum may hide
_SHORTER = np.array([0.6, 0.3, 0.1])


@dataclass(frozen=True, eq=False)
class Peak:
    """A point with the quadratic that fits there. The axes are those of the parameters that no
    bound holds back, scaled by `scales`, and `bends` is minus the curvature along each."""

    point: Floats
    at: Derivatives
    scales: Floats
    pinned: NDArray[np.bool_]
    bends: Floats
    axes: Floats
    shortfall: float | None = None  # `gain`, if the climb knows better

    @property
    def value(self) -> float:
        return self.at.value

    @property
    def _pulls(self) -> Floats:
        return (self.at.gradient * self.scales) @ self.axes

    @property
    def gain(self) -> float:
        """What a Newton step expects to add to the value."""
        if self.shortfall is not None:
            return self.shortfall
        return float(self._pulls**2 @ (1 / (np.abs(self.bends) + FLAT))) / 2

    @property
    def is_firm(self) -> bool:
        return bool((self.bends > 1e3 * FLAT).all() and not self.pinned.any())

    def steps(self, dampings: Floats) -> Floats:
        """A row for each damping. Taking the bends' sizes leads uphill from a saddle too."""
        return self._pulls / (np.abs(self.bends) + dampings[:, None]) @ self.axes.T * self.scales

    @property
    def newton_step(self) -> Floats:
        step: Floats = self.steps(np.array([FLAT]))[0]
        return step

    def is_near(self, other: "Peak") -> bool:
        apart = other.point - self.point
        return bool(abs(apart @ self.at.hessian @ apart) < 0.1)


def survey_point(target: Target, point: Floats) -> Peak | None:
    """None where the density or its derivatives are not finite."""
    at = target.derivatives(point)
    if not (math.isfinite(at.value) and np.isfinite(at.hessian).all()):
        return None
    scales, (lower, upper) = scales_of(at.hessian, point), target.bounds
    margin = 1e-9 * scales
    pinned = np.where(at.gradient < 0, point <= lower + margin, point >= upper - margin)
    free = np.flatnonzero(~pinned)
    bends, free_axes = np.linalg.eigh(-(at.hessian * np.outer(scales, scales))[free][:, free])
    axes = np.zeros((len(point), len(free)))
    axes[free] = free_axes
    return Peak(point, at, scales, pinned, bends, axes)


def climb(target: Target, start: Floats, tolerance: float | None = None) -> Peak | None:
    """The top above a start, or as near as it got: `gain` says. None if the start is unsound."""
    tolerance = tolerance or target.problem.precision.tolerance
    peak = survey_point(target, start)
    for _ in range(target.problem.precision.patience):
        if peak is None or peak.gain < tolerance:
            break
        if target.prior.function:
            target = _walled(target, peak)
            peak = survey_point(target, peak.point) or peak
        point = _better_point(target, peak)
        if point is None or (higher := survey_point(target, point)) is None:
            break
        stalled = higher.gain > peak.gain * 0.9 and peak.gain < _UNSEEN
        if stalled and higher.value < peak.value + _UNSEEN:
            break
        peak = higher
        if peak.gain < tolerance:  # one more step, too small to change anything but the last digits
            last = peak.point + peak.newton_step
            return replace(peak, point=last.clip(*target.bounds)) if peak.is_firm else peak
    return peak


def _better_point(target: Target, peak: Peak) -> Floats | None:
    newton = peak.newton_step
    full: Floats = (peak.point + newton).clip(*target.bounds)
    gained = target.log_density(full[None])[0] - peak.value
    if gained > peak.gain / 2 or (peak.gain < _UNSEEN and gained > -_UNSEEN):
        return full
    softest = max(np.abs(peak.bends).min(), FLAT)
    dampings = np.geomspace(softest, 1, 8)
    for _ in range(4):
        steps = np.vstack([newton, _SHORTER[:, None] * newton, peak.steps(dampings)])
        points = np.vstack([peak.point + steps, _bent(target, peak.point, steps[:4])])
        values = target.log_density(points := points.clip(*target.bounds))
        if values.max() > peak.value:
            return np.array(points[values.argmax()])
        dampings = dampings[-1] * 4.0 ** np.arange(1, 9)
    return None


def _bent(target: Target, point: Floats, steps: Floats) -> Floats:
    """The same steps taken straight in the family's chart, which follows curved ridges."""
    chart = target.problem.chart(point)
    with np.errstate(all="ignore"):
        return chart.backward(chart.forward(point) + steps @ chart.jacobian(point).T)


def _walled(target: Target, peak: Peak) -> Target:
    """Turns the walls of a callable prior that the next step would meet into bounds."""
    newton = peak.newton_step
    moves, bounds = np.diag(newton), target.bounds.copy()
    blocked = ~np.isfinite(target.prior.log_density((peak.point + moves).clip(*bounds)))
    for axis in np.flatnonzero(blocked):
        allowed, barred = peak.point, peak.point + moves[axis]
        for _ in range(50):
            middle = (allowed + barred) / 2
            if np.isfinite(target.prior.log_density(middle[None])[0]):
                allowed = middle
            else:
                barred = middle
        bounds[int(newton[axis] > 0), axis] = allowed[axis]
    return target.within(bounds)
