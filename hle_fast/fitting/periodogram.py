"""The spectrum of a record in bands, on which a linear model costs nothing in its length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hle_fast.support.arguments import Floats

_FINE, _COARSE, _WIDEST = 0.001, 0.07, 0.08  # relative widths, and the widest in radians a step
_ROUGH = 0.02  # the relative variance of the spectrum that a band may hide
_MODEL_ERROR = 0.005  # no band is trusted further, or a long record would be fitted its last ripple
_LAGS, _DRAWS, _VISIBLE = 32, 100, 0.04


class Bands(NamedTuple):
    """The mean `power` around each angular frequency per step, worth `counts` Fourier terms.

    `bursts` is by how much uneven sizes of the kicks have lowered those counts.
    """

    omega: Floats
    power: Floats
    counts: Floats
    bursts: float


def recoloured(innovations: Floats, spectrum: Callable[[Floats], Floats]) -> Bands:
    """The spectrum that a model would need in order to leave its innovations white.

    Unlike the record's own, this is free of what a nonlinear drift adds, and of leakage.
    """
    present = ~np.isnan(innovations)
    e = np.where(present, innovations, 0)
    squares, count = e * e, max(int(present.sum()), 1)
    pairs = max(np.count_nonzero(present[1:] & present[:-1]), 1)
    bursts = max(float(squares[1:] @ squares[:-1] / pairs / (squares.sum() / count) ** 2), 1)
    size = _smooth_size(len(e))
    transform = np.fft.rfft(e, size)[1:]
    terms = (transform.real**2 + transform.imag**2) / count

    firsts = np.unique(np.exp(np.arange(0, np.log(len(terms)), _FINE)).astype(int)) - 1
    widths = np.diff(firsts, append=len(terms))
    omega = 2 * np.pi * (firsts + (widths + 1) / 2) / size
    model, counts = spectrum(omega), widths * count / size / bursts
    ratios = np.add.reduceat(terms, firsts) / widths

    edges = _edges(omega, np.maximum(ratios * model, 1e-300), counts)
    total = np.add.reduceat(counts, edges)
    centres, ratios = (np.add.reduceat(counts * fine, edges) / total for fine in (omega, ratios))
    power = np.maximum(ratios * spectrum(centres), 1e-300)
    return Bands(centres, power, total / (1 + total * _MODEL_ERROR**2), bursts)


def misses_decay(bands: Bands, model: Floats) -> bool:
    """Whether a spectrum's autocorrelation is visibly not that of the bands, beyond chance.

    The likelihood weighs all frequencies alike, but a few slow ones make the autocorrelation.
    """
    if len(bands.omega) < 2:
        return False
    widths = np.gradient(bands.omega)

    def correlation(power: Floats, lags: Floats) -> Floats:
        waves = np.cos(np.outer(bands.omega, lags)) * np.sinc(np.outer(widths, lags) / (2 * np.pi))
        return np.asarray((power * widths) @ waves / (power @ widths)[..., None])

    lags = np.geomspace(1, np.pi / bands.omega[0], _LAGS)
    decayed = lags[np.argmax(correlation(bands.power, lags) < 1 / np.e)]
    lags = np.linspace(1, max(2 * decayed, 10), _LAGS)
    expected = correlation(model, lags)

    def distance(power: Floats) -> Floats:
        return np.asarray(np.sqrt(np.mean((correlation(power, lags) - expected) ** 2, axis=-1)))

    if (own := distance(bands.power)) < _VISIBLE:
        return False
    scatter = np.random.default_rng(0).gamma(bands.counts, 1 / bands.counts, (_DRAWS, len(model)))
    return bool(own > np.quantile(distance(model * scatter), 0.9))


def run_by_run(innovations: Floats, values: Floats) -> Floats:
    """With a random sign for each run. The filter forgets a run when it restarts, but the record
    may go on, and so tie the next one's innovations to it."""
    runs = np.cumsum(np.isnan(innovations) & ~np.isnan(values))
    return np.asarray(
        innovations * np.random.default_rng(0).choice([-1.0, 1.0], runs[-1] + 1)[runs]
    )


def _smooth_size(least: int) -> int:
    """A length for which the transform is fast."""
    unit = 1 << max(least.bit_length() - 4, 0)
    return next(unit * factor for factor in (4, 8, 9, 10, 12, 15, 16) if unit * factor >= least)


def _edges(omega: Floats, power: Floats, counts: Floats) -> np.ndarray:
    """Bands that widen with the frequency, halved for as long as one hides a line."""
    knee = _WIDEST / _COARSE
    warped = np.log(np.minimum(omega, knee)) / _COARSE + np.maximum(omega - knee, 0) / _WIDEST
    edges = np.unique(np.floor(warped), return_index=True)[1]
    while True:
        sizes, total = np.diff(edges, append=len(omega)), np.add.reduceat(counts, edges)
        mean, mean_log = (
            np.add.reduceat(counts * f, edges) / total for f in (power, np.log(power))
        )
        deviance = 2 * total * (np.log(mean) - mean_log)
        rough = (sizes > 1) & (deviance > 1.2 * sizes + 6 * np.sqrt(sizes) + _ROUGH * total)
        if not rough.any():
            return edges
        edges = np.union1d(edges, (edges + sizes // 2)[rough])
