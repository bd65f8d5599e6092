"""Named arrays as binary formats hold them, and what their dimensions say about time."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hle_fast.records.tables import names


@dataclass(frozen=True)
class Variable:
    """`data` has a shape and a dtype, and reads only what is sliced from it."""

    name: str | None
    data: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] | None = None
    time_axis: int | None = None  # where the format fixes it; `oriented` fills it in
    coordinates: tuple["Variable", ...] = ()  # the times that it names, or that lie along it
    chunks: tuple[int, ...] | None = None  # of one that dask may read, from any thread or process
    alias: str | None = None
    date: float | None = None  # of its first value, in seconds from 1970

    @property
    def group(self) -> str:
        return (self.name or "").rpartition("/")[0]

    @property
    def base(self) -> str:
        return (self.name or "").rpartition("/")[2]

    @property
    def size(self) -> int:
        return int(math.prod(self.data.shape))

    @property
    def rows(self) -> int:
        return int(self.data.shape[self.time_axis])

    @property
    def across(self) -> tuple[int, ...]:
        """The sizes of all axes but that of time."""
        return tuple(size for axis, size in enumerate(self.data.shape) if axis != self.time_axis)

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.data.shape, default=0)

    @property
    def is_coordinate(self) -> bool:
        return [path.rpartition("/")[2] for path in self.dimensions or ()] == [self.base]

    @property
    def unit(self) -> str | None:
        return self.text("units", "unit", "Units", "Unit", "unit_string") or None

    def text(self, *keys: str) -> str:
        """The first of these attributes that there is."""
        found = next((self.attributes[key] for key in keys if key in self.attributes), "")
        first = np.ravel(found)[0] if np.size(found) and np.ndim(found) < 2 else ""
        if isinstance(first, bytes):
            return first.decode(errors="replace")
        return str(first) if isinstance(first, str) else ""

    @property
    def tells_time(self) -> bool:
        words = names.words_in(self.base)
        return bool(
            names.SURELY_TIME.fullmatch(words)
            or words in ("t", "tt")
            or " since " in (self.unit or "")
            or self.data.dtype.kind in "Mm"
            or self.text("axis") == "T"
            or self.text("standard_name") == "time"
        )


def oriented(variables: Sequence[Variable]) -> list[Variable]:
    """The variables that can be a signal or its time, each with its time axis."""
    clocks = [variable for variable in variables if variable.tells_time and variable.size > 1]
    along_time = {path for clock in clocks for path in (clock.dimensions or ())[-1:]}
    bounds = {variable.text("bounds") for variable in variables} - {""}
    listed = {name for variable in variables for name in variable.text("coordinates").split()}

    def is_aside(variable: Variable) -> bool:
        """A list of heights or stations is neither signal nor axis."""
        placing = variable.is_coordinate or variable.base in listed
        timeless = bool(along_time) and along_time.isdisjoint(variable.dimensions or ())
        return variable.base in bounds or (placing and timeless)

    clocks = [clock for clock in clocks if not is_aside(clock)]
    kept = [variable for variable in variables if not is_aside(variable)]
    kept += [label for variable in variables if (label := _ragged_label(variable, variables))]
    return [_oriented(variable, clocks) if variable.size > 1 else variable for variable in kept]


def _oriented(variable: Variable, clocks: Sequence[Variable]) -> Variable:
    shape, dimensions = variable.data.shape, variable.dimensions
    listed = [path.rpartition("/")[2] for path in variable.text("coordinates").split()]
    if dimensions:
        own = [c for c in clocks if c.dimensions and set(c.dimensions) <= set(dimensions)]
        own.sort(key=lambda c: (c.size, c.base in listed, c.is_coordinate), reverse=True)
        axes = [dimensions.index((clock.dimensions or ())[-1]) for clock in own]
        if own and own[0].dimensions == dimensions and _falls_into_rows(own[0]):
            axes[0] = 0
        axes += [at for at, path in enumerate(dimensions) if re.search("(?i)(^|/)(time|t)$", path)]
        own = [clock for clock in own[:1] if clock.base in listed or not clock.is_vector]
    else:
        near = [clock for clock in clocks if clock.group == variable.group]
        axes = [shape.index(c.size) for c in near if c.is_vector and c.size in shape]
        own = [c for c in near if c.base in listed or (c.data.shape == shape and not c.is_vector)]
    axis = next(iter(axes), int(np.argmax(shape)))
    axis = axis if variable.time_axis is None else variable.time_axis
    return replace(variable, time_axis=axis, coordinates=tuple(own))


def _falls_into_rows(clock: Variable) -> bool:
    """Whether a matrix of times runs down its columns, against the custom."""
    if len(clock.data.shape) != 2 or min(clock.data.shape) < 2:
        return False
    corner = np.asarray(clock.data[:2, :2])
    return bool(corner[0, 0] == corner[0, 1])


def _ragged_label(variable: Variable, variables: Sequence[Variable]) -> Variable | None:
    """The trajectory of each observation, which CF's ragged arrays give by count or by index."""
    if variable.data.dtype.kind not in "iuf" or len(variable.dimensions or ()) != 1:
        return None
    name = f"{variable.group}/trajectory".lstrip("/")
    if variable.text("instance_dimension"):
        return Variable(name, variable.data, dimensions=variable.dimensions)
    observations = variable.text("sample_dimension")
    for other in variables:
        if [path.rpartition("/")[2] for path in other.dimensions or ()] == [observations]:
            ends = np.cumsum(np.ma.filled(variable.data[:], 0))
            labels = np.searchsorted(ends, np.arange(other.size), side="right")
            return Variable(name, labels, dimensions=other.dimensions)
    return None
