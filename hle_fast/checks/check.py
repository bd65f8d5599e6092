"""`check`: does the model describe the record?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hle_fast.checks import measures, recording, shortfalls
from hle_fast.checks.findings import Finding
from hle_fast.checks.measures import Comparison, Conditional
from hle_fast.checks.residuals import Residuals, residuals_of
from hle_fast.checks.rivals import better_stride, white_fit
from hle_fast.checks.sensor import Imprint, find_imprint
from hle_fast.checks.stretches import Stretches, simulated, stretches_of
from hle_fast.fitting.result import Fit, checked_fit
from hle_fast.records.record import Label
from hle_fast.support.arguments import Floats, Seed, generator
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.printing import Printable, Summary

_FEWEST_SIMULATED, _MOST_SIMULATED = 2**18, 2**20
_NEEDED_GAIN, _NEEDED_GAIN_PER_TERM = 6.0, 1e-3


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
    memory_gain
        The log-likelihood that OU noise gains over white noise on the `n` terms checked.
    acf, distribution, increments, spectrum, conditionals
        Each has the curves `data`, `model` and `markov` over `x`.
    """

    findings: tuple[Finding, ...]
    acf_error: float
    markov_acf_error: float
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
    _label: Label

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
                f"{self.markov_acf_error:.3f} with white noise",
            ],
            [
                "log-likelihood gained by memory",
                f"{self.memory_gain:z,.1f}",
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
        return Summary(f"Check: the model {verdict}", (), [rows], notes, defects)


@one_blas_thread()
def check(fit: Fit, x: Any, rng: Seed = None, *, workers: int | None = None) -> Check:
    """Hold a fit against x, at the fit's own step. x may also be a record that it has not seen.

    Of a long record, 16 stretches of 2^17 steps are checked.
    """
    fit, random = checked_fit(fit), generator(rng)
    record = fit._record_of(x, workers)
    data = stretches_of(record, fit.stride)
    white, gain = white_fit(data, fit.scheme, record.workers)
    observed, quantum = measures.decay(data), recording.quantum_of(data.values)
    count = int(np.clip(8 * len(data.values), _FEWEST_SIMULATED, _MOST_SIMULATED))
    own, markov = (
        simulated(model, data, count, len(observed), random, record.workers)
        for model in (fit.model, white)
    )
    sources, residuals = (data, own, markov), residuals_of(fit, data)
    acf, distribution = (
        measures.compare_acf(sources, observed),
        measures.compare_values(sources, quantum),
    )
    error, terms = measures.acf_distance(acf.data, acf.model), len(residuals.present)

    imprint = find_imprint(residuals)
    findings = _defects_of_the_record(fit, data, residuals, imprint, quantum)
    if own is None:
        text = "Unstable: the fitted model diverges when simulated. Try the spline family."
        findings.append(Finding("unstable", math.inf, text))
    else:
        if shortfalls.misses_memory(acf, error, imprint, terms):
            better = better_stride(data, len(observed), error, random, record.workers)
            better = better and (better[0] * fit.stride, better[1])
            findings.append(shortfalls.memory(error, residuals, better))
        findings += shortfalls.wrong_distribution(
            distribution, shortfalls.independent_values(acf, terms)
        )
    if fit.theta and not _needs_memory(gain, terms):
        text = (
            f"{'OU noise does not help' if findings else 'No memory needed'}: white noise is only "
            f"{max(gain, 0):.1f} lower in log-likelihood on {terms:,} terms. "
            "The markov family would do as well."
        )
        findings.append(Finding("white_noise", gain, text, defect=False))
    return Check(
        findings=tuple(findings),
        acf_error=error,
        markov_acf_error=measures.acf_distance(acf.data, acf.markov),
        memory_gain=gain,
        n=terms,
        kurtosis=residuals.kurtosis,
        residual_acf=residuals.acf,
        residual_density=measures.compare_with_normal(residuals.present),
        acf=acf,
        distribution=distribution,
        increments=measures.compare_increments(sources, quantum),
        spectrum=measures.compare_spectra(sources),
        conditionals=measures.compare_conditionals(sources, quantum),
        _label=fit._label,
    )


def _defects_of_the_record(
    fit: Fit, data: Stretches, residuals: Residuals, imprint: Imprint, quantum: float
) -> list[Finding]:
    """Causes come before what they may cause."""
    causes = recording.wrapping(data) + recording.held_values(data, quantum)
    causes += recording.rounding(data, residuals, quantum)
    return [
        *(causes or recording.sensor_noise(fit.scheme, data, residuals, imprint)),
        *shortfalls.drift_over_time(data, residuals),
        *shortfalls.heavy_tails(residuals),
    ]


def _needs_memory(gain: float, terms: int) -> bool:
    return gain > max(_NEEDED_GAIN, _NEEDED_GAIN_PER_TERM * terms)
