"""One pass over all the stamps: where they break, and whether they are even in between."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError
from hle_fast.limits import MAX_TIME_BREAKS
from hle_fast.records.series import leading
from hle_fast.records.timebase.step import JITTER, PROBE, Clock, Floats, one_step, simplest, windows
from hle_fast.support.printing import counted


class MixedRowsError(DataError):
    """The rows are no single sequence in time, so it would not help to ignore their stamps."""


class Survey:
    """Tallies of the intervals between stamps, gathered chunk by chunk."""

    def __init__(self, clock: Clock, step: float) -> None:
        self.clock, self.step = clock, step
        self.breaks: list[tuple[NDArray[np.int64], Floats, NDArray[np.int64]]] = []
        self.regular = self.windows = self.drifting = self.miscounted = self.broken = 0
        self.total = self.grain = self.squares = self.longest = 0.0
        self.shortest = np.inf

    def add(self, first: int, chunk: NDArray[Any]) -> None:
        jumps, step = np.diff(self.clock.elapsed(chunk)), self.step
        odd = np.flatnonzero(~((jumps > (1 - JITTER) * step) & (jumps < (1 + JITTER) * step)))
        grain = np.maximum(self.clock.grain(chunk[odd]), self.clock.grain(chunk[odd + 1]))
        rounding = one_step(jumps[odd], step, grain)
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
        width = max(256, int(min(8 * coarsest / step, 2**40)))
        drift = np.abs(windows(jumps, width).sum(axis=1) - width * step)
        self.windows += len(drift)
        self.drifting += int(np.sum(drift > coarsest + 0.03 * width * step))
        self.regular += len(jumps)
        self.total += float(jumps.sum())
        self.squares += float(np.square(jumps - step).sum()) / step**2
        self.grain = max(self.grain, coarsest)
        self.shortest = float(jumps.min(initial=self.shortest))
        self.longest = float(jumps.max(initial=self.longest))

    def refuse_if_uneven(
        self, rows: NDArray[np.int64], jumps: Floats, shifts: NDArray[np.int64], copies: bool
    ) -> None:
        def many(which: NDArray[np.bool_], share: float) -> bool:
            return bool(np.count_nonzero(which) > max(2, share * (self.regular + len(rows))))

        steps = jumps / self.step
        off_grid = (steps > 0) & (steps < 3) & (np.abs(steps - np.rint(steps)) >= JITTER)
        slower = (np.diff(rows) == 1) & (shifts[1:] == shifts[:-1]) & (shifts[1:] > 0)
        if many(steps < -0.5, 0.02):
            raise MixedRowsError("uneven sampling: the rows are not in order of time")
        if not copies and many(shifts == -1, 0.1):
            kind = MixedRowsError if many(jumps == 0, 0.1) else DataError
            raise kind("uneven sampling: many rows share a stamp, or nearly so, and many do not")
        if many(off_grid, 0.05) or many(shifts > 0, 0.6) or self.total <= 0:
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
        if self.grain > 2 * mean and self.regular < PROBE:  # the guess saw every row, and better
            mean, error = self.step, (2 * mean + self.grain * breaks) / self.regular
        return simplest(mean, error)

    def remarks(self, step: float) -> tuple[list[str], list[str]]:
        """Notes and doubts on how the stamps differ from the grid between its breaks."""
        notes, doubts = [], []
        per_stamp = self.grain / step
        jitter = np.sqrt(self.squares / self.regular)
        if per_stamp:
            notes.append(f"time stamps are rounded to {self.grain:.3g}")
        elif jitter > 0.05 and self.longest - self.shortest > 1.01 * self.clock.coarsest:
            doubts.append(f"intervals vary by {jitter:.0%} of a step, and were taken as even")
        if 0.5 < per_stamp < 1 and self.grain == self.clock.tick:
            doubts.append(
                f"intervals of {self.grain:.3g} and twice that take turns: read as rounding, "
                "though rows may be missing at regular places"
            )
        if self.miscounted:
            stamps = counted(self.miscounted, "rounded stamp")
            doubts.append(f"{stamps} with too few or too many rows; rows may be lost there")
        return notes, doubts

    def refuse_if_interleaved(self, step: float, values: NDArray[Any]) -> None:
        """Rows that share a stamp follow each other if it is rounded, and not if they are several
        signals at one time."""
        if (lag := round(min(self.grain / step, PROBE))) < 2:
            return
        start = leading(values, PROBE).astype(float)
        if lag < len(start := start[np.abs(start) < 1e150]) / 8:
            near, far = (np.abs(start[k:] - start[:-k]).mean() for k in (1, lag))
            if far < 0.7 * near:
                raise MixedRowsError(
                    f"the {lag} rows of each stamp look like {lag} separate signals"
                )
