"""`passage_time`: how long X takes from one value to another."""

import math
import time
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hle_fast.errors import (
    ConvergenceWarning,
    HLEError,
    IdentifiabilityWarning,
    ModelError,
)
from hle_fast.fitting.modes import handicap
from hle_fast.fitting.result import Fit
from hle_fast.predictions import markov
from hle_fast.predictions.pace import PATHS
from hle_fast.predictions.process import Process, Source, process_of
from hle_fast.predictions.result import Prediction, SplitNormal, cells
from hle_fast.predictions.timing import Tally, Timer, fine_spacing
from hle_fast.support.arguments import Floats, Seed, finite, positive, tails
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.printing import Summary, counted

_MOST_STEPS_FOR_TIMES = 2**26
_AS_GOOD = 3.0  # in log-likelihood


@dataclass(frozen=True, eq=False)
class RateSpread:
    """The parameters' share, and that of a mean of `count` exponential times, in quadrature."""

    parameters: SplitNormal
    count: float
    exposure: float  # the time that all passages took together

    def ends(self, mean: Any, level: float) -> tuple[float, float]:
        from scipy.special import gammaincinv

        lower, upper = tails(level)
        if not self.count:
            return self.exposure / float(gammaincinv(1, upper)), math.inf
        own = np.log(self.count / gammaincinv([self.count + 1, self.count], [upper, lower]))
        with np.errstate(divide="ignore", over="ignore"):
            others = np.log(self.parameters.ends(1.0, level))
            low, high = mean * np.exp(np.hypot(own, others) * [-1, 1])
        return float(low), float(high)


@dataclass(frozen=True, eq=False, repr=False)
class PassageTime(Prediction):
    """The mean time of a passage from `start` to `end`.

    Attributes
    ----------
    mean
        Infinite if no passage ended. The lower end of `interval` is then a bound.
    times
        A sample of the times of single passages. It is empty if they were too rare for that.
    count, precision
        The passages that were simulated, and the mean's relative standard error for that.
    """

    times: Floats
    count: int
    precision: float

    @property
    def start(self) -> float:
        return float(self.grid[0])

    @property
    def end(self) -> float:
        return float(self.grid[1])

    def _summary(self) -> Summary:
        unit = self._label.time_unit if self._label.timed else "samples"
        low, high = self.interval()
        mean = cells(self.mean, low, high) if self.mean < math.inf else [f"above {low:.3g}", ""]
        rows = [["", f"time [{unit}]" if unit else "time", "95% interval"], ["mean", *mean]]
        for name, share in (("10% within", 0.1), ("median", 0.5), ("90% within", 0.9)):
            rows += [[name, f"{np.quantile(self.times, share):.3g}", ""]] if len(self.times) else []
        title = f"{self._title()} from {self.start:.6g} to {self.end:.6g}"
        return Summary(title, (), [rows], self.notes, list(map(str, self.warnings)))


