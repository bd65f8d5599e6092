"""The grid that the stamps lie on, and what each break in them means."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.limits import MAX_GAP_VALUES
from hle_fast.records.series import leading, release, walk
from hle_fast.records.timebase.spacing import MixedRowsError, Survey
from hle_fast.records.timebase.step import HOUR, Clock, Floats, as_numbers, guess_step
from hle_fast.support.printing import counted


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
        for first, chunk in walk(values):
            yield from self._pieces(first, chunk)

    def place_lazily(self, values: Any) -> Any:
        """The same for a dask array, of which nothing is computed."""
        counts = values.chunks[0]
        firsts = np.cumsum([0, *counts[:-1]])
        sizes = [int(self._room(*span)[1].sum()) for span in zip(firsts, counts, strict=True)]

        placed = partial(self._placed_block, firsts)
        return values.map_blocks(placed, chunks=(tuple(sizes),), meta=np.empty(0))

    def _placed_block(self, firsts: Any, block: NDArray[Any], block_id: Any = None) -> Floats:
        return np.concatenate([np.empty(0), *self._pieces(firsts[block_id], block)])

    @cached_property
    def _surplus_until(self) -> NDArray[np.int64]:
        """For each number of breaks, the row up to which those breaks leave rows out."""
        return np.maximum.accumulate(np.r_[0, self.rows - self.shifts])

    def _room(self, first: int, count: int) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """Which of these rows are kept, and the places that each takes with the gap before it."""
        low, high = np.searchsorted(self.rows, [first, first + count])
        rows, shifts = self.rows[low:high] - first, self.shifts[low:high]
        ends = np.full(count, self._surplus_until[low] - first)
        ends[rows] = np.maximum(ends[rows], rows - shifts)
        kept = np.maximum.accumulate(ends) <= np.arange(count)
        room = kept.astype(np.int64)
        room[rows] += np.maximum(shifts, 0)
        return kept, room

    def _pieces(self, first: int, chunk: NDArray[Any]) -> Iterator[Floats]:
        kept, room = self._room(first, len(chunk))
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
    clock = Clock(stamps)
    step, copies = guess_step(clock, values, hint)
    if not step > 0:
        raise MixedRowsError("uneven sampling: the stamps go back as often as they advance")
    survey = Survey(clock, step)
    for first, chunk in walk(stamps, overlap=1):
        survey.add(first, chunk)
    rows, jumps, shifts = (np.concatenate(part) for part in zip(*survey.breaks, strict=True))
    survey.refuse_if_uneven(rows, jumps, shifts, copies)
    start = float(as_numbers(stamps[:1], since_1970=True)[0])
    grid = Grid(survey.refined_step(len(rows)), start, rows, shifts)
    survey.refuse_if_interleaved(grid.step, values)
    grid.notes, grid.doubts = survey.remarks(grid.step)
    _resolve_breaks(grid, jumps, stamps, values, local)
    return grid


def _resolve_breaks(
    grid: Grid, jumps: Floats, stamps: NDArray[Any], values: NDArray[Any], local: bool
) -> None:
    """Tell copied rows, clock changes and restarts from gaps, and report each kind."""
    rows, shifts = grid.rows, grid.shifts
    hourly = local & (np.abs(np.abs(jumps - grid.step) - HOUR) < min(grid.step, HOUR) / 2)
    changed, restarted, stray = np.zeros((3, len(rows)), bool)
    returns = (np.diff(rows) == 1) & (
        np.abs(jumps[1:] + jumps[:-1] - 2 * grid.step) < grid.step / 2
    )
    stray[:-1] = returns & (np.minimum(shifts[1:], shifts[:-1]) < -1)
    shifts[stray | np.roll(stray, 1)] = 0
    for i in np.flatnonzero((shifts < -1) | (hourly & (shifts != 0))):
        row, back = int(rows[i]), -int(shifts[i])
        span = min(back, len(values) - row, 1024)
        if 0 < back <= row and np.array_equal(
            leading(values[row:], span), leading(values[row - back :], span), equal_nan=True
        ):
            shifts[i] = -min(back, len(values) - row)
        elif hourly[i] and (back > 0 or (grid.step < HOUR and _summer_begins(stamps[row]))):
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
    report(stray, f"{counted(int(stray.sum()), 'stray stamp')} ignored")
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
