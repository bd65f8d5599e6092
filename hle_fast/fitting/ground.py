"""What all fits through the filter share on one record: its form, gaps, excerpts and spectra."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hle_fast.fitting.periodogram import Bands, recoloured, run_by_run
from hle_fast.fitting.prior import as_prior
from hle_fast.fitting.request import Request
from hle_fast.fitting.target import Target
from hle_fast.fitting.trial import Trial
from hle_fast.fitting.whittle import Structure
from hle_fast.kernels.excerpts import Excerpt, excerpt
from hle_fast.kernels.filtering import Runs, innovations_of
from hle_fast.kernels.gaps import Gaps, find_gaps, unwrapped
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.chain import Sampling
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.form import Form
from hle_fast.likelihoods.gram import no_fit
from hle_fast.likelihoods.memory import NoiseForm
from hle_fast.likelihoods.nodes import Nodes
from hle_fast.likelihoods.problem import Setting
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

SMALL, LARGE = 2**15, 2**19  # steps of an excerpt: to try starts on, and to choose a noise on
_TINY = 2**13  # enough for the information that steers a trial
_LONG_WINDOWS = 4
_FEWEST_STEPS = 8


@dataclass(frozen=True, eq=False)
class Ground:
    """Each part is worked out when it is first needed, so a fit from sums pays for none."""

    record: Record
    survey: Survey
    request: Request
    _excerpts: dict[int, Excerpt] = field(default_factory=dict)

    @cached_property
    def setting(self) -> Setting:
        record, request = self.record, self.request
        return Setting(
            record.dt, request.stride, request.schemes[-1], self.survey.extent, record.workers
        )

    @cached_property
    def form(self) -> Form:
        assert isinstance(self.request.family, SmoothFamily)
        return self.request.family._form(self.survey, self.setting)

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes.for_form(self.form)

    @cached_property
    def gaps(self) -> Gaps:
        request = self.request
        return find_gaps(
            self.record, self.survey.extent, request.stride, request.gaps, self.form.is_linear
        )

    @property
    def steps(self) -> int:
        return len(self.record) // self.request.stride

    def part(self, size: int) -> Excerpt:
        """A record that is not much longer is taken whole."""
        size = size if self.steps > 1.5 * size else self.steps + 1
        if size not in self._excerpts:
            self._excerpts[size] = excerpt(
                self.gaps.runs, size, _LONG_WINDOWS * (1 if size > SMALL else 2)
            )
        return self._excerpts[size]

    def count(self, size: int) -> int:
        return int(np.count_nonzero(~np.isnan(self.part(size).values)))

    @cached_property
    def _increments(self) -> Floats:
        part = self.part(LARGE)
        increments = np.diff(part.values, prepend=np.nan)
        increments[part.runs.restarts[part.runs.restarts < len(increments)]] = np.nan
        increments = unwrapped(increments, self.request.period)
        if np.count_nonzero(~np.isnan(increments)) < _FEWEST_STEPS or not np.nanstd(
            increments
        ) > 1e-9 * np.nanmax(np.abs(increments)):
            raise no_fit(self.request.stride)
        return increments

    @cached_property
    def jitter(self) -> float:
        increments = self._increments
        bends = np.diff(increments)
        sizes = [
            np.std(some)
            for values in (increments, bends)
            if len(some := values[~np.isnan(values)]) > 3
        ]
        return float(max(min(sizes), 1e-6 * sizes[0]))

    @property
    def current(self) -> float:
        """The mean velocity."""
        return float(np.nanmean(self._increments)) / self.setting.step

    def first_bands(self) -> Bands:
        """From the innovations of the simplest model, a first-order autoregression."""
        increments, extent = self._increments, self.survey.extent
        increments = increments - np.nanmean(increments)
        lost = (
            0.0
            if extent.period
            else min(float(np.nanvar(increments)) / (2 * extent.deviation**2), 1)
        )
        before = np.append(np.nan, self.part(LARGE).values[:-1]) - extent.mean
        return recoloured(
            increments + lost * before,
            lambda omega: 1 / (lost**2 + 4 * (1 - lost) * np.sin(omega / 2) ** 2),
        )

    def bands(self, trial: Trial) -> Bands:
        """The spectrum that is left to the linear part, given a trial's drift and diffusion."""
        part = self.part(LARGE)
        innovations = innovations_of(trial.chains.core(), part.runs, trial.problem.warm_up)
        innovations = run_by_run(innovations, part.values)
        return recoloured(innovations, lambda omega: trial.guess.spectrum(omega, self.exposure))

    @property
    def exposure(self) -> float:
        return self.request.exposure / self.request.stride

    def problem(self, structure: Structure) -> FilterProblem:
        """On the small excerpt."""
        sensor = (self.request.sensor or True) if structure.sensor else 0.0
        setting = replace(self.setting, scheme=structure.scheme)
        sampling = Sampling(
            self.nodes, setting.step, structure.scheme, self.exposure, self.gaps.released
        )
        noise = NoiseForm(structure.memory, sensor)
        problem = FilterProblem(
            self.request.family, setting, self.form, noise, sampling, self.jitter, self.request.gaps
        )
        return self.on(problem, self.part(SMALL).runs)

    def on(self, problem: FilterProblem, runs: Runs) -> FilterProblem:
        tiny = self.part(_TINY)
        weight = len(runs.record) / runs.stride / len(tiny.values)
        return replace(problem, runs=runs, part=Excerpt(tiny.runs, weight))

    def target(self, problem: FilterProblem, settled: bool = False) -> Target:
        """While the noise is still being chosen, only the prior of parameters that exist counts."""
        prior = self.request.prior
        if self.request.memory is None and not settled:
            prior = (
                {name: entry for name, entry in prior.items() if name in problem.names}
                if isinstance(prior, Mapping)
                else None
            )
        return Target.of(problem, as_prior(prior, problem.names))
