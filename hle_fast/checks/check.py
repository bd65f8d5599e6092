"""`check`: does the model describe the record?"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hle_fast.checks import measures, recording, shortfalls
from hle_fast.checks.chance import chance_of
from hle_fast.checks.findings import Finding
from hle_fast.checks.measures import Comparison, Conditional
from hle_fast.checks.passages import Passage, compare_passages, passage_tables, wrong_passages
from hle_fast.checks.residuals import Residuals, is_plain, residuals_of
from hle_fast.checks.rivals import white_rival
from hle_fast.checks.sensor import Imprint, find_imprint
from hle_fast.checks.simulations import Simulator
from hle_fast.checks.stretches import Stretches, bounded, stretches_of
from hle_fast.fitting.dynamics import Layout
from hle_fast.fitting.result import Fit, checked_fit
from hle_fast.records.record import Label, Record
from hle_fast.support.arguments import Floats, Seed, generator
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.printing import Printable, Summary

_NEEDED_GAIN, _NEEDED_GAIN_PER_TERM = 6.0, 1e-3


class Landmarks(NamedTuple):
    """What pictures mark of a fit's noise. `floor` is the spectral density of the sensor's."""

    time_scales: tuple[float, ...]
    periods: tuple[float, ...]
    floor: float

    @classmethod
    def of(cls, fit: Fit) -> "Landmarks":
        scales, periods = fit.time_scales.tolist(), fit.oscillations[:, 0].tolist()
        return cls(tuple(filter(None, scales)), tuple(periods), 2 * fit.sensor_noise**2 * fit.step)


@dataclass(frozen=True, eq=False, repr=False)
class Check(Printable):
    """The record beside simulations of the fit and of a white-noise fit, and what that shows.

    Attributes
    ----------
    findings
        Sentences, each with a `kind` and a `size`.
    acf_error, markov_acf_error
        RMS differences of the autocorrelation, from lag 1 to twice the data's 1/e lag, and at
        least to lag 10. Lags are steps of the fit.
    acf_chance
        The same distance of simulations of the record's length from their own mean, which nine in
        ten of them stay below.
    std_ratio, std_chance
        The standard deviation of such simulations over the record's, and the range in which a
        right model has it nine times in ten.
    memory_gain
        The log-likelihood that memory gains over white noise on the `n` terms checked, or NaN
        where white noise cannot be fitted.
    acf, distribution, increments, spectrum, conditionals
        Each has the curves `data`, `model` and `markov` over `x`.
    passages
        Where the record has two wells, the mean times `data` and `model` from `start` to `end`,
        there and back.
    """

    findings: tuple[Finding, ...]
    acf_error: float
    markov_acf_error: float
    acf_chance: float
    std_ratio: float
    std_chance: tuple[float, float]
    memory_gain: float
    n: int
    kurtosis: float
    residual_acf: Floats
    residual_density: Comparison
    acf: Comparison
    distribution: Comparison
    increments: Comparison
    spectrum: Comparison
    conditionals: tuple[Conditional, ...]
    passages: tuple[Passage, ...]
    _label: Label
    _landmarks: Landmarks

    @property
    def ok(self) -> bool:
        return not any(finding.defect for finding in self.findings)

    @property
    def memory_needed(self) -> bool:
        return _needs_memory(self.memory_gain, self.n)

    def _summary(self) -> Summary:
        rows = [
            ["", "found", "for comparison"],
            [
                "autocorrelation error",
                f"{self.acf_error:.3f}",
                f"{self.acf_chance:.3f} by chance, {self.markov_acf_error:.3f} with white noise",
            ],
            [
                "standard deviation, model / record",
                f"{self.std_ratio:.3f}",
                "{:.3f} to {:.3f} by chance".format(*self.std_chance),
            ],
            [
                "log-likelihood gained by memory",
                "unknown" if math.isnan(self.memory_gain) else f"{self.memory_gain:z,.1f}",
                f"on {self.n:,} terms",
            ],
            [
                "largest residual correlation",
                f"{np.abs(self.residual_acf[1:]).max():.3f}",
                f"{2.5 / math.sqrt(self.n):.3f} by chance",
            ],
            ["residual kurtosis", f"{self.kurtosis:.2f}", "3 for a Gaussian"],
        ]
        verdict = "describes the record" if self.ok else "describes the record only in part"
        notes, defects = ([f for f in self.findings if f.defect is flag] for flag in (False, True))
        tables = [rows, *passage_tables(self.passages)]
        return Summary(f"Check: the model {verdict}", (), tables, notes, defects)


@one_blas_thread()
def check(fit: Fit, x: Any, rng: Seed = None, *, workers: int | None = None) -> Check:
    """Hold a fit against x, at the fit's own step. x may also be a record that it has not seen.

    Of a long record, 16 stretches of 2^17 steps are checked.
    """
    fit, random = checked_fit(fit), generator(rng)
    record, extent = bounded(fit._record_of(x, workers), fit.stride), fit._setting.extent
    data = stretches_of(record, fit.stride, extent)
    white, gain = white_rival(fit, data, record.workers)
    residuals = residuals_of(fit, record, data)
    observed, quantum = measures.decay(data), recording.quantum_of(data.joined)
    lags, levels = len(observed), (float(data.values[0]), quantum)
    simulator = Simulator.of(fit, record.workers).rounding(*levels)
    white = white and white.rounding(*levels)
    layout = Layout.of(Record(tuple(data.pieces), data.step, record.workers), extent)

    # The curves of a plain fit are those of its steady state, and any other's those of its copies.
    steady = is_plain(fit) and not layout.released
    own = simulator.steady(data, lags, random) if steady else None
    markov = _simulated(white, data, layout, lags, random)
    copies = simulator.copies(data, layout, lags, random) if own or not steady else None
    own = (own or copies.pooled) if copies else None
    chance = chance_of(data, observed, quantum, copies)
    sources = data, own, markov
    acf = measures.compare_acf(sources, observed, None if steady else chance.expected_acf)
    error, terms = measures.acf_distance(acf.data, acf.model), len(residuals.present)

    imprint = find_imprint(residuals)
    findings = _defects_of_the_record(fit, data, residuals, imprint, quantum)
    findings += shortfalls.drift_over_time(chance.wander, residuals)
    findings += shortfalls.heavy_tails(residuals)
    if own is None:
        text = "Unstable: the fitted model diverges when simulated. Try the spline family."
        findings.append(Finding("unstable", math.inf, text))
    else:
        findings += shortfalls.memory(fit, error, chance.acf, residuals, imprint)
        findings += shortfalls.wrong_distribution(fit, chance.distribution)
    passages = compare_passages(fit.model, data, own)
    findings += wrong_passages(passages)
    if fit.theta and not (math.isnan(gain) or _needs_memory(gain, terms)):
        text = (
            f"{'Memory does not help' if findings else 'No memory needed'}: white noise is only "
            f"{max(gain, 0):.1f} lower in log-likelihood on {terms:,} terms. "
            'noise="white" would do as well.'
        )
        findings.append(Finding("white_noise", gain, text, defect=False))
    return Check(
        findings=tuple(findings),
        acf_error=error,
        markov_acf_error=measures.acf_distance(acf.data, acf.markov),
        acf_chance=chance.acf.chance,
        std_ratio=chance.std_ratio,
        std_chance=chance.std_range,
        memory_gain=gain,
        n=terms,
        kurtosis=residuals.kurtosis,
        residual_acf=residuals.acf,
        residual_density=measures.compare_with_normal(residuals.present),
        acf=acf,
        distribution=measures.compare_values(sources, quantum),
        increments=measures.compare_increments(sources, quantum),
        spectrum=measures.compare_spectra(sources, sharp=len(fit.oscillations) > 0),
        conditionals=measures.compare_conditionals(sources, quantum),
        passages=passages,
        _label=fit._label,
        _landmarks=Landmarks.of(fit),
    )


def _simulated(
    rival: Simulator | None, data: Stretches, layout: Layout, lags: int, rng: np.random.Generator
) -> Stretches | None:
    if rival is None:
        return None
    if not layout.released:
        return rival.steady(data, lags, rng)
    copies = rival.copies(data, layout, lags, rng)
    return copies.pooled if copies else None


def _defects_of_the_record(
    fit: Fit, data: Stretches, residuals: Residuals, imprint: Imprint, quantum: float
) -> list[Finding]:
    """Causes come before what they may cause."""
    causes = recording.wrapping(data) + recording.coarse_step(fit, data)
    causes += recording.straight_lines(data) or recording.held_values(data, quantum)
    causes += recording.rounding(fit, data, residuals, quantum)
    return causes or recording.sensor_noise(fit, data, residuals, imprint)


def _needs_memory(gain: float, terms: int) -> bool:
    return gain > max(_NEEDED_GAIN, _NEEDED_GAIN_PER_TERM * terms)
