"""`surrogate`: a new series like the record."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import DataError, DivergenceError, HLEError, ModelError
from hle_fast.kernels.excerpts import excerpt
from hle_fast.kernels.filtering import Runs, innovations_of
from hle_fast.kernels.likelihood import hidden_noise
from hle_fast.kernels.simulation import integrate
from hle_fast.kernels.survey import Extent, survey
from hle_fast.likelihoods.tracking import Tracker
from hle_fast.models.model import Model
from hle_fast.models.noises.general import Noise
from hle_fast.predictions.observation import Observation, is_wrapped, observe
from hle_fast.predictions.process import Source
from hle_fast.predictions.variants import model_at, sensor_at
from hle_fast.support.arguments import Floats, Seed, one_of, whole
from hle_fast.support.blas import one_blas_thread
from hle_fast.uncertainty.draws import Draws

KICKS = ("record", "gaussian")
_BLOCK, _FEWEST_BLOCKS, _FEWEST_KICKS, _MOST_KICKS = 500, 20, 50, 2**22
_SETTLING, _LONGEST_SETTLING = 1024, 2**18  # steps
_AT_ONCE, _MARGIN = 2**16, 0.5


@one_blas_thread()
def surrogate(
    fit: Source,
    x: Any,
    n: int | None = None,
    kicks: str = "record",
    rng: Seed = 0,
    *,
    block: int | None = None,
    dt: Any = None,
    sensor_noise: float | None = None,
    workers: int | None = None,
) -> Floats:
    """`n` readings like those of x, `fit.step` apart, with the sensor's noise and without gaps.

    By default they last as long as x. An angle is wrapped if x is.

    Parameters
    ----------
    fit
        A Fit, a Model, or draws, of which one is picked. Only a Model takes `dt` and
        `sensor_noise`.
    kicks
        "record" drives the model with the innovations of x in shuffled blocks, which keeps their
        heavy tails and their bursts. "gaussian" simulates the model as it is.
    block
        The steps in a block. By default 500, or a twentieth of the record if that is less.
    """
    one_of("kicks", kicks, KICKS)
    seen = observe(fit, x, dt, sensor_noise, rng, workers)
    own = survey(seen.record, period=seen.period, fewest=2).extent
    n = -(-len(seen.record) // seen.stride) if n is None else n
    n = whole("n", n, 1, limits.MAX_SIMULATED_VALUES)
    block = None if block is None else whole("block", block, 1, _MOST_KICKS)
    model, sensor = _picked(seen)
    sample = excerpt(seen.gaps(seen.record, seen.stride, own.count).runs, _MOST_KICKS).runs
    try:
        if kicks == "gaussian":
            values = _simulated(seen, model, sensor, n)
        elif isinstance(model.noise, Noise):
            values = _replayed_exactly(seen, model, sample, n, block)
        else:
            extent = seen.covering(own.minimum, own.maximum)
            values = _replayed(seen, _roomy(seen, model, sensor, extent), sample, n, block)
    except MemoryError:
        raise HLEError(f"{n:,} values do not fit in memory; make several shorter series") from None
    seen.process.issued()
    if seen.period and is_wrapped(sample.record.parts[0], own):
        return own.minimum + (values - own.minimum) % seen.period
    return values


def _picked(seen: Observation) -> tuple[Model, float]:
    source = seen.process.source
    if isinstance(source, Draws):
        for row in seen.process.random.permutation(len(source.samples))[:100]:
            point = np.asarray(source.samples)[row]
            if model := model_at(source.fit, point):
                return model, sensor_at(source.fit, point)
    return seen.process.model, seen.sensor


def _settling(seen: Observation) -> int:
    """The steps in which the hidden noise comes into step with a value from the steady state."""
    noise = seen.process.model.noise
    times = [] if isinstance(noise, Noise) else [*noise.time_scales, *noise.oscillations[:, 1]]
    if seen.process.fit:
        times.append(seen.process.fit.theta)
    return math.ceil(min(_SETTLING + 10 * max(times, default=0) / seen.step, _LONGEST_SETTLING))


def _start(seen: Observation) -> float:
    return float(seen.process.random.choice(seen.extent.typical))


def _simulated(seen: Observation, model: Model, sensor: float, n: int) -> Floats:
    skipped, model = _settling(seen), seen.process.integrable(model)
    x = seen.exposed(model, skipped + n, np.array([_start(seen)]), None)[0, skipped:]
    for begin in range(0, n if sensor else 0, _AT_ONCE):
        piece = x[begin : begin + _AT_ONCE]
        piece += sensor * seen.process.random.standard_normal(len(piece))
    return x


def _roomy(seen: Observation, model: Model, sensor: float, extent: Extent) -> Tracker:
    """A surrogate goes beyond the record, where the tables should still follow the model."""
    margin = 0 if seen.period else _MARGIN * (extent.maximum - extent.minimum)
    wider = replace(extent, minimum=extent.minimum - margin, maximum=extent.maximum + margin)
    tracker = seen.tracker(model, sensor, wider)
    return tracker if tracker.chains.sound[0] else seen.tracker(model, sensor, extent)


def _replayed(seen: Observation, tracker: Tracker, runs: Runs, n: int, block: int | None) -> Floats:
    """The filter turns the record into innovations, and its inverse turns those into readings."""
    skipped = _settling(seen)
    innovations = innovations_of(tracker.core, runs, tracker.warm_up(runs))
    kicks = _shuffled(seen, innovations, 1 + skipped + n, block)
    kicks[0] = _start(seen)
    try:
        values = tracker.core.generate(kicks)[1 + skipped :]
    except ModelError:
        raise DivergenceError(
            "the model runs away under the record's own kicks; mask spikes in x, fit the spline "
            'family, or give kicks="gaussian"'
        ) from None
    for begin in range(0, n, _AT_ONCE):
        piece = values[begin : begin + _AT_ONCE]
        piece[:] = tracker.places(piece)[0]
    return np.unwrap(values, period=seen.period) if seen.period else values  # it counts no turns


def _replayed_exactly(
    seen: Observation, model: Model, runs: Runs, n: int, block: int | None
) -> Floats:
    """Without a sensor, successive values of the hidden noise give each kick itself."""
    noise, step, skipped = model.noise, seen.step, _settling(seen)
    assert isinstance(noise, Noise)
    y = hidden_noise(model, runs.record.parts[0], step, workers=seen.process.workers)
    y[runs.restarts[(runs.restarts > 0) & (runs.restarts <= len(y))] - 1] = np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        kicks = (np.diff(y) - noise.drift(y[:-1]) * step) / np.sqrt(noise.diffusion(y[:-1]) * step)
    normals = _shuffled(seen, kicks, skipped + n - 1, block)
    return integrate(model, skipped + n, step, _start(seen), None, None, 1, normals)[skipped:]


def _shuffled(seen: Observation, kicks: Floats, count: int, block: int | None) -> Floats:
    """Each kick is used once before any is used again, so no burst is lost or doubled by chance."""
    random, kicks = seen.process.random, kicks[np.isfinite(kicks)]
    if len(kicks) < max(_FEWEST_KICKS, block or 0):
        raise DataError(
            f"x gives only {len(kicks):,} kicks, too few to resample; pass a longer record or a "
            'shorter block, or give kicks="gaussian"'
        )
    size = len(kicks)
    block = block or min(_BLOCK, size // _FEWEST_BLOCKS)
    shuffled = np.empty(count)
    for begin in range(0, count, size):
        order = (random.permutation(-(-size // block))[:, None] * block + np.arange(block)).ravel()
        order = order[order < size][: count - begin]
        shuffled[begin : begin + size] = kicks[(order + random.integers(size)) % size]
    return shuffled
