"""`smooth`: X and its hidden noise at each value and gap, given the whole record."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.kernels.filtering import ENDLESS, Indices, Runs
from hle_fast.kernels.gaps import GAP_RULES
from hle_fast.kernels.survey import Extent, survey
from hle_fast.likelihoods.tracking import Tracker
from hle_fast.models.noises.general import Noise
from hle_fast.predictions.observation import is_wrapped, observe, started
from hle_fast.predictions.process import Source
from hle_fast.predictions.result import Prediction, SplitNormal
from hle_fast.predictions.stand_in import StandIn
from hle_fast.records.chunk import Chunk
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, one_of
from hle_fast.support.blas import one_blas_thread

_MOMENTS_AT_ONCE, _FILLED_AT_ONCE, _READ_AT_ONCE = 2**21, 2**14, 2**18
_WIDEST_MARGIN = 2**16  # steps


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Prediction):
    """X at each value and gap, whose times are in `grid`.

    `noise` is the same for the hidden noise Y, and None for white noise. Of a noise with a white
    part, it is what the noise's own past lets one expect.
    """

    noise: Prediction | None


@one_blas_thread()
def smooth(
    fit: Source,
    x: Any,
    *,
    gaps: str | None = None,
    dt: Any = None,
    sensor_noise: float | None = None,
    workers: int | None = None,
) -> Smoothed:
    """X without the sensor's noise and through gaps, given all of x and the fitted parameters.

    Several trajectories count as one, with a NaN between them.

    Parameters
    ----------
    fit
        A Fit, its draws, or a Model. Only a Model takes `dt` and `sensor_noise`.
    gaps
        As in `fit`, and by default the fit's. A gap that is not bridged holds the forecast from the
        values before it.
    """
    rule = None if gaps is None else one_of("gaps", gaps, GAP_RULES)
    seen = observe(fit, x, dt, sensor_noise, 0, workers)
    process, record = seen.process, seen.record
    if isinstance(process.model.noise, Noise):
        raise ModelError(
            "the general family cannot be smoothed, since its noise is not linear; hidden_noise() "
            "gives its Y, and a spline fit fills gaps and removes a sensor's noise"
        )
    own = survey(record, period=seen.period, fewest=2).extent
    extent = seen.covering(own.minimum, own.maximum)
    found = seen.gaps(record, seen.stride, own.count, rule)
    tracker = started(seen.tracker(process.model, seen.sensor, extent), found)
    tracker.core  # noqa: B018 (refuses a model that cannot be followed)
    smoother = _Smoother(tracker, StandIn.of(tracker, extent), own)

    restarted = own.count + len(record.parts) - 1 < len(record) and not found.runs.longest_gap
    runs = _by_phase(_with_restarts(found.runs) if restarted else found.runs)
    table = np.empty((4 if tracker.noise_weights.any() else 2, len(runs.record)))
    for begin, rows in smoother.pieces(runs):
        table[:, begin : begin + rows.shape[1]] = rows[: len(table)]
    for row in table if seen.stride > 1 else ():
        row[:] = row.reshape(seen.stride, -1).T.ravel()
    table = table[:, : len(record)]
    table[:, [first - 1 for first, _ in record.placed_parts() if first]] = np.nan

    times = np.arange(len(record), dtype=np.float64)
    times *= record.dt
    times += record.start
    notes = ["For the fitted parameters, whose own uncertainty the interval leaves out."]
    if restarted:
        notes.append(
            "The record was taken to begin anew after each gap, so a gap holds the forecast from "
            'before it; gaps="bridge" uses both sides.'
        )
    doubts = process.issued()

    def fields(quantity: str, mean: Floats, sd: Floats) -> Any:
        return (
            quantity,
            times,
            mean,
            tuple(notes),
            doubts,
            SplitNormal(sd, sd),
            "time",
            record.label,
        )

    noise = Prediction(*fields("hidden noise", *table[2:])) if len(table) > 2 else None
    return Smoothed(*fields("smoothed values", *table[:2]), noise)  # type: ignore[call-arg]


def _with_restarts(runs: Runs) -> Runs:
    """Runs that go on through every gap, and begin anew after it."""
    ends = runs.record.total(_gap_ends, 1)
    return replace(runs, restarts=np.concatenate(ends))


def _gap_ends(chunk: Chunk) -> list[Indices]:
    absent = np.isnan(chunk.values)
    return [chunk.first - chunk.old + 1 + np.flatnonzero(absent[:-1] > absent[1:])]


def _by_phase(runs: Runs) -> Runs:
    """The phases of a stride end to end, each filled up to the same length with a gap."""
    record, stride = runs.record, runs.stride
    if stride == 1:
        return runs
    steps = -(-len(record) // stride)
    values = np.full((stride, steps), np.nan)
    block = stride * (_READ_AT_ONCE // stride + 1)
    for begin in range(0, len(record), block):
        piece = record.between(begin, begin + block).to_array()[:block]
        piece = np.append(piece, np.full(-len(piece) % stride, np.nan)).reshape(-1, stride)
        values[:, begin // stride :][:, : len(piece)] = piece.T
    phases = np.arange(stride)[:, None]
    firsts = np.minimum(-((phases - np.append(0, runs._starts)) // stride), steps)
    joined = Record((values.ravel(),), record.dt * stride, record.workers)
    return Runs(joined, restarts=np.unique(firsts + phases * steps))


@dataclass(frozen=True, eq=False)
class _Smoother:
    """`extent` is that of the record."""

    tracker: Tracker
    stand_in: StandIn
    extent: Extent

    def pieces(self, runs: Runs) -> Iterator[tuple[int, Floats]]:
        """Where each piece begins, and rows of X, its sd, Y and its sd."""
        tracker, length = self.tracker, len(runs.record)
        longest = ENDLESS if tracker.is_linear else self.stand_in.short_gap
        warm_up = margin = tracker.warm_up(replace(runs, longest_gap=min(longest, 2**10)))
        if self.extent.count + len(runs.record.parts) - 1 < length:
            margin = max(warm_up, self.stand_in.tracker.warm_up(replace(runs, longest_gap=ENDLESS)))
        margin = min(margin, _WIDEST_MARGIN)
        size = max(_MOMENTS_AT_ONCE // len(tracker.noise_weights) ** 2, 2 * margin)
        for begin in range(0, length, size):
            end = min(begin + size, length)
            piece = runs.between(begin, min(end + margin, length), margin).gathered()
            (x,) = piece.record.parts
            whole = replace(piece, lead=0, longest_gap=longest)
            exact_through_gaps = tracker.is_linear and np.isnan(x).any()
            rows = self._followed(tracker, whole, margin if exact_through_gaps else warm_up)
            if (long := _in_long_gaps(x, longest) | np.isnan(rows[0])).any():
                far = replace(whole, longest_gap=ENDLESS)
                rows[:, long] = self._followed(self.stand_in.tracker, far, margin, long)
            if not tracker.sensor:
                present = ~np.isnan(x)
                rows[0, present], rows[1, present] = x[present], 0
            if self.extent.period:
                self._turn(rows[0], x)
            yield begin, rows[:, piece.lead :][:, : end - begin]

    def _followed(self, tracker: Tracker, runs: Runs, warm_up: int, wanted: Any = ...) -> Floats:
        moments = tracker.core.smooth(*runs.in_memory(warm_up))
        rows = np.array([np.eye(moments.shape[2])[0], tracker.noise_weights])
        means = moments[:, 0] @ rows.T
        squares = np.einsum("ri,rj->ijr", rows, rows).reshape(-1, 2)
        variances = moments[:, 1:].reshape(len(moments), -1) @ squares
        if runs.longest_gap == ENDLESS:
            self._fill_backwards(moments, runs._starts, rows, means, variances)
        (u, y), (u_variance, y_variance) = means[wanted].T, variances[wanted].T.clip(0)
        x, slope, bend = tracker.places(u)
        deviation = slope * np.sqrt(u_variance)
        return np.array([x + bend * u_variance / 2, deviation, y, np.sqrt(y_variance)])

    def _fill_backwards(
        self, moments: Floats, starts: Indices, rows: Floats, means: Floats, variances: Floats
    ) -> None:
        """The filter says nothing before a first value, or far behind the last."""
        unknown = np.isnan(means[:, 0])
        known = np.append(np.flatnonzero(~unknown), ENDLESS)
        lost, starts = np.flatnonzero(unknown), np.append(starts, ENDLESS)
        for begin in range(0, len(lost), _FILLED_AT_ONCE):
            at = lost[begin : begin + _FILLED_AT_ONCE]
            after = known[np.searchsorted(known, at)]
            alone = after >= starts[np.searchsorted(starts, at, side="right")]
            given = moments[np.where(alone, 0, after)]
            given[alone] = self.stand_in.steady_moments
            lags = np.where(alone, 0, after - at).clip(max=_WIDEST_MARGIN)
            means[at], variances[at] = self.stand_in.before(given, lags, rows)

    def _turn(self, angles: Floats, x: Floats) -> None:
        """Each to the turn of its reading. In a gap, to that of the record or of its neighbours."""
        period, present = self.extent.period, np.flatnonzero(~np.isnan(x))
        if is_wrapped(x, self.extent):
            near = np.where(np.isnan(x), self.extent.minimum + period / 2, x)
        else:
            near = np.interp(np.arange(len(x)), present, x[present])
        angles += period * np.round((near - angles) / period)


def _in_long_gaps(x: Floats, longest: int) -> np.ndarray:
    absent = np.isnan(x)
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    absent[absent] = np.repeat(lengths > longest, lengths)
    return absent
