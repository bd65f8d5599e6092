"""The linear model with two time scales and sensor noise, in celerite2 and in statsmodels."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from bench.speed.cases import DT, RATE, SCALES, SENSOR
from hle_fast.support.arguments import Floats


def exponentials() -> list[tuple[float, float]]:
    """The amplitudes and rates of X's autocovariance. Each part of the noise has variance 1/2."""
    parts = [(0.5 / (RATE**2 - theta**-2), 1 / theta) for theta in SCALES]
    return [*parts, (-sum(size * rate for size, rate in parts) / RATE, RATE)]


def first_value(x: Floats) -> float:
    """Its log-density, which the peers count and we do not."""
    variance = sum(size for size, _ in exponentials()) + SENSOR**2
    return float(-(x[0] ** 2 / variance + np.log(2 * np.pi * variance)) / 2)


def by_celerite(x: Floats) -> Callable[[], float]:
    """What depends on the record alone is made once, as it would be for a fit."""
    import celerite2
    from celerite2.terms import RealTerm, TermSum

    times, variances = DT * np.arange(len(x)), np.full(len(x), SENSOR**2)
    process = celerite2.GaussianProcess(RealTerm(a=1, c=1))

    def log_likelihood() -> float:
        process.kernel = TermSum(*(RealTerm(a=size, c=rate) for size, rate in exponentials()))
        process.compute(times, diag=variances, check_sorted=False)
        return float(process.log_likelihood(x))

    return log_likelihood


def by_statsmodels(x: Floats) -> Callable[[], float]:
    """Its bare filter, which stores nothing and stops updating the covariance once it is steady."""
    from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE, KalmanFilter

    model = KalmanFilter(k_endog=1, k_states=3, conserve_memory=MEMORY_CONSERVE)
    model.bind(x.copy())
    model["design"], model["selection"] = np.eye(1, 3), np.eye(3)

    def log_likelihood() -> float:
        rates = 1 / np.array(SCALES)
        drift = np.diag([-RATE, *-rates])
        drift[0, 1:] = 1
        steady = linalg.solve_continuous_lyapunov(drift, -np.diag([0, *rates]))
        model["transition"] = step = linalg.expm(drift * DT)
        model["state_cov"], model["obs_cov"] = steady - step @ steady @ step.T, [[SENSOR**2]]
        model.initialize_known(np.zeros(3), steady)
        return float(model.loglike())

    return log_likelihood
