"""The Gaussian that fits a mode, and where it cannot be trusted."""

import math

import numpy as np

from hle_fast.errors import ConvergenceWarning, HLEWarning, IdentifiabilityWarning
from hle_fast.fitting.modes import Mode
from hle_fast.fitting.newton import FLAT
from hle_fast.likelihoods.memory import SENSOR
from hle_fast.support.arguments import Floats

_SHORTFALL = 0.05  # of the log-posterior, which moves an estimate by 0.3 standard errors
_PROBE_ERRORS, _LEAST_FALL = 3, 0.2
_BY_PRIOR = "the prior holds it there, so take intervals from sample()"
_TOO_FAST = (
    'the noise is too fast for this step, or hidden by sensor noise; try noise="white" or "auto"'
)
_TOO_SLOW = "the noise does not relax within the record; detrend it, or use a stride"


def covariance(mode: Mode) -> Floats:
    peak = mode.peak
    bends, axes = _principal(mode)
    root = axes / np.sqrt(bends) * peak.scales[:, None]
    matrix: Floats = root @ root.T
    if (excess := mode.target.problem.excess_scatter(peak.point)) is not None:
        matrix = matrix + matrix @ excess @ matrix
    return (matrix + matrix.T) / 2


def _principal(mode: Mode) -> tuple[Floats, Floats]:
    """Behind a bound the density falls off exponentially, at the rate of its gradient."""
    peak = mode.peak
    bends, axes = peak.bends, peak.axes
    if peak.pinned.any():
        scaled = -peak.at.hessian * np.outer(peak.scales, peak.scales)
        bends, axes = np.linalg.eigh(
            scaled + np.diag((peak.at.gradient * peak.scales * peak.pinned) ** 2)
        )
    return np.maximum(np.abs(bends), FLAT), axes


def falls_short(mode: Mode) -> bool:
    return mode.peak.gain > max(_SHORTFALL, 5 * mode.target.problem.precision.tolerance)


def doubts_about(mode: Mode, errors: Floats) -> list[HLEWarning]:
    peak, problem = mode.peak, mode.target.problem
    doubts: list[HLEWarning] = []
    if falls_short(mode):
        doubts.append(
            ConvergenceWarning(
                f"the optimiser stopped about {peak.gain:.2g} below the top of the log-posterior; "
                "try fewer parameters, a prior, or another optimizer"
            )
        )
    noise = problem.noise
    times, inner = (noise.times, (*noise.inner, SENSOR)) if noise else ((), ())
    vague = _undetermined(mode) | (np.isin(problem.names, times) & (errors > peak.point))
    vague &= ~np.isin(problem.names, inner)
    if vague.any():
        names = [name for name, flagged in zip(problem.names, vague, strict=True) if flagged]
        several = len(names) > 1
        listed = ", ".join(names[:12]) + ", ..." * (len(names) > 12)
        doubts.append(
            IdentifiabilityWarning(
                f"the record does not determine {listed}{', or only in combination' * several}, so "
                "those errors mean little; drop a parameter, give a prior, or use a longer record"
            )
        )
    for index in np.flatnonzero(peak.pinned):
        name, value = problem.names[index], peak.point[index]
        lowest, highest = np.isclose(value, problem.bounds[:, index], rtol=1e-6, atol=0)
        if name in inner and (lowest or highest):
            continue
        cure = _TOO_FAST if lowest else _TOO_SLOW if highest else _BY_PRIOR
        if highest and name.startswith("decay_time"):
            cure = "that oscillation does not decay within the record, so it is a pure sine"
        doubts.append(IdentifiabilityWarning(f"{name} lies at its bound {value:.4g}: {cure}"))
    if noise and noise.fits_sensor and 4 * errors[-1] > peak.point[-1]:
        most = math.sqrt(peak.point[-1] * (peak.point[-1] + 4 * errors[-1]))
        doubts.append(
            IdentifiabilityWarning(
                f"the record cannot tell sensor noise of up to {most:.2g} from fast noise in X "
                "itself, and may have none; give its size as sensor_noise= if you know it"
            )
        )
    return doubts


def _undetermined(mode: Mode) -> np.ndarray:
    """The parameters on the softest axes along which the density all but fails to fall."""
    peak = mode.peak
    bends, axes = _principal(mode)
    softest = np.argsort(bends)[: mode.target.problem.precision.probes]
    moves = _PROBE_ERRORS * (axes[:, softest] / np.sqrt(bends[softest])).T * peak.scales
    falls = peak.value - mode.target.log_density(peak.point + np.vstack([moves, -moves]))
    flat = bends < mode.target.problem.precision.flat
    flat[softest] |= falls.reshape(2, len(softest)).min(axis=0) < _LEAST_FALL
    return np.asarray((axes[:, flat] ** 2).sum(axis=1) > 0.1 / len(bends))
