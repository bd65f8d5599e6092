"""From time stamps to an even grid: the step, gaps, repeated stamps and clock changes."""

from hle_fast.records.timebase.grid import Grid, find_grid
from hle_fast.records.timebase.shared import find_shared_grid
from hle_fast.records.timebase.spacing import MixedRowsError
from hle_fast.records.timebase.staircase import treads
from hle_fast.records.timebase.step import as_numbers, falls

__all__ = [
    "Grid",
    "MixedRowsError",
    "as_numbers",
    "falls",
    "find_grid",
    "find_shared_grid",
    "treads",
]
