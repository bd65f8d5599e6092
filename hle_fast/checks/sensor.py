"""White noise on x, seen through the imprint that it leaves on the residuals' correlation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hle_fast.checks.residuals import Residuals, Whitening
from hle_fast.checks.stretches import Stretches
from hle_fast.support.arguments import Floats

_FREQUENCIES = (np.arange(1024) + 0.5) * np.pi / 1024
_TOLERATED_SHARE, _TOLERATED_BIAS = 0.05, 0.03


class Harm(NamedTuple):
    """The share of the residuals' variance that noise takes, and by which it lowers theta."""

    share: float
    bias: float

    def matters(self) -> bool:
        return abs(self.share) > _TOLERATED_SHARE or abs(self.bias) > _TOLERATED_BIAS

    def __str__(self) -> str:
        effect = f" and lowers theta by roughly {self.bias:.0%}" if self.bias >= 0.01 else ""
        return f"makes up {self.share:.1%} of the residuals' variance{effect}"


class Imprint(NamedTuple):
    """`variance` is the noise's, and negative for a record that is smoother than the model.

    `significance` is in standard errors, and `rest` the correlation that is left unexplained.
    """

    variance: float
    significance: float
    harm: Harm
    rest: Floats


def find_imprint(residuals: Residuals) -> Imprint:
    """Fits a linear model plus white noise, as the fit's own filter would show it."""
    if (own := residuals.whitening) is None:
        return Imprint(0.0, 0.0, Harm(0.0, 0.0), residuals.acf[1:])
    roots = np.clip([own.a, own.rho], -0.999, 1)
    whitening, cosines = _gain(roots[0]) * _gain(roots[1]), _cosines(residuals)
    from_sensor = _from_sensor(residuals, own)

    def misfit(trial: Floats) -> Floats:
        left = whitening / (_gain(trial[0]) * _gain(trial[1] if own.rho else 0))
        return np.asarray(
            trial[2] * (cosines @ left) + trial[3:].sum() * from_sensor - residuals.acf
        )

    def solved(*start: float) -> tuple[float, Floats]:
        limits = np.array([[-0.999, -0.999, 0, -np.inf], [1, 1, np.inf, np.inf]])[:, : len(start)]
        found = least_squares(misfit, start, bounds=tuple(limits), max_nfev=60)
        return 2 * found.cost, found.x

    (fast, slow), half = np.sort(roots), 0.5 / from_sensor[0]
    without, plain = solved(*roots, 1)
    trials = solved(*plain, 0), solved(slow, (fast + slow) / 2, 0.5, half)
    squares, best = min(trials, key=lambda trial: trial[0])

    # Residuals whose sizes come in bursts have a noisier correlation.
    count, products = len(residuals.present), residuals.standard[1:] * residuals.standard[:-1]
    scatter = max(float(products @ products) / count, 1)
    rho, level = np.sort(best[:2])[int(own.rho > own.a)], float(best[3])
    bias = 1 - (1 - rho) / (1 - own.rho) if own.rho else 0.0
    return Imprint(
        level * own.size**2,
        math.sqrt(max(without - squares, 0) * count / scatter),
        Harm(min(level * from_sensor[0], 1), bias),
        misfit(best)[1:],
    )


def harm_of(residuals: Residuals, data: Stretches, variance: float) -> Harm:
    """To first order, for noise whose variance is known."""
    if (own := residuals.whitening) is None:  # its share of the second differences
        return Harm(min(6 * variance / float(np.diff(data.increments).var()), 1), 0.0)
    rho, imprint = own.rho, variance / own.size**2 * _from_sensor(residuals, own)
    change = (1 + rho) * (imprint[1:] @ rho ** np.arange(len(imprint) - 1))
    speeding = max(-float(change), 0.0) if rho else 0.0
    return Harm(min(imprint[0], 1), speeding / (1 + speeding))


def _from_sensor(residuals: Residuals, own: Whitening) -> Floats:
    """The autocovariance that noise of the size `own.size` adds."""
    passed = _gain(own.a) * _gain(own.rho) / _gain(-own.psi)
    return _cosines(residuals) @ passed


def _cosines(residuals: Residuals) -> Floats:
    """They take a spectrum to its autocovariance."""
    angles = np.outer(np.arange(len(residuals.acf)), _FREQUENCIES)
    return np.asarray(np.cos(angles) / len(_FREQUENCIES))


def _gain(root: float) -> Floats:
    """The power that the filter 1 - root B passes."""
    return np.asarray(1 - 2 * root * np.cos(_FREQUENCIES) + root * root)
