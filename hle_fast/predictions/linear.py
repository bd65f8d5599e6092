"""Closed forms for a linear drift with a constant diffusion, under which X is Gaussian."""

from typing import NamedTuple

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.models.functions import pieces_of
from hle_fast.models.model import Model, untilted
from hle_fast.models.noises.linear import Additive
from hle_fast.predictions.process import Process
from hle_fast.support.arguments import Floats

_ALIASES = 64


class Gaussian(NamedTuple):
    """dX = (-rate (X - mean) + sqrt(diffusion) Y) dt, seen every `step`, or a chain at that."""

    rate: float
    mean: float
    diffusion: float
    noise: Additive
    step: float | None
    is_chain: bool

    def _system(self) -> tuple[Floats, Floats]:
        """The flow of X and the hidden states, and their stationary covariances with X."""
        from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

        flow, kick, output, white = self.noise._states
        unit = float(np.linalg.norm([*output / self.rate, white * self.rate**-0.5]))
        joint = np.block([[-self.rate, output / unit], [np.zeros((len(kick), 1)), flow]])
        kicks = np.append(white / unit, kick)
        if self.is_chain and self.step:
            transition = np.eye(len(kicks)) + joint * self.step
            steady = solve_discrete_lyapunov(transition, np.outer(kicks, kicks) * self.step)
        else:
            steady = solve_continuous_lyapunov(joint / self.rate, -np.outer(kicks, kicks))
            steady /= self.rate
        return joint, np.asarray(steady[0] * self.diffusion * unit**2)

    def log_density(self, x: Floats) -> Floats:
        variance = self._system()[1][0]
        return np.asarray(-((x - self.mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2)

    def autocorrelation(self, lags: Floats) -> Floats:
        joint, steady = self._system()
        if self.is_chain and self.step:
            steps, share = np.divmod(lags / self.step, 1)
            transition = np.eye(len(joint)) + joint * self.step
            moved = _powers_times(transition, steps, steady)
            return np.asarray((moved[:, 0] + share * self.step * (moved @ joint[0])) / steady[0])
        from scipy.linalg import expm

        slowest = np.min([self.rate, *-self.noise._rational.poles.real])
        times = np.minimum(lags, 1e3 / slowest)[:, None, None]
        return np.asarray(expm(times * joint)[:, 0] @ steady / steady[0])

    def spectrum(self, f: Floats) -> Floats:
        if self.step is None:
            return self._continuous_spectrum(f)
        if self.is_chain:
            theta, turn = self.noise.theta, np.expm1(2j * np.pi * f * self.step) / self.step
            colour = theta / np.abs(turn * theta + 1) ** 2 if theta else 1
            return np.asarray(2 * self.diffusion * colour / np.abs(turn + self.rate) ** 2)
        # Sampling folds all frequencies down. The far ones lie so close that they are an integral.
        near = np.abs(f[:, None] + np.arange(-_ALIASES, _ALIASES + 1) / self.step)
        logs, weights = np.polynomial.legendre.leggauss(64)
        far = (_ALIASES + 0.5) * np.exp(12 * (logs + 1))
        rest = 24 * (weights * far) @ self._continuous_spectrum(far / self.step)
        return np.asarray(self._continuous_spectrum(near).sum(axis=1) + rest)

    def _continuous_spectrum(self, f: Floats) -> Floats:
        return self.diffusion * self.noise.spectrum(f) / (self.rate**2 + (2 * np.pi * f) ** 2)


def is_linear(model: Model) -> bool:
    (base, offset), noise = untilted(model), model.noise
    drift, diffusion = pieces_of(base).powers, pieces_of(model.diffusion).powers
    return bool(
        isinstance(noise, Additive)
        and not (offset or model.period)
        and len(drift) == len(diffusion) == 1
        and not (drift[0, 2:].any() or diffusion[0, 1:].any())
    )


def gaussian(process: Process, model: Model) -> Gaussian:
    if not (is_linear(model) and isinstance(model.noise, Additive)):
        raise ModelError("the model is not linear")
    powers, (origin,) = pieces_of(untilted(model)[0])
    level, slope = np.append(powers[0], 0)[:2].tolist()
    diffusion, theta = float(model.diffusion(origin)), model.noise.theta
    if not (slope < 0 < diffusion):
        raise ModelError(
            "this model has no steady state with a spread: its drift must fall with x, and its "
            "diffusion be positive; use simulate()"
        )
    if process.is_chain and process.step and process.step >= 2 * min(-1 / slope, theta or np.inf):
        raise ModelError(
            "an Euler chain at this step is unstable; give a shorter dt, or none for the "
            "continuous process"
        )
    mean = origin - level / slope
    return Gaussian(-slope, mean, diffusion, model.noise, process.step, process.is_chain)


def _powers_times(matrix: Floats, exponents: Floats, vector: Floats) -> Floats:
    """A row for each whole exponent, by repeated squaring."""
    rows = np.tile(vector, (len(exponents), 1))
    while exponents.any():
        exponents, odd = np.divmod(exponents, 2)
        rows = np.where(odd[:, None], rows @ matrix.T, rows)
        matrix = matrix @ matrix
    return rows
