"""`forecast`: paths that go on from the end of a record."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hle_fast import limits
from hle_fast.errors import DataError, HLEError, IdentifiabilityWarning, ModelError
from hle_fast.kernels.filtering import ENDLESS, Runs
from hle_fast.kernels.likelihood import hidden_noise
from hle_fast.likelihoods.tracking import Tracker
from hle_fast.models.model import Model
from hle_fast.models.noises.general import Noise
from hle_fast.predictions.observation import Observation, observe, started
from hle_fast.predictions.process import Source
from hle_fast.predictions.result import Prediction, cells
from hle_fast.predictions.variants import model_at, sensor_at, variant_points
from hle_fast.records.inputs import trajectories_of
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, Seed, tails, whole
from hle_fast.support.blas import one_blas_thread
from hle_fast.support.printing import Summary, counted

_MEMBERS, _PATHS, _FEWEST_PATHS, _USUAL_VALUES = 32, 4096, 256, 2**24
_PATHS_EACH = 32  # at least, for a member is dear
_SHORTEST_PAST, _LONGEST_PAST, _MOST_NORMALS = 2**10, 2**14, 2**23
_TOLERATED_FAILURES, _RUNAWAY, _PRINTED = 0.1, 10, 9


@dataclass(frozen=True, eq=False)
class _Quantiles:
    paths: Floats

    @cached_property
    def _ordered(self) -> Floats:
        return np.sort(self.paths.T)

    def ends(self, mean: Any, level: float) -> tuple[Any, Any]:
        # Another path falls between two neighbours with the chance 1 / (count + 1).
        count = len(self.paths)
        ranks = np.clip(np.array(tails(level)) * (count + 1) - 1, 0, count - 1)
        under = np.minimum(ranks.astype(int), count - 2)
        low, high = self._ordered[:, under], self._ordered[:, under + 1]
        lower, upper = (low + (ranks - under) * (high - low)).T
        return lower, upper


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Prediction):
    """The next readings: item 0 of `mean` and of `interval(level)` lies one step after the record.

    `grid` holds their times, and `dates` the same as datetime64 if the record had dates, or else
    None. `paths` has a row for each simulated future.
    """

    paths: Floats
    dates: NDArray[np.datetime64] | None
    _past: tuple[Floats, Floats]  # the times and values at the record's end
    _period: float

    def _summary(self, level: float = 0.95) -> Summary:
        lower, upper = self.interval(level)
        times = [f"{time:.10g}" for time in self.grid] if self.dates is None else self._stamps()
        shown = np.unique(np.geomspace(1, len(self.grid), _PRINTED).round().astype(int)) - 1
        when = "time" if self.dates is None else "date"
        rows = [["step", when, "mean", f"{level * 100:g}% interval"]]
        rows += [[f"{i + 1:,}", times[i], *cells(self.mean[i], lower[i], upper[i])] for i in shown]
        return Summary(self._title(), [], [rows], self.notes, list(map(str, self.warnings)))

    def _stamps(self) -> list[str]:
        """The dates as text, all to the coarsest unit that loses nothing."""
        assert self.dates is not None
        units = (self.dates.astype(f"datetime64[{unit}]") for unit in ("D", "s", "ms", "us"))
        return list(map(str, next(dates for dates in units if (dates == self.dates).all())))


def as_dates(seconds: Floats) -> NDArray[np.datetime64]:
    return np.round(seconds * 1e6).astype(np.int64).astype("datetime64[us]")


class _Member(NamedTuple):
    """One set of parameters. The general family has no tracker."""

    model: Model
    sensor: float
    tracker: Tracker | None


class _Ensemble(NamedTuple):
    members: list[_Member | None]  # None for parameters that make no model
    memory: int  # the steps of the past that matter
    without_parameters: str | None  # why


# Building the members' models and filters takes longer than a forecast does.
_ensembles: WeakKeyDictionary[Source, _Ensemble] = WeakKeyDictionary()


@one_blas_thread()
def forecast(
    fit: Source,
    x: Any,
    steps: int,
    rng: Seed = 0,
    *,
    paths: int | None = None,
    dt: Any = None,
    sensor_noise: float | None = None,
    workers: int | None = None,
) -> Forecast:
    """The next `steps` readings after x, each `fit.step` after the one before.

    The interval holds the noise to come, the sensor's, and what is unknown about the hidden state
    and about the parameters. Of several trajectories the last goes on. An angle goes on unwrapped.

    Parameters
    ----------
    fit
        A Fit, its draws, or a Model. Only a Model takes `dt` and `sensor_noise`.
    paths
        About how many futures are simulated. By default 4,096, and fewer beyond as many steps.
    """
    steps = whole("steps", steps, 1, limits.MAX_FORECAST_STEPS)
    seen = observe(fit, trajectories_of(x)[-1], dt, sensor_noise, rng, workers)
    if paths is None:
        paths = max(min(_PATHS, _USUAL_VALUES // steps), _FEWEST_PATHS)
    paths = whole("paths", paths, 2, limits.MAX_STORED_DRAWS // steps)

    ensemble = _ensemble_of(seen)
    past, missed = _last_values(seen, max(ensemble.memory, _SHORTEST_PAST))
    futures = _futures(seen, ensemble, past, missed, steps, paths)
    record, process = seen.record, seen.process
    end = record.start + (len(record) - 1) * record.dt
    times = end + seen.step * np.arange(1 - missed - len(past), steps + 1, dtype=np.float64)
    notes = [f"Of the readings, from {len(futures):,} simulated paths."]
    notes += [f"The last reading lies {counted(missed, 'step')} before the end."] * (missed > 0)
    notes += ["The angle goes on unwrapped from the last reading."] * bool(seen.period)
    return Forecast(
        "forecast",
        times[-steps:],
        futures.mean(axis=0),
        tuple(notes),
        process.issued(),
        _Quantiles(futures),
        "time",
        record.label,
        futures,
        as_dates(times[-steps:]) if record.label.dated else None,
        (times[: len(past)], past),
        seen.period,
    )


def _ensemble_of(seen: Observation) -> _Ensemble:
    process = seen.process
    if process.fit and (known := _ensembles.get(process.source)):
        return known
    own = _Member(process.integrable(process.model), seen.sensor, None)
    memory = 2
    if not isinstance(own.model.noise, Noise):
        tracker = seen.tracker(own.model, own.sensor, seen.extent)
        tracker.core  # noqa: B018 (refuses a model that cannot be followed)
        own = own._replace(tracker=tracker)
        memory = min(tracker.warm_up(Runs(seen.record)) // 2, _LONGEST_PAST)
    if isinstance(process.source, Model):
        return _Ensemble([own], memory, None)
    try:
        points = variant_points(process.source, np.random.default_rng(0), _MEMBERS)
        ensemble = _Ensemble([_member_at(seen, own, point) for point in points], memory, None)
    except HLEError as error:
        ensemble = _Ensemble([own], memory, str(error))
    if not any(ensemble.members):
        ensemble = _Ensemble([own], memory, "no other parameters that were tried make a model")
    _ensembles[process.source] = ensemble
    return ensemble


def _member_at(seen: Observation, own: _Member, point: Floats) -> _Member | None:
    fit = seen.process.fit
    assert fit is not None
    if (model := model_at(fit, point)) is None:
        return None
    model = seen.process.integrable(model)
    sensor = sensor_at(fit, point)
    return _Member(model, sensor, own.tracker and replace(own.tracker, model=model, sensor=sensor))


def _last_values(seen: Observation, count: int) -> tuple[Floats, int]:
    """Values a step apart that end with the last reading, and the steps from there to the end."""
    record, stride = seen.record, seen.stride
    missed, last = 0, len(record) - 1
    while last >= 0 and missed <= limits.MAX_FORECAST_STEPS:
        first = last - stride * min(count - 1, last // stride)
        values = Runs(record.between(first, last + 1), stride).one_phase()[0]
        if np.isinf(values).any():
            raise DataError("the series has infinite values near its end; replace them with NaN")
        present = np.flatnonzero(~np.isnan(values))
        absent = len(values) - 1 - int(present[-1] if len(present) else -1)
        if not absent:
            return values[present[0] :], missed
        missed, last = missed + absent, last - absent * stride
    raise DataError("x has no value at or near its end to go on from; cut off the gap there")


def _futures(
    seen: Observation, ensemble: _Ensemble, past: Floats, missed: int, steps: int, paths: int
) -> Floats:
    process, members = seen.process, ensemble.members[: 2 * max(paths // (2 * _PATHS_EACH), 1)]
    if ensemble.without_parameters:
        process.leave_out_parameters(ensemble.without_parameters)
    if not np.isnan(past[-ensemble.memory :]).any():
        past = past[-ensemble.memory :]
    extent = seen.covering(float(np.nanmin(past)), float(np.nanmax(past)))
    record = Record((past,), seen.step, 1)
    gaps = seen.gaps(record, 1, int(np.count_nonzero(~np.isnan(past))))
    runs = replace(gaps.runs, lead=len(past) - 1)
    wider = None
    if extent is not seen.extent and not isinstance(process.model.noise, Noise):
        wider = seen.tracker(process.model, 0.0, extent).sampling

    pairs, found, failure = -(-paths // (2 * len(members))), [], None
    for model, sensor, tracker in filter(None, members):
        try:
            if tracker:
                tracker = started(replace(tracker, sampling=wider) if wider else tracker, gaps)
                x0, y0 = _filtered_starts(seen, tracker, runs, pairs)
            else:
                x0, y0 = _exact_starts(seen, model, past, pairs)
            kicks = (missed + steps) * seen.substeps
            normals = _paired(seen, pairs, kicks) if pairs * kicks <= _MOST_NORMALS else None
            x = seen.exposed(model, missed + steps, x0, y0, normals)[:, missed:]
            found.append(x + sensor * _paired(seen, pairs, steps) if sensor else x)
        except ModelError as error:
            failure = error
    if not found:
        raise failure or ModelError("too few paths to find parameters that make a model; use more")
    # One member that runs away would be all that the mean shows.
    reaches = np.array([np.abs(x[:, -1] - past[-1]).mean() for x in found])
    found = list(compress(found, reaches <= _RUNAWAY * np.median(reaches)))
    if (lost := len(members) - len(found)) > _TOLERATED_FAILURES * len(members):
        process.doubts.append(
            IdentifiabilityWarning(
                f"{lost} of {len(members)} parameter sets that the record allows make no model or "
                "run away, so the interval, which leaves them out, is too narrow; fit a longer "
                "record or fewer parameters"
            )
        )
    return np.concatenate(found)


def _paired(seen: Observation, pairs: int, count: int) -> Floats:
    """Rows of normals and then their opposites, which leaves a linear model's mean no scatter."""
    normals = np.empty((2 * pairs, count))
    seen.process.random.standard_normal(out=normals[:pairs])
    np.negative(normals[:pairs], out=normals[pairs:])
    return normals


