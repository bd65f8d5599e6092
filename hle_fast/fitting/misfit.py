"""Doubts from the innovations on a bounded part of the record: would another noise move the fit?"""

import math
from dataclasses import replace

import numpy as np

from hle_fast.errors import BiasWarning, HLEWarning
from hle_fast.fitting.periodogram import Bands, recoloured, run_by_run
from hle_fast.fitting.result import Fit
from hle_fast.fitting.structure import Search
from hle_fast.fitting.trial import linear_guess
from hle_fast.fitting.whittle import Guess, Structure
from hle_fast.kernels.excerpts import excerpt
from hle_fast.kernels.filtering import innovations_of
from hle_fast.kernels.gaps import Gaps
from hle_fast.support.arguments import Floats

_STEPS, _WINDOWS, _FEWEST_TERMS = 2**18, 4, 200
_CLEAR_GAIN, _NOTICEABLE = 7.0, 0.03
_TOLERATED_WIDENING = 1.25


def misfit(fit: Fit, gaps: Gaps, may_grow: bool) -> list[HLEWarning]:
    """`may_grow` says that the noise was not chosen from the record already."""
    tracker = fit._tracker().starting(gaps)
    if not tracker.chains.sound[0]:
        return []
    part = excerpt(gaps.runs, _STEPS, _WINDOWS)
    innovations = innovations_of(tracker.core, part.runs, 256)
    present = innovations[~np.isnan(innovations)]
    if len(present) < _FEWEST_TERMS or not np.isfinite(present).all():
        return []
    own = linear_guess(tracker.chains, tracker.noise, fit.sensor_noise, fit._setting)
    exposure = tracker.sampling.exposure
    bands = recoloured(
        run_by_run(innovations, part.values), lambda omega: own.spectrum(omega, exposure)
    )
    return (_other_noise(fit, own, bands, exposure) if may_grow else []) + _heavy_tails(present)


def _other_noise(fit: Fit, own: Guess, bands: Bands, exposure: float) -> list[HLEWarning]:
    if _is_flat(bands.power / own.spectrum(bands.omega, exposure), bands.counts):
        return []
    search = Search(bands, exposure)
    (plain,) = search.try_all([own], lambda _: True)
    floor, sensed = float(np.median(bands.power[-5:])), []
    if not own.sensor:
        slow = plain.rational._replace(
            rates=np.minimum(plain.rational.rates, 3 * plain.rational.rates.min())
        )
        starts = (
            replace(plain, rational=rational, sensor=share * floor)
            for rational in (plain.rational, slow)
            for share in (0.1, 0.7)
        )
        sensed = search.try_all(starts, lambda _: True)

    def grows(kind: Structure) -> bool:
        return kind.memory.scales > own.structure.memory.scales and kind.sensor == bool(own.sensor)

    richer = search.try_all(search.neighbours(replace(plain, scheme="continuous")), grows)
    best = max([plain, *sensed, *richer], key=lambda guess: guess.log_likelihood)
    gain = best.log_likelihood - plain.log_likelihood
    if gain < _CLEAR_GAIN:
        return []
    if sensed and sensed[0].log_likelihood > best.log_likelihood - 3 - 0.02 * gain:
        best = sensed[0]
    if (change := _change(plain, best)) < _NOTICEABLE:
        return []
    amount = f"by about {change:.0%}" if change < 1 else f"{1 + change:,.1f}-fold"
    cause, cure = "has more time scales than this noise", 'noise="auto"'
    if not own.sensor:
        cause, cure = (
            f"{cause}, or sensor noise besides",
            f"{cure}, which tries sensor_noise=True too",
        )
    if best.sensor and not own.sensor:
        size = math.sqrt(best.sensor) / fit._setting.extent.deviation
        cause = f"seems to have sensor noise or rounding of {size:.1%} of its standard deviation"
        cure = 'sensor_noise=True, or noise="auto"'
    effect = f"which would change the fitted time scales {amount}"
    return [BiasWarning(f"the record {cause}, {effect}; fit with {cure}")]


def _is_flat(ratios: Floats, counts: Floats) -> bool:
    """Spares a clean record the search: no smooth shape could gain enough."""
    ratios = ratios / np.average(ratios, weights=counts)
    for places in (np.cumsum(counts) / counts.sum(), np.arange(len(counts)) / len(counts)):
        shapes = np.cos(np.pi * np.outer(places, np.arange(7))) * np.sqrt(counts)[:, None]
        pulls = np.linalg.qr(shapes)[0].T @ ((ratios - 1) * np.sqrt(counts))
        if pulls @ pulls / 2 > _CLEAR_GAIN:
            return False
    return True


def _change(plain: Guess, other: Guess) -> float:
    """How far the plain model's times lie from the other's, or from a new and slower one."""
    own, others = np.log(plain.rational.rates), np.log(other.rational.rates)
    apart = np.abs(own[:, None] - others)
    slower = max(own.min() - others.min(), 0)
    return float(np.expm1(max(apart.min(axis=1).max(), slower)))


def _heavy_tails(innovations: Floats) -> list[HLEWarning]:
    squares = (innovations - innovations.mean()) ** 2
    kurtosis = float(squares @ squares * len(squares) / squares.sum() ** 2)
    widening = math.sqrt((kurtosis - 1) / 2)
    if widening < _TOLERATED_WIDENING or kurtosis < 3 + 5 * math.sqrt(24 / len(squares)):
        return []
    return [
        BiasWarning(
            f"the kicks have heavy tails (a kurtosis of {kurtosis:,.1f}), so the diffusion's "
            f"intervals should be about {widening:,.1f} times as wide; take them from bootstrap()"
        )
    ]
