"""Fits through the filter on a part of a record, from linear guesses."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hle_fast.fitting.dynamics import drift_rates
from hle_fast.fitting.periodogram import Bands, recoloured, run_by_run
from hle_fast.fitting.prior import as_prior
from hle_fast.fitting.request import Request
from hle_fast.fitting.scoring import Top, score_up
from hle_fast.fitting.target import Target
from hle_fast.fitting.whittle import Guess, Structure
from hle_fast.kernels.excerpts import Excerpt, excerpt
from hle_fast.kernels.filtering import Runs, innovations_of
from hle_fast.kernels.gaps import Gaps, find_gaps, unwrapped
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.chain import Chains, Sampling
from hle_fast.likelihoods.filtered import FilterProblem, Stage
from hle_fast.likelihoods.form import Form, Sketch
from hle_fast.likelihoods.gram import no_fit
from hle_fast.likelihoods.memory import NoiseForm
from hle_fast.likelihoods.nodes import Nodes
from hle_fast.likelihoods.problem import Setting
from hle_fast.likelihoods.smooth import SmoothFamily
from hle_fast.models.noises.rational import Rational
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

SMALL, LARGE = 2**15, 2**19  # steps of an excerpt: to try starts on, and to choose a noise on
_LONG_WINDOWS = 4
_ROUGHER, _ROUGH, _SAME_RATE = 1.0, 0.2, 0.25
_PRIOR_SCATTER = 20.0  # by which the priors of two trials can differ
_FEWEST_STEPS = 8


@dataclass(frozen=True, eq=False)
class Trial:
    """One reading of a record: a top, and the problem that it is the top of."""

    problem: FilterProblem
    top: Top

    @property
    def structure(self) -> Structure:
        noise = self.problem.noise
        return Structure(noise.memory, bool(noise.sensor), self.problem.setting.scheme)

    @cached_property
    def chains(self) -> Chains:
        return self.problem.chains(self.top.point[None])

    @property
    def rate(self) -> float:
        """The drift's mean rate of relaxation."""
        return float(self.chains.rate[0])

    @cached_property
    def guess(self) -> Guess:
        problem, values = self.problem, self.problem.split(self.top.point)[1]
        sensor = problem.noise.sensors(values)
        return linear_guess(
            self.chains, problem.noise.rational(values), float(sensor or 0), problem.setting
        )

    @property
    def inexactness(self) -> float:
        """The log-likelihood that the continuous scheme may lose by its own approximation.

        The trapezoid rule overstates by half the skewness that a bent drift gives to a step.
        """
        problem = self.problem
        if problem.setting.scheme == "euler" or problem.runs is None:
            return 0.0
        bends = 2 * self.chains.tables[1, 1:, 2]
        skewness = (bends / 2) ** 2 @ problem.sampling.nodes.shares * self.chains.matrices[1, 0, 0]
        return float(2 * skewness / 12 * len(problem.runs.record) / problem.runs.stride)

    def is_near(self, other: "Trial") -> bool:
        """In the drift, which is what readings differ in. The noise's parameters are not unique."""
        rates = [trial.guess.rational.rates[0] for trial in (self, other)]
        return abs(math.log(rates[0] / rates[1])) < _SAME_RATE


def linear_guess(chains: Chains, noise: Rational, sensor: float, setting: Setting) -> Guess:
    """The linear model that is nearest to the first chain. Its first rate is the drift's."""
    step = setting.step
    rate = np.clip(
        chains.rate[0] * step,
        0.1 * setting.stride / setting.extent.count,
        1.9 if setting.scheme == "euler" else 50,
    )
    gain = noise.gain * math.sqrt(chains.level[0] * step) * step ** (0 if noise.has_white else 1)
    rational = Rational(
        np.append(rate, noise.rates * step), noise.rings * step, noise.zeros * step, gain
    )
    return Guess(rational, sensor**2, setting.scheme)


