"""One grid for many trajectories at once, of which each may be too short to show its step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError
from hle_fast.limits import MAX_GAP_VALUES
from hle_fast.records.timebase.step import (
    JITTER,
    Floats,
    as_numbers,
    check_range,
    simplest,
    usual_interval,
)
from hle_fast.support.printing import counted

_OWN_STEP_ROWS = 12  # from which a trajectory can tell its own step


@dataclass
class SharedGrid:
    """`slots` are the places of the rows, with the trajectories laid end to end from the rows
    `starts`. Those that are `apart` lie on no such grid, and need one of their own."""

    step: float
    starts: NDArray[np.intp]
    slots: NDArray[np.int64]
    apart: NDArray[np.bool_]
    doubts: list[str] = field(default_factory=list)

    def place(self, values: Floats) -> list[Floats]:
        """The values of each trajectory. Where its rows disagree about a time, that is a gap."""
        placed = np.full(self.slots[-1] + 1, np.nan)
        placed[self.slots] = values
        repeated = self.slots[1:] == self.slots[:-1]
        if len(disputed := np.unique(self.slots[1:][repeated & (values[1:] != values[:-1])])):
            placed[disputed] = np.nan
            times = counted(len(disputed), "time")
            self.doubts.append(f"{times} with several values in one track, read as gaps")
        elif repeated.any():
            self.doubts.append(
                f"{counted(int(repeated.sum()), 'row')} with a repeated stamp left out"
            )
        return np.split(placed, self.slots[self.starts[1:]])


def find_shared_grid(stamps: NDArray[Any], starts: NDArray[np.intp], whole: bool) -> SharedGrid:
    """`stamps` rise within each trajectory. `whole` says that they count, and are never rounded."""
    check_range(stamps)
    jumps = np.diff(as_numbers(stamps), prepend=0.0)
    jumps[starts] = 0
    if not (jumps >= 0).all():
        raise DataError("the dates span more than their precision allows")
    inside = np.ones(len(stamps), bool)
    inside[starts] = False
    if np.sum(inside & (jumps == 0)) > 0.4 * inside.sum():
        raise DataError(
            "many rows of a track share their stamp, so its label is used more than once"
        )
    if not jumps.any():
        return SharedGrid(0.0, starts, np.arange(len(stamps)), np.zeros(len(starts), bool))
    step = usual_interval(jumps)
    if whole and jumps.max() < 2**53:
        step = float(np.gcd.reduce(np.rint(jumps).astype(np.int64))) or step
    steps = np.minimum(jumps / step, 2.0**40)
    counts = np.rint(steps)
    # The error of a first guess at the step adds up over a long gap.
    errors = np.where(counts <= 3, steps - counts, 0)
    rows = np.diff(starts, append=len(stamps))
    single = np.add.reduceat(counts == 1, starts, dtype=int)
    astray = np.add.reduceat(np.abs(errors) >= JITTER, starts, dtype=int)
    drift = np.abs(np.add.reduceat(errors, starts))
    misfit = (astray > 0) | (drift > 0.5 + 0.03 * rows) | (single < 0.3 * rows)
    apart = misfit & (rows >= _OWN_STEP_ROWS) & (not whole)
    shared = inside & ~np.repeat(apart, rows)
    if astray[~apart].sum() > max(2, 0.05 * shared.sum()):
        low, high = jumps[shared].min(), jumps[shared].max()
        raise DataError(f"uneven sampling: the intervals range from {low:.4g} to {high:.4g}")
    if len(ones := jumps[shared & (counts == 1)]):
        ends = np.sqrt(len(starts) + np.sum(counts > 1))
        noise = 4 * np.spacing(np.abs(as_numbers(stamps)).max())
        step = simplest(float(ones.mean()), float((np.ptp(ones) + noise) * ends / len(ones)))
    counts = np.where(shared, np.rint(np.minimum(jumps / step, 2.0**40)), 1)
    grid = SharedGrid(step, starts, np.empty(0, np.int64), apart)
    if (gaps := counts > 1).any():
        missing = int(np.sum(counts[gaps] - 1))
        grid.doubts.append(
            f"{counted(int(gaps.sum()), 'gap')} in the tracks, {counted(missing, 'step')} in all"
        )
        if missing > (room := max(MAX_GAP_VALUES, len(stamps))):
            longest = max(1, min(len(stamps), room // int(gaps.sum())))
            counts = np.minimum(counts, longest + 1)
            grid.doubts.append(f"long gaps were cut to {longest:,} steps")
    grid.slots = np.cumsum(counts.astype(np.int64)) - 1
    return grid