@one_blas_thread()
def passage_time(
    fit: Source,
    start: float,
    end: float,
    rng: Seed = 0,
    *,
    precision: float = 0.01,
    max_time: float = 20.0,
    dt: Any = None,
    workers: int | None = None,
) -> PassageTime:
    """In a steady run, the time from first reaching `start`, after last being at `end`, to `end`.

    A fit is seen at its own step, and without a sensor's noise. A Model is the continuous process,
    or with `dt` whatever `simulate` makes at that step. An angle may go either way round.

    Paths are simulated until the mean has the relative standard error `precision`, or for about
    `max_time` seconds in all. The result depends on the clock only if that runs short.
    """
    process = process_of(fit, dt, rng, workers)
    precision, budget = positive("precision", precision), positive("max_time", max_time)
    deadline, model = time.monotonic() + budget, process.model
    start, end, distance = _marks(start, end, model.period)
    typical = process.typical  # which refuses a model without a steady state
    timer = Timer(process, start, end, process.step or fine_spacing(process, start, end, distance))
    changes, rivals = np.empty(0), []
    if markov.is_markov(process) and process.step is None and model.period is None:
        log_time = partial(markov.log_passage_time, model, typical, start, end)
        mean, method = math.exp(min(log_time(), 700)), "Found by quadrature."
        error = abs(log_time() - log_time(markov.POINTS // 2)) + 1e-6
        tally = _for_times_alone(timer, mean, deadline)
    else:
        tally, cost = timer.tally(precision, deadline - (budget / 2 if process.fit else 0))
        mean, error = tally.mean, tally.precision
        _doubt(process, tally, precision)
        if process.fit and tally.counts.any():
            rivals = _in_rival_readings(timer, precision, budget / 8)
            changes = timer.changes(cost, precision, deadline)
        method = f"Found by simulating {counted(int(tally.counts.sum()), 'passage')}"
        method += f", to a precision of {error:.1%}." if tally.counts.any() else "."

    seen = f"every {process.step:g}" if process.step else "all the time"
    meaning = f"From first reaching the start, in a steady run that is seen {seen}."
    parameters = SplitNormal.of(changes, 0.0, logged=True)
    spread = RateSpread(parameters, error**-2, float(tally.exposures.sum()))
    notes = meaning, method, *_about_rivals(process, rivals, *spread.ends(mean, 0.95))
    times = tally.times[~np.isnan(tally.times)]
    return PassageTime(
        "passage time",
        np.array([start, end]),
        mean,
        notes,
        process.issued(),
        spread,
        "x",
        process.label,
        times if tally.is_steady or tally.is_complete else times[:0],
        int(tally.counts.sum()),
        error,
    )


def _marks(start: Any, end: Any, period: float | None) -> tuple[float, float, float]:
    """Both as numbers, and the distance between them."""
    marks = finite("start", start), finite("end", end)
    if any(mark.ndim for mark in marks):
        raise HLEError("start and end must each be one number")
    start, end = map(float, marks)
    distance = abs(math.remainder(end - start, period) if period else end - start)
    if not 1e-12 * (period or 0) < distance < math.inf:
        raise HLEError("start and end must differ" + (" as angles" if period else ""))
    return start, end, distance


def _in_rival_readings(timer: Timer, precision: float, seconds: float) -> list[tuple[int, Tally]]:
    """By their index among the alternatives, for those that fit no worse than the fit itself."""
    process, own = timer.process, timer.process.fit
    assert own is not None

    def standing(fit: Fit) -> float:
        return fit.log_likelihood - handicap(fit._rate * fit.step, fit.n / fit.stride)

    tallies = []
    for index, other in enumerate(own.alternatives):
        if standing(other) > standing(own) - _AS_GOOD:
            rival = Process(
                other, other, other.model, process.step, deepcopy(process.random), process.workers
            )
            with suppress(ModelError):
                tally, _ = replace(timer, process=rival).tally(
                    2 * precision, time.monotonic() + seconds
                )
                tallies.append((index, tally))
    return tallies


def _about_rivals(
    process: Process, rivals: list[tuple[int, Tally]], low: float, high: float
) -> list[str]:
    """Notes on those that lie within the interval. Any other is a doubt."""
    notes = []
    for index, tally in rivals:
        text = f"reading of the record, alternatives[{index}], fits at least as well and gives a "
        text += f"mean of {tally.mean:.3g}" if tally.counts.any() else "far longer time"
        if low < tally.mean < high:
            notes.append(f"Another {text}.")
        else:
            text = f"another {text}; the interval is for the chosen reading alone"
            process.doubts.append(IdentifiabilityWarning(text))
    return notes


def _for_times_alone(timer: Timer, mean: float, deadline: float) -> Tally:
    """Under white noise a passage does not depend on what came before, so each path makes one."""
    process, length = timer.process, 12 * mean / timer.spacing + 64
    paths = int(min(_MOST_STEPS_FOR_TIMES / length, 4096))
    if paths < PATHS or time.monotonic() > deadline:
        return Tally(np.zeros(1), np.zeros(1), np.empty(0))
    times = timer.run(process.model, False, (paths, int(length)), process.seed()).times[:, 0]
    return Tally(np.isfinite(times) * 1.0, np.nan_to_num(times), times)


def _doubt(process: Process, tally: Tally, precision: float) -> None:
    if not tally.counts.any():
        text = (
            f"no passage ended in a simulated time of {tally.exposures.sum():.3g}, so this is "
            "only a lower bound, for the fitted parameters; raise max_time, or choose a nearer end"
        )
    elif not tally.is_steady and tally.is_complete:
        text = (
            "a steady run comes to the start too seldom for max_time, so most of these passages "
            f"are of paths that were released there, for a precision of {tally.precision:.0%}; "
            "raise max_time, or choose a start that is visited more often"
        )
    elif tally.precision > precision:
        text = (
            f"max_time allowed only {counted(int(tally.counts.sum()), 'passage')}, for a precision "
            f"of {tally.precision:.1%}; raise it"
        )
    else:
        return
    process.doubts.append(ConvergenceWarning(text))