@dataclass(frozen=True, eq=False)
class Ground:
    """What all trials on one record share."""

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
        small = self.part(SMALL)
        weight = len(runs.record) / runs.stride / len(small.values)
        return replace(problem, runs=runs, part=Excerpt(small.runs, weight))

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

    def readings(self, guess: Guess, earlier: Sequence[Trial] = ()) -> list[Trial]:
        """A fit on the small excerpt for each rate that might be the drift's, the best first.

        The best `earlier` drift is tried too, with the rate that is nearest to its own. If it had
        no rival and is far from straight, it is the only one.
        """
        problem, rates = self.problem(guess.structure), guess.rational.rates
        trials: list[Trial] = []
        if earlier:
            nearest = int(np.abs(np.log(rates / earlier[0].guess.rational.rates[0])).argmin())
            start = self._continued(problem, guess, nearest, earlier[0])
            trials += filter(None, [self.climbed(problem, start, _ROUGH)])
            if trials and len(earlier) == 1 and _is_bent(earlier[0]):
                return trials
        order = np.argsort(rates)
        apart = np.append(True, np.diff(np.log(rates[order])) > 0.1)
        starts = [self._sketched(problem, guess, index) for index in order[apart]]
        if (given := self.form.given_start()) and not earlier:
            starts.append(np.append(given[0], problem.split(starts[0])[1]))
        for start in starts:
            hopeless = max((trial.top.value for trial in trials), default=-np.inf) - self.reach(
                SMALL
            )
            rough = self.climbed(problem, start, _ROUGHER, hopeless, trials, stage="sketch")
            if rough and rough.top.value > hopeless and not _is_known(rough, trials):
                trials += filter(None, [self.climbed(rough.problem, rough.top.point, _ROUGH)])
        return distinct(trials)

    def reach(self, size: int) -> float:
        """A reading that trails by more on such an excerpt is no rival."""
        return 30 + 0.004 * self.count(size) if self.request.branch == "best" else np.inf

    def climbed(
        self,
        problem: FilterProblem,
        start: Floats,
        tolerance: float,
        hopeless: float = -np.inf,
        known: Sequence[Trial] = (),
        stage: Stage = "trial",
    ) -> Trial | None:
        """With the prior and the warm-up that suit the start. It stops on meeting a `known` one."""
        if (feasible := self.target(problem).feasible(start, np.random.default_rng(0))) is None:
            return None
        problem = problem.suited_to(feasible, stage)

        def is_futile(top: Top) -> bool:
            return top.value + 50 * top.gain < hopeless or _is_known(Trial(problem, top), known)

        top = score_up(self.target(problem), feasible, tolerance, is_futile)
        return Trial(problem, top) if top else None

    def moved(self, trials: Iterable[Trial], size: int, tolerance: float = _ROUGH) -> list[Trial]:
        """The same readings on a larger excerpt, less those that are no rivals."""
        runs, found = self.part(size).runs, list(trials)
        if found and found[0].problem.runs is not runs:
            close = [
                trial for trial in found if trial.top.value > found[0].top.value - self.reach(SMALL)
            ]
            found = []
            for trial in close:
                best = max((other.top.value for other in found), default=-np.inf)
                found += filter(
                    None,
                    [
                        self.climbed(
                            self.on(trial.problem, runs),
                            trial.top.point,
                            tolerance,
                            best - self.reach(size),
                        )
                    ],
                )
        return distinct(found)

    def _noise_and_level(
        self, problem: FilterProblem, guess: Guess, index: int
    ) -> tuple[Floats, float, float]:
        """With one rate taken for the drift's: the noise's values, that rate and the diffusion."""
        step, (rates, rings, zeros, gain) = self.setting.step, guess.rational
        rational = Rational(np.delete(rates, index) / step, rings / step, zeros / step, gain)
        values = problem.noise.values_of(rational, math.sqrt(guess.sensor)).clip(
            *problem.split(problem.bounds)[1]
        )
        own = rational.normalised().gain * step ** (0 if rational.has_white else 1)
        return values, float(rates[index]) / step, float((gain / own) ** 2) / step

    def _sketched(self, problem: FilterProblem, guess: Guess, index: int) -> Floats:
        noise, rate, level = self._noise_and_level(problem, guess, index)
        extent = self.survey.extent
        domain = extent.mean - extent.deviation, extent.mean + extent.deviation
        powers = (
            [np.nanmean(self._increments) / self.setting.step, 0]
            if extent.period
            else [0, -rate * extent.deviation]
        )
        sketch = Sketch(np.polynomial.Polynomial(powers, domain), level, problem.noise.theta(noise))
        return np.append(self.form.nearest(sketch), noise)

    def _continued(
        self, problem: FilterProblem, guess: Guess, index: int, earlier: Trial
    ) -> Floats:
        noise, rate, level = self._noise_and_level(problem, guess, index)
        values = earlier.problem.split(earlier.top.point)[0]
        s = math.sqrt(earlier.chains.level[0] / level)
        m = s * (
            1
            if self.request.period
            else np.clip(rate * self.setting.step / earlier.guess.rational.rates[0], 0.5, 2)
        )
        for factor, powers in ((s, self.form.powers(1, 0)), (m, self.form.powers(0, 1))):
            values = values * factor ** powers[0] if powers else values
        return np.append(values, noise)


def _is_known(trial: Trial, others: Sequence[Trial]) -> bool:
    """Whether a climb has come to another's drift, and cannot expect to pass it by much."""
    best = trial.top.value + trial.top.gain - _PRIOR_SCATTER
    return trial.top.gain < 30 and any(
        other.top.value > best and other.is_near(trial) for other in others
    )


def _is_bent(trial: Trial) -> bool:
    line, slope = drift_rates(trial.problem, trial.top.point)
    return slope > 3 * abs(line) and trial.rate > 2 * abs(line)


def distinct(trials: Iterable[Trial]) -> list[Trial]:
    """The highest first."""
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: -trial.top.value):
        if not any(other.is_near(trial) for other in kept):
            kept.append(trial)
    return kept