def _filtered_starts(
    seen: Observation, tracker: Tracker, runs: Runs, pairs: int
) -> tuple[Floats, Floats | None]:
    """Draws of X and of the hidden states, given the past."""
    if tracker.is_linear and runs.longest_gap:
        runs = replace(runs, longest_gap=ENDLESS)
    past = runs.record.parts[0]
    moments = tracker.core.smooth(*runs.in_memory(len(past)))[-1]
    variances, axes = np.linalg.eigh(moments[1:])
    root = axes * np.sqrt(variances.clip(0))
    x, hidden = tracker.unexposed(moments[0] + _paired(seen, pairs, len(root)) @ root.T)
    if period := seen.period:
        x += period * np.round((past[-1] - x) / period)
    if not hidden.size:
        return x, None
    return x, hidden[:, 0] if hidden.shape[1] == 1 else hidden


def _exact_starts(
    seen: Observation, model: Model, past: Floats, pairs: int
) -> tuple[Floats, Floats]:
    """The last two values give the hidden noise of the last step, which takes one step more."""
    if len(past) < 2 or np.isnan(past[-2]):
        raise DataError(
            "the general family needs two successive values at the end of x to know its hidden "
            "noise; cut off the lone value there, or fit another family"
        )
    (y,) = hidden_noise(model, past[-2:], seen.step, workers=1)
    noise = model.noise
    assert isinstance(noise, Noise)
    kicks = np.sqrt(max(noise.diffusion(y), 0) * seen.step) * _paired(seen, pairs, 1).ravel()
    return np.full(2 * pairs, past[-1]), y + noise.drift(y) * seen.step + kicks
