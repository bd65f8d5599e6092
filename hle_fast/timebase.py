"""From time stamps to an even grid: the step, gaps, repeated stamps and clock changes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, DataWarning, warn
from hle_fast.limits import MAX_GAP_VALUES, MAX_TIME_BREAKS
from hle_fast.series import Series, counted, release, walk

if TYPE_CHECKING:
    import pandas

Floats = NDArray[np.float64]

_JITTER = 0.3  # of a step: how far an interval may stray and still count as one step
_PROBE = 2**16  # rows from which the step is first guessed
_HOUR = 3600.0


@dataclass
class Grid:
    """Where rows lie in time. Before each of `rows`, `shifts` values are missing, or, where the
    shift is negative, that many rows are surplus. Dates count in seconds from 1970."""

    step: float
    start: float
    rows: NDArray[np.int64]
    shifts: NDArray[np.int64]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def place(self, values: NDArray[Any]) -> Iterator[Floats]:
        """Yield the values chunk by chunk, with NaN in the gaps and without the surplus rows."""
        surplus_until = 0
        for first, chunk in walk(values):
            here = slice(*np.searchsorted(self.rows, [first, first + len(chunk)]))
            rows, shifts = self.rows[here] - first, self.shifts[here]
            ends = np.full(len(chunk), surplus_until - first)
            ends[rows] = np.maximum(ends[rows], rows - shifts)
            ends = np.maximum.accumulate(ends)
            surplus_until = first + int(ends[-1])
            kept = ends <= np.arange(len(chunk))
            room = kept.astype(np.int64)
            room[rows] += np.maximum(shifts, 0)
            slots, survivors = (np.cumsum(room) - 1)[kept], chunk[kept]
            for low in range(0, size := int(room.sum()), 2**20):
                piece = np.full(min(2**20, size - low), np.nan)
                inside = slice(*np.searchsorted(slots, [low, low + len(piece)]))
                piece[slots[inside] - low] = survivors[inside]
                yield piece


def find_grid(
    stamps: NDArray[Any], values: NDArray[Any], *, hint: float | None = None, local: bool = False
) -> Grid:
    """Lay two or more stamps, rising or falling and none of them missing, on an even grid.

    `hint` is a step to prefer where the stamps allow two, and `local` says that they are dates
    on a wall clock, which may change for summer time. Uneven sampling raises `DataError`.
    """
    clock = _Clock(stamps)
    step, copies = _guess_step(clock, values, hint)
    survey = _Survey(clock, step)
    for first, chunk in walk(stamps, overlap=1):
        survey.add(first, chunk)
    rows, jumps, shifts = (np.concatenate(part) for part in zip(*survey.breaks, strict=True))
    survey.refuse_if_uneven(rows, jumps, shifts, copies)
    grid = Grid(survey.refined_step(len(rows)), as_number(stamps[0]), rows, shifts)
    survey.describe(grid, values)
    _resolve_breaks(grid, jumps, stamps, values, local)
    return grid


def from_pandas(series: "pandas.Series[Any]") -> Series:
    """Take the values of a pandas Series, and dt and gaps from its index."""
    if series.dtype.kind not in "biuf" and series.dtype != object:
        raise DataError(f"the series holds {series.dtype}, not real numbers")
    try:
        plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf"
        values = series.to_numpy() if plain else series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"the series holds something other than numbers: {error}") from None
    name = None if series.name is None else str(series.name)
    stamps, unit = _index_stamps(series.index)
    if stamps is None or np.count_nonzero(stamped := ~np.isnan(stamps)) < 2:
        return Series(values, name=name)
    doubts = []
    if not stamped.all():
        doubts.append(f"{counted(int((~stamped).sum()), 'row')} without a time left out")
        stamps, values = stamps[stamped], values[stamped]
    labels = stamps.dtype.kind in "iu" and unit is None and series.index.name is None
    if stamps.dtype.kind in "Mm" and falls(stamps):
        doubts.append("the index runs backwards, so the rows were put in order of time")
        stamps, values = stamps[::-1], values[::-1]
    elif not labels and falls(stamps):
        doubts.append("the index falls; unless it is an age, turn the series with .sort_index()")
    try:
        local = stamps.dtype.kind == "M" and getattr(series.index, "tz", None) is None
        grid = find_grid(stamps, values, hint=1.0 if labels else None, local=local)
    except DataError as error:
        cure = "resample the series, or pass .to_numpy() to ignore its index"
        raise DataError(f"{error}; {cure}") from None
    if len(grid.rows):
        values = np.concatenate(list(grid.place(values)))
    doubts += grid.doubts
    for doubt in doubts:
        warn(DataWarning(doubt))
    dt, start = (None, 0.0) if labels else (grid.step, -grid.start if falls(stamps) else grid.start)
    return Series(values, dt, name, None, unit, start, (*grid.notes, *doubts))


def falls(stamps: NDArray[Any]) -> bool:
    """Whether the stamps mostly decrease."""
    head = next(walk(stamps))[1]
    return bool(np.count_nonzero(head[1:] < head[:-1]) > np.count_nonzero(head[1:] > head[:-1]))


def as_number(stamp: Any) -> float:
    """One stamp as a number: seconds for a duration, and seconds since 1970 for a date."""
    if stamp.dtype.kind == "M":
        stamp = stamp - np.datetime64(0, "s")
    return float(stamp / np.timedelta64(1, "s") if stamp.dtype.kind == "m" else stamp)


def _index_stamps(index: "pandas.Index[Any]") -> tuple[NDArray[Any] | None, str | None]:
    import pandas

    if isinstance(index, pandas.MultiIndex):
        raise DataError("the series has a MultiIndex; select one trajectory, or pass .to_numpy()")
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        index = pandas.to_datetime(index, utc=True)
    if isinstance(index, pandas.RangeIndex) and index.name is None:
        return None, None
    if index.dtype.kind == "M":
        dates = pandas.DatetimeIndex(index)
        return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy(), "s"
    if index.dtype.kind == "m":
        return index.to_numpy(), "s"
    if index.dtype.kind in "iuf":
        return index.to_numpy(float, na_value=np.nan) if index.hasnans else index.to_numpy(), None
    return None, None


class _Clock:
    """Stamps as time elapsed since the first, and the precision to which they were written."""

    def __init__(self, stamps: NDArray[Any]) -> None:
        self.sign = -1.0 if falls(stamps) else 1.0
        self.head = next(walk(stamps))[1][:_PROBE].copy()
        ends = np.concatenate([self.head[:4096], next(walk(stamps[::-1]))[1][:4096]])
        elapsed, dated = self.elapsed(ends), stamps.dtype.kind in "Mm"
        if not np.isfinite(elapsed).all():
            raise DataError("the time stamps are not finite")
        self.noise = 4 * float(np.spacing(np.abs(elapsed if dated else ends.astype(float)).max()))
        ticks = [24 * _HOUR, _HOUR, 60.0] * dated + [10.0**-decimals for decimals in range(13)]
        self.tick = next((t for t in ticks if _multiples(elapsed, t, self.noise)), 0.0)
        self.digits, self.single = 17, False
        if stamps.dtype.kind == "f":
            ends = ends.astype(float)
            fitting = (d for d in range(3, 13) if _multiples(ends / _decade(ends), 10.0 ** (1 - d)))
            self.digits = next(fitting, 17)
            self.single = bool(np.abs(ends).max() < 1e38 and (ends.astype("f4") == ends).all())
        self.coarsest = float(self.grain(ends).max())

    def elapsed(self, chunk: NDArray[Any]) -> Floats:
        if chunk.dtype.kind in "Mm":
            return np.asarray((chunk - self.head[0]) / np.timedelta64(1, "s") * self.sign)
        wide = chunk.astype(float if chunk.dtype.kind == "f" else np.int64, copy=False)
        return np.asarray((wide - self.head[0].astype(wide.dtype)) * self.sign)

    def grain(self, chunk: NDArray[Any]) -> Floats:
        """The last place of each stamp, which grows with it if significant digits were fixed."""
        grain = np.full(len(chunk), self.tick)
        if self.digits < 17:
            grain = np.maximum(grain, _decade(chunk.astype(float)) * 10.0 ** (1 - self.digits))
        return np.maximum(grain, np.spacing(np.abs(chunk).astype("f4"))) if self.single else grain


def _decade(numbers: Floats) -> Floats:
    return np.asarray(10.0 ** np.floor(np.log10(np.maximum(np.abs(numbers), 1e-300))))


def _multiples(numbers: Floats, unit: float, noise: float = 1e-14) -> bool:
    return bool((np.abs(numbers - np.rint(numbers / unit) * unit) <= noise).all())


def _one_step(jumps: Floats, step: float, grain: Floats) -> NDArray[np.bool_]:
    """Which intervals are one step, but for jitter or rounding (which errs by under a grain)."""
    rounding = grain - np.minimum(grain, step) / 50
    return np.abs(jumps - step) < np.maximum(_JITTER * step, rounding)


def _guess_step(clock: _Clock, values: NDArray[Any], hint: float | None) -> tuple[float, bool]:
    """The step, near enough to tell gaps by, and whether repeated stamps are copied rows."""
    jumps, grain = np.diff(clock.elapsed(clock.head)), clock.grain(clock.head[1:])
    if not (jumps > 0).any():
        raise DataError("the time stamps do not advance")
    usual = literal = float(np.quantile(jumps[jumps > 0], 0.3, method="lower"))
    for _ in range(5):
        literal = float(jumps[np.abs(jumps - literal) < 0.45 * literal].mean())
    start = next(walk(values))[1][: len(clock.head)]
    same, still = start[1:] == start[:-1], jumps[: len(start) - 1] == 0
    copies = still.any() and not still.all() and same[still].mean() > 0.9 > same[~still].mean()
    if copies or (hint is not None and abs(literal - hint) < 1e-3 * hint):
        return literal, bool(copies)

    # Short and long intervals are either rounding or repeats and gaps. Rounding never adds up.
    ordinary = np.abs(jumps - usual) <= np.maximum(_JITTER * usual, 1.01 * grain)
    rounded = float(jumps[ordinary].mean())
    if (ordinary := _one_step(jumps, rounded, grain)).any():
        rounded = float(jumps[ordinary].mean())
    odd = int(np.sum(np.abs(jumps[ordinary] - usual) > _JITTER * usual))
    if rounded > 0 and np.mean(jumps == 0) > 0.45:
        moves = np.flatnonzero(jumps)
        whole = slice(moves[0], moves[-1])  # the first and last stamps hold only part of their rows
        inner = jumps[whole][ordinary[whole]]
        return (float(inner.mean()) if inner.any() else rounded), False
    if odd < 8 or (usual < 1.01 * clock.tick and usual <= rounded < 1.15 * usual):
        return literal, False
    width = min(int(ordinary.sum()), max(64, 8 * len(jumps) // odd))
    errors = _windows(np.cumsum(jumps[ordinary] - rounded), width)
    allowed = np.maximum(_windows(grain[ordinary], width).max(axis=1), _JITTER * rounded)
    return (rounded if np.median(np.ptp(errors, axis=1) / allowed) < 1.3 else literal), False


def _windows(numbers: Floats, width: int) -> Floats:
    return numbers[: len(numbers) // width * width].reshape(-1, width)


class _Survey:
    """Tallies of the intervals between stamps, gathered chunk by chunk."""

    def __init__(self, clock: _Clock, step: float) -> None:
        self.clock, self.step = clock, step
        self.breaks: list[tuple[NDArray[np.int64], Floats, NDArray[np.int64]]] = []
        self.regular = self.windows = self.drifting = self.miscounted = self.broken = 0
        self.total = self.grain = self.squares = self.longest = 0.0
        self.shortest = np.inf

    def add(self, first: int, chunk: NDArray[Any]) -> None:
        jumps, step = np.diff(self.clock.elapsed(chunk)), self.step
        if not np.isfinite(jumps).all():
            raise DataError("the time stamps are not finite")
        odd = np.flatnonzero(np.abs(jumps - step) >= _JITTER * step)
        grain = np.maximum(self.clock.grain(chunk[odd]), self.clock.grain(chunk[odd + 1]))
        rounding = _one_step(jumps[odd], step, grain)
        coarsest = float(grain[rounding].max(initial=0))
        at, grain = odd[~rounding], grain[~rounding]
        shifts = np.rint(np.minimum(jumps[at] / step, 2.0**53)).clip(-(2.0**53)) - 1
        if coarsest > 1.9 * step:
            # Many rows share a stamp, and a gap also takes rows from the stamps on either side.
            moves = np.flatnonzero(jumps)
            held = np.diff(moves, prepend=-1, append=len(jumps))
            before = np.searchsorted(moves, at)
            beside = held[before] + held[np.minimum(before + 1, len(moves))]
            lost = np.maximum(np.rint((jumps[at] + grain) / step) - beside, 1)
            shifts = np.where((shifts > 0) & (grain > step), lost.clip(max=2.0**53), shifts)
            due = self.clock.grain(chunk[moves[1:]]) / step
            whole = ~np.isin(moves[1:], at) & ~np.isin(moves[:-1], at) & (due > 1.9)
            self.miscounted += int(np.sum(whole & (np.abs(held[1:-1] - due) > 1 + due / 100)))
        self.breaks.append((at + first + 1, jumps[at], shifts.astype(np.int64)))
        self.broken += len(at)
        if self.broken > MAX_TIME_BREAKS:
            raise DataError(f"uneven sampling: time breaks at over {MAX_TIME_BREAKS:,} rows")
        jumps = np.delete(jumps, at) if len(at) else jumps
        width = max(256, int(8 * coarsest / step))
        drift = np.abs(_windows(jumps, width).sum(axis=1) - width * step)
        self.windows += len(drift)
        self.drifting += int(np.sum(drift > coarsest + 0.03 * width * step))
        self.regular += len(jumps)
        self.total += float(jumps.sum())
        self.squares += float(np.square(jumps / step - 1).sum())
        self.grain = max(self.grain, coarsest)
        self.shortest = float(jumps.min(initial=self.shortest))
        self.longest = float(jumps.max(initial=self.longest))

    def refuse_if_uneven(
        self, rows: NDArray[np.int64], jumps: Floats, shifts: NDArray[np.int64], copies: bool
    ) -> None:
        def many(which: NDArray[np.bool_], share: float) -> bool:
            return bool(np.count_nonzero(which) > max(2, share * (self.regular + len(rows))))

        steps = jumps / self.step
        off_grid = (steps > 0) & (steps < 3) & (np.abs(steps - np.rint(steps)) >= _JITTER)
        slower = (np.diff(rows) == 1) & (shifts[1:] == shifts[:-1]) & (shifts[1:] > 0)
        if many(steps < -0.5, 0.02):
            cause = "the rows are not in order of time"
        elif not copies and many(shifts == -1, 0.1):
            cause = "many rows share a stamp, or nearly so, and many do not"
        elif many(off_grid, 0.05) or many(shifts > 0, 0.6) or self.total <= 0:
            low, high = jumps.min(initial=self.shortest), jumps.max(initial=self.longest)
            cause = f"the intervals range from {low:.4g} to {high:.4g}"
        elif many(slower, 0.15) or self.drifting > 0.05 * self.windows:
            cause = "the sampling rate changes along the record"
        else:
            return
        raise DataError(f"uneven sampling: {cause}")

    def refined_step(self, breaks: int) -> float:
        """The simplest step, or rate, that the stamps cannot tell from their mean interval."""
        mean = self.total / self.regular
        ends = breaks + 1 if self.grain > mean else np.sqrt(breaks + 1)
        error = (self.longest - self.shortest + self.clock.noise) * ends / self.regular
        for digits in range(15):
            for simple in (float(f"{mean:.{digits}e}"), 1 / float(f"{1 / mean:.{digits}e}")):
                if abs(simple - mean) <= error:
                    return simple
        return mean

    def describe(self, grid: Grid, values: NDArray[Any]) -> None:
        """Say how the stamps differ from the grid between its breaks."""
        per_stamp = self.grain / grid.step
        jitter = np.sqrt(self.squares / self.regular)
        if per_stamp:
            grid.notes.append(f"time stamps are rounded to {self.grain:.3g}")
        elif jitter > 0.05 and self.longest - self.shortest > 1.01 * self.clock.coarsest:
            grid.doubts.append(f"intervals vary by {jitter:.0%} of a step, and were taken as even")
        if 0.5 < per_stamp < 1 and self.grain == self.clock.tick:
            grid.doubts.append(
                f"intervals of {self.grain:.3g} and twice that take turns: read as rounding, "
                "though rows may be missing at regular places"
            )
        if self.miscounted:
            stamps = counted(self.miscounted, "rounded stamp")
            grid.doubts.append(f"{stamps} with too few or too many rows; rows may be lost there")
        start = next(walk(values))[1][:_PROBE].astype(float)
        start, lag = start[np.isfinite(start)], round(per_stamp)
        if 2 <= lag < len(start) / 8:
            near, far = (np.abs(start[k:] - start[:-k]).mean() for k in (1, lag))
            if far < 0.7 * near:
                grid.doubts.append(f"the {lag} rows of each stamp look like {lag} separate signals")


def _resolve_breaks(
    grid: Grid, jumps: Floats, stamps: NDArray[Any], values: NDArray[Any], local: bool
) -> None:
    """Tell copied rows, clock changes and restarts from gaps, and report each kind."""
    rows, shifts = grid.rows, grid.shifts
    hourly = local & (np.abs(np.abs(jumps - grid.step) - _HOUR) < min(grid.step, _HOUR) / 2)
    changed, restarted = np.zeros((2, len(rows)), bool)
    for i in np.flatnonzero((shifts < -1) | hourly):
        row, back = int(rows[i]), -int(shifts[i])
        span = min(back, len(values) - row, 1024)
        if 0 < back <= row and np.array_equal(
            values[row : row + span], values[row - back : row - back + span], equal_nan=True
        ):
            shifts[i] = -min(back, len(values) - row)
        elif hourly[i] and (back > 0 or (grid.step < _HOUR and _summer_begins(stamps[row]))):
            changed[i], shifts[i] = True, 0
        elif back > 0:
            restarted[i], shifts[i] = True, 1
        release(values)
        release(stamps)

    def report(which: NDArray[np.bool_], what: str) -> None:
        if which.any():
            stamp = stamps[rows[np.argmax(which)]]
            when = np.datetime_as_string(stamp, "s") if stamp.dtype.kind == "M" else stamp
            grid.doubts.append(f"{what} ({'first ' * (int(which.sum()) > 1)}at {when})")

    gaps, surplus = (shifts > 0) & ~restarted, shifts < 0
    missing = int(shifts[gaps].sum(dtype=float))
    report(gaps, f"{counted(int(gaps.sum()), 'gap')} in time, {counted(missing, 'step')} in all")
    report(surplus, f"{counted(-int(shifts[surplus].sum()), 'row')} with a repeated stamp left out")
    report(changed, f"{counted(int(changed.sum()), 'clock change')} of an hour, read as no gap")
    report(
        restarted, f"the clock jumps back {counted(int(restarted.sum()), 'time')}, read as a gap"
    )
    if missing > (room := max(MAX_GAP_VALUES, len(values))):
        longest = max(1, min(len(values), room // int(gaps.sum())))
        np.minimum(shifts, longest, out=shifts)
        grid.doubts.append(f"long gaps were cut to {longest:,} steps, so later times are too early")
    grid.rows, grid.shifts = rows[shifts != 0], shifts[shifts != 0]


def _summer_begins(stamp: np.datetime64) -> bool:
    """Whether clocks go forward to this hour somewhere: early on a Sunday in spring."""
    moment: Any = stamp.astype("datetime64[s]").item()
    return moment.weekday() == 6 and moment.month in (3, 4, 9, 10) and moment.hour in (2, 3, 4)
