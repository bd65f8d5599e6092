"""Statistics that are taken alike from data and from simulations."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from hle_fast.checks.stretches import Stretches, sample_of
from hle_fast.support.arguments import Floats

FEWEST_LAGS, _MOST_LAGS = 10, 2**15
_BINS, _FREQUENCIES, _LONGEST_SEGMENT = 61, 80, 2**13

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Comparison:
    """A curve over `x` for the data, the fit and the white-noise fit. NaN where one diverged."""

    x: Floats
    data: Floats
    model: Floats
    markov: Floats


@dataclass(frozen=True, eq=False)
class Conditional(Comparison):
    """The density of x[n+1], given x[n] in the interval `now` and x[n-1] in `before`."""

    now: Interval
    before: Interval


Sources = tuple[Stretches, Stretches | None, Stretches | None]


def _curves(
    sources: Sources, x: Floats, measure: Callable[[Stretches], Floats]
) -> tuple[Floats, Floats, Floats, Floats]:
    data, model, markov = (measure(one) if one else np.full(len(x), np.nan) for one in sources)
    return x, data, model, markov


def autocorrelation(series: Stretches, lags: int) -> Floats:
    """At lags 0 to `lags`, over the pairs within a piece that have both their values."""
    if series.period:
        parts = (part.variance * autocorrelation(part, lags) for part in series.components)
        return np.asarray(sum(parts) / series.variance)
    by_size, sums = defaultdict(list), np.zeros((2, lags + 1))
    for piece in series.pieces:
        by_size[1 << len(piece).bit_length()].append(piece)
    mean, deviation = series.values.mean(), series.values.std() or 1.0
    for pieces in by_size.values():
        longest = max(map(len, pieces))
        reach = min(lags, longest - 1)
        rows = np.full((len(pieces), fft.next_fast_len(longest + reach, real=True)), np.nan)
        for row, piece in zip(rows, pieces, strict=True):
            row[: len(piece)] = (piece - mean) / deviation
        absent = np.isnan(rows)
        rows[absent] = 0
        sums[0, : reach + 1] += _lagged_sums(rows)[: reach + 1]
        if absent[:, :longest].any():
            sums[1, : reach + 1] += _lagged_sums(1.0 - absent)[: reach + 1].round()
        else:
            sums[1, : reach + 1] += len(pieces) * (longest - np.arange(reach + 1))
    return np.asarray(sums[0] / np.where(sums[1] > 0, sums[1], np.nan))


def _lagged_sums(rows: Floats) -> Floats:
    spectrum = fft.rfft(rows)
    return np.asarray(fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=0), rows.shape[1]))


def decay(data: Stretches) -> Floats:
    """The autocorrelation up to twice its 1/e lag, and at least 10 lags."""
    most = max(min(max(map(len, data.pieces)) // 2, _MOST_LAGS), FEWEST_LAGS)
    acf = autocorrelation(data, most)
    below = np.flatnonzero(acf < 1 / math.e)
    return acf[: max(2 * below[0], FEWEST_LAGS) + 1] if len(below) else acf


def acf_distance(data: Floats, other: Floats) -> float:
    """Infinity for a simulation that diverged."""
    differences = (other - data)[1:]
    differences = differences[~np.isnan(differences)]
    return float(np.sqrt(np.mean(differences**2))) if len(differences) else math.inf


def compare_acf(sources: Sources, acf: Floats, expected: Floats | None) -> Comparison:
    """`acf` is the data's, and `expected` the model's if that is known."""
    data, lags = sources[0], len(acf) - 1
    known = {data: acf} | ({} if expected is None else {sources[1]: expected})
    x = np.linspace(0, lags * data.step, lags + 1)
    return Comparison(
        *_curves(sources, x, lambda s: known[s] if s in known else autocorrelation(s, lags))
    )


def bin_edges(values: Floats, quantum: float, most: int = _BINS) -> Floats:
    """Whole multiples of the rounding wide, so that the histogram shows no comb."""
    low, high = np.quantile(sample_of(values), [1e-4, 1 - 1e-4])
    bins = min(most, max(2 * round(len(values) ** (1 / 3)), 5))
    width = 1.1 * (high - low) / bins or 1.0
    if quantum:
        width, low = quantum * math.ceil(width / quantum), values[np.abs(values - low).argmin()]
        return np.asarray(low - quantum / 2 + width * np.arange(-2, (high - low) / width + 3))
    return np.asarray(low - 0.05 * (high - low) + width * np.arange(bins + 1))


def edges_of(data: Stretches, quantum: float) -> Floats:
    """For its values. Those of an angle end at the seam."""
    edges = bin_edges(data.values, quantum)
    low, high = edges[[0, -1]].clip(data.seam, data.seam + data.period)
    return (
        np.linspace(low, high, len(edges)) if data.period and high - low < np.ptp(edges) else edges
    )


def _densities(
    sources: Sources, pick: Callable[[Stretches], Floats], edges: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    def density(series: Stretches) -> Floats:
        values = pick(series)
        counts = np.histogram(values, len(edges) - 1, (edges[0], edges[-1]))[0]
        return np.asarray(counts / (max(len(values), 1) * (edges[1] - edges[0])))

    return _curves(sources, (edges[1:] + edges[:-1]) / 2, density)


def compare_values(sources: Sources, quantum: float) -> Comparison:
    edges = edges_of(sources[0], quantum)
    return Comparison(*_densities(sources, lambda series: series.values, edges))


def compare_increments(sources: Sources, quantum: float) -> Comparison:
    edges = bin_edges(sources[0].increments, quantum)
    return Comparison(*_densities(sources, lambda series: series.increments, edges))


def compare_with_normal(residuals: Floats) -> Comparison:
    """Both models expect the standard normal density."""
    reach = float(np.clip(np.abs(residuals).max(), 4, 10))
    counts, edges = np.histogram(residuals, _BINS, (-reach, reach))
    x = (edges[1:] + edges[:-1]) / 2
    normal = np.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    return Comparison(x, counts / (len(residuals) * (x[1] - x[0])), normal, normal)


def compare_conditionals(sources: Sources, quantum: float) -> tuple[Conditional, ...]:
    """From a narrow interval at the median, having come from below it or from above."""
    if period := sources[0].period:
        cosine, sine = (part.values.mean() for part in sources[0].components)
        seam = sources[0].seam
        mean = seam + (math.atan2(sine, cosine) * period / (2 * math.pi) - seam) % period
        model, markov = (one and one.cut_open(mean) for one in sources[1:])
        sources = sources[0].cut_open(mean), model, markov
    data = sources[0]
    sample = sample_of(data.values)
    centre = float(np.quantile(sample, 0.5, method="nearest"))
    enough = np.quantile(np.abs(sample - centre), min(max(1000 / len(data.values), 0.01), 0.3))
    half = float(max(0.3 * min(data.increments.std(), sample.std()), enough))
    half = (half // quantum + 0.5) * quantum if quantum else half
    now = centre - half, centre + half

    def following(series: Stretches, before: Interval) -> Floats:
        x = series.joined
        at = 1 + np.flatnonzero((x[1:-1] >= now[0]) & (x[1:-1] <= now[1]))
        after = x[at + 1][(x[at - 1] > before[0]) & (x[at - 1] < before[1])]
        return np.asarray(after[~np.isnan(after)])

    reached = following(data, (-math.inf, math.inf))
    edges = bin_edges(reached if len(reached) else sample, quantum, _BINS // 2)
    sides = (-math.inf, centre - quantum / 2), (centre + quantum / 2, math.inf)
    return tuple(
        Conditional(*_densities(sources, partial(following, before=side), edges), now, side)
        for side in sides
    )


def compare_spectra(sources: Sources, sharp: bool) -> Comparison:
    """Welch's one-sided density, averaged over bands that widen with the frequency.

    They are narrower where `sharp` lines are expected.
    """
    data = sources[0]
    size = min(_LONGEST_SEGMENT, 1 << max(len(data.values) // 8, 4).bit_length() - 1)
    while size > 2 and _segments(data, size).size < len(data.values) / 4:
        size //= 2
    bands = _FREQUENCIES * (6 if sharp else 1)
    firsts = np.unique(np.geomspace(1, size // 2, bands, endpoint=False).astype(int))
    widths = np.diff(firsts, append=size // 2 + 1)
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2

    def density(series: Stretches) -> Floats:
        if series.period:
            return np.asarray(sum(map(density, series.components)))
        rows = _segments(series, size)
        power = np.abs(fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * window)) ** 2
        scale = 2 * series.step / (window @ window * max(len(rows), 1))
        return np.asarray(np.add.reduceat(power.sum(axis=0), firsts) / widths * scale)

    return Comparison(*_curves(sources, (firsts + (widths - 1) / 2) / (size * data.step), density))


def _segments(series: Stretches, size: int) -> Floats:
    """Rows without a gap."""
    rows = series.joined[: len(series.joined) // size * size].reshape(-1, size)
    return np.asarray(rows[~np.isnan(rows).any(axis=1)])
