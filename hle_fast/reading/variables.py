"""Named arrays of any shape, as binary formats hold them, seen as the columns of a table."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.reading.spool import progress
from hle_fast.reading.table import CHUNK_ROWS, HEAD_ROWS, Chunks, Column, Table, check_width
from hle_fast.records.series import release

_STEP = re.compile(r"dt|delta_?t|time_?step|sampl(e|ing)_?(interval|period)|wf_increment", re.I)
_RATE = re.compile(r"fs|s_?rate|sampl(e|ing)_?(rate|freq(uency)?)(_hz)?", re.I)


@dataclass(frozen=True)
class Variable:
    """`data` has a shape and a dtype, and reads only what is sliced from it."""

    name: str | None
    data: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    time_axis: int | None = None  # the longest, unless the file says


@dataclass(frozen=True)
class _Lane:
    """One signal in a variable: a place on every axis but that of time."""

    variable: Variable
    axis: int
    place: tuple[int, ...]
    part: str | None

    def take(self, rows: slice) -> NDArray[Any]:
        piece = self.variable.data[(*self.place[: self.axis], rows, *self.place[self.axis :])]
        piece = piece if self.part is None else piece[self.part]
        if np.ma.isMaskedArray(piece):
            piece = np.ma.filled(piece * 1.0, np.nan) if np.ma.is_masked(piece) else piece.data
        return np.asanyarray(piece)


def tabulate(variables: Sequence[Variable], attributes: Mapping[str, Any] | None = None) -> Table:
    """Make a column of each signal. Scalars and attributes such as `dt` or `fs` give the step."""
    facts = dict(attributes or {})
    lanes: list[_Lane] = []
    crowded: list[str] = []
    for variable in variables:
        shape = variable.data.shape
        if math.prod(shape) == 1 and variable.data.dtype.kind in "iuf":
            facts[(variable.name or "").rpartition("/")[2]] = variable.data[...]
        elif math.prod(shape) > 1:
            try:
                lanes += _lanes(variable, len(lanes))
            except ReadError as error:
                crowded.append(f"{variable.name or 'the array'} of shape {shape}: {error}")
    if not lanes:
        raise ReadError(crowded[0] if crowded else "the file holds no array of two values or more")
    columns = [_column(lane, facts) for lane in lanes]

    def chunks(indices: Sequence[int]) -> Chunks:
        rows = columns[indices[0]].rows or 0
        step = min(_rows_at_once(lanes[index].variable.data) for index in indices)
        with progress(rows, "rows") as advance:
            for first in range(0, rows, step):
                pieces = [lanes[index].take(slice(first, first + step)) for index in indices]
                yield pieces
                for piece in pieces:
                    release(piece)
                advance(first)

    return Table(columns, chunks, notes=[f"passed over {reason}" for reason in crowded])


def _rows_at_once(data: Any) -> int:
    """Reading one column of a mapping pages in the others too."""
    row_bytes = data.nbytes // max(data.shape) if isinstance(data, np.memmap) else 8
    return max(1, 8 * CHUNK_ROWS // max(8, row_bytes))


def _lanes(variable: Variable, so_far: int) -> Iterator[_Lane]:
    shape, parts = variable.data.shape, getattr(variable.data.dtype, "names", None) or [None]
    axis = int(np.argmax(shape)) if variable.time_axis is None else variable.time_axis
    others = shape[:axis] + shape[axis + 1 :]
    check_width(so_far + math.prod(others) * len(parts))
    return (_Lane(variable, axis, place, part) for place in np.ndindex(others) for part in parts)


def _column(lane: _Lane, facts: Mapping[str, Any]) -> Column:
    data, name, attributes = lane.variable.data, lane.variable.name, lane.variable.attributes
    rows = data.shape[lane.axis]
    if name and math.prod(data.shape) > rows:
        name += f"[{','.join(map(str, lane.place))}]"
    name = "/".join(filter(None, [name, lane.part])) or None
    first_rows = lane.take(slice(max(16, HEAD_ROWS * 256 // max(256, data.size // rows))))
    head = np.array(first_rows)
    release(first_rows)
    if head.ndim != 1 or head.dtype.kind not in "biufMm":
        head = np.array([f"{head.dtype.name} values"], object)
    units = [attributes[key] for key in ("units", "unit", "Units", "Unit") if key in attributes]
    unit = np.ravel(units[0])[0] if units and np.size(units[0]) else ""
    dt, time_unit = _stated_step({**facts, **attributes})
    return Column(
        name,
        head,
        unit=(unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)) or None,
        aliases=(name.rpartition("/")[2],) if name else (),
        rows=rows,
        mapped=lane.take(slice(None)) if isinstance(data, np.ndarray) else None,
        dt=dt,
        time_unit=time_unit,
    )


def _stated_step(facts: Mapping[str, Any]) -> tuple[float | None, str | None]:
    for key, fact in reversed(list(facts.items())):
        if (is_rate := bool(_RATE.fullmatch(key))) or _STEP.fullmatch(key):
            value = np.asarray(fact)
            if value.size == 1 and value.dtype.kind in "iuf" and 0 < value.item() < np.inf:
                number = float(str(value.ravel()[0]))  # 0.1 in single precision means 0.1
                return (1 / number, "s") if is_rate else (number, None)
    return None, None
