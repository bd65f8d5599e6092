"""From time stamps to an even grid: the step, gaps, repeated stamps and clock changes."""

from hle_fast.records.timebase.grid import Grid, find_grid
from hle_fast.records.timebase.index import from_pandas
from hle_fast.records.timebase.step import falls

__all__ = ["Grid", "falls", "find_grid", "from_pandas"]
