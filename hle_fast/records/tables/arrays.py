"""Named arrays of any shape, seen as the columns of a table."""

import importlib.util
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.series import release
from hle_fast.records.tables import spool
from hle_fast.records.tables.columns import find_column, listing
from hle_fast.records.tables.folds import declared_fold
from hle_fast.records.tables.steps import Step, Steps
from hle_fast.records.tables.table import (
    CHUNK_ROWS,
    HEAD_ROWS,
    Chunks,
    Column,
    Pick,
    Request,
    Rows,
    Table,
    check_width,
    option,
)
from hle_fast.records.tables.variables import Variable, oriented
from hle_fast.records.tables.wanted import as_columns, wanted

Groups = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class _Lane:
    """One signal in a variable: a place on every axis but that of time."""

    variable: Variable
    place: tuple[int, ...]
    part: str | None = None

    @property
    def shape(self) -> tuple[int]:
        return (self.variable.rows,)

    @property
    def name(self) -> str | None:
        name = self.variable.name
        if name and not self.variable.is_vector:
            name += f"[{','.join(map(str, self.place))}]"
        return "/".join(filter(None, [name, self.part])) or None

    ndim, dtype = 1, np.dtype(float)  # for dask, as is indexing

    def __getitem__(self, key: tuple[slice]) -> NDArray[Any]:
        return np.asarray(self.take(key[0]), float)

    def take(self, rows: slice) -> NDArray[Any]:
        piece = _sliced(self.variable, rows, self.place)
        return piece if self.part is None else piece[self.part]


def tabulate(
    variables: Sequence[Variable], request: Request, groups: Groups | None = None
) -> Table | Rows:
    """Make a column of each signal. `groups` has the attributes of each group, by its path."""
    variables = oriented(variables)
    steps, arrays = Steps(variables, groups or {}), [v for v in variables if v.size > 1]
    if request.by_rows:
        return _rows(arrays, request, steps, fixed=any(v.dimensions for v in arrays))
    lanes: list[_Lane] = []
    columns: list[Column] = []
    folds: list[Column] = []
    crowded: list[str] = []
    doubts: list[str] = []
    for variable, place in wanted(arrays, request):
        try:
            found = list(_glance(variable, place, len(lanes)))
        except ReadError as error:
            example = option("column", _Lane(variable, (0,) * len(variable.across)).name)
            crowded.append(
                f"{variable.name or 'the array'} of shape {variable.data.shape}: {error}"
                + f", and else name one place, as in {example}" * bool(variable.name)
            )
            continue
        step, first = steps.of(variable), len(lanes)
        lanes += [lane for lane, _ in found]
        columns += [_column(lane, head, step, doubts) for lane, head in found]
        if place is None:
            folds += declared_fold(variable, columns, range(first, len(lanes)))
    if not lanes:
        raise ReadError(crowded[0] if crowded else "the file holds no array of two values or more")

    def chunks(pick: Pick) -> Chunks:
        chosen = [lanes[index] for index in pick.indices]
        for index in pick.signals:
            _check(lanes[index].variable)
        (rows,), at_once = chosen[0].shape, min(_rows_at_once(lane, chosen) for lane in chosen)
        with spool.progress(rows, "rows") as advance:
            for first in range(0, rows, at_once):
                yield (pieces := _take_all(chosen, slice(first, first + at_once)))
                for piece in pieces:
                    release(piece)
                advance(first)

    return Table(
        [*columns, *folds], chunks, [f"passed over {reason}" for reason in crowded], doubts
    )


def _sliced(variable: Variable, rows: slice, place: Sequence[int | slice]) -> NDArray[Any]:
    axis = variable.time_axis
    piece = variable.data[(*place[:axis], rows, *place[axis:])]
    if np.ma.isMaskedArray(piece):
        piece = np.ma.filled(piece * 1.0, np.nan) if np.ma.is_masked(piece) else piece.data
    return np.asanyarray(piece)


def _block(variable: Variable, rows: slice, spans: Sequence[slice]) -> NDArray[Any]:
    """Many lanes in one read, with time first. Compressed chunks are then unpacked only once."""
    return np.moveaxis(_sliced(variable, rows, spans), variable.time_axis or 0, 0)


def _take_all(lanes: Sequence[_Lane], rows: slice) -> list[NDArray[Any]]:
    pieces = []
    for _, members in itertools.groupby(lanes, lambda lane: id(lane.variable)):
        first, *rest = members
        if len(rest) < 3 or first.part:
            pieces += [lane.take(rows) for lane in (first, *rest)]
        else:
            places = np.array([lane.place for lane in (first, *rest)])
            corner = places.min(axis=0)
            block: Any = _block(
                first.variable, rows, list(map(slice, corner, places.max(axis=0) + 1))
            )
            pieces += [block[(slice(None), *place)] for place in places - corner]
    return pieces


def _rows_at_once(lane: _Lane, chosen: Sequence[_Lane]) -> int:
    """Reading one column of a mapping pages in the others too."""
    data = lane.variable.data
    row_bytes = data.nbytes // max(data.shape) if isinstance(data, np.memmap) else 8
    return max(1, 8 * CHUNK_ROWS // max(8, row_bytes, 2 * len(chosen)))


def _check(variable: Variable) -> None:
    if check := getattr(variable.data, "check", None):
        check()


def _glance(
    variable: Variable, place: tuple[int, ...] | None, so_far: int
) -> Iterator[tuple[_Lane, NDArray[Any]]]:
    """Each lane with its head; or only those next to a place, and those where a time may be."""
    others, parts = variable.across, getattr(variable.data.dtype, "names", None) or [None]
    boxes = [[range(size) for size in others]]
    if place is not None and len(place) == len(others):
        near = range(max(place[-1] - 8, 0), min(place[-1] + 9, others[-1]))
        boxes = [[*(range(at, at + 1) for at in place[:-1]), near]]
        if len(others) == 1 and not variable.dimensions:
            boxes += [[range(at, at + 1)] for at in (0, others[0] - 1) if at not in near]
    width = sum(math.prod(map(len, box)) for box in boxes)
    check_width(so_far + width * len(parts))
    for box in boxes:
        rows = slice(max(16, HEAD_ROWS * 256 // max(256, width)))
        view = _block(variable, rows, [slice(span.start, span.stop) for span in box])
        block = np.array(view)
        release(view)
        for inner in np.ndindex(*map(len, box)):
            at, head = tuple(map(range.__getitem__, box, inner)), block[(slice(None), *inner)]
            for part in parts:
                yield _Lane(variable, at, part), head if part is None else head[part]


def _column(lane: _Lane, head: NDArray[Any], step: Step | None, doubts: list[str]) -> Column:
    variable, name = lane.variable, lane.name
    if head.ndim != 1 or head.dtype.kind not in "biufMm":
        head = np.array([f"{head.dtype.name} values"], object)
    clocks = [_Lane(clock, () if clock.is_vector else lane.place) for clock in variable.coordinates]
    return Column(
        name,
        head,
        unit=variable.unit,
        aliases=tuple(filter(None, [(name or "").rpartition("/")[2], variable.alias])),
        whole=partial(_whole, lane, doubts),
        dt=step.dt if step else None,
        time_unit=step.unit if step else None,
        date=variable.date,
        orders=variable.is_coordinate,
        rows=lane.shape[0],
        array=(name if lane.part else variable.name) or "",
        dimension=variable.dimensions[variable.time_axis or 0] if variable.dimensions else None,
        coordinates=tuple(clock.name or "" for clock in clocks),
    )


def _whole(lane: _Lane, doubts: list[str]) -> Any:
    if isinstance(lane.variable.data, np.ndarray):
        return lane.take(slice(None))
    large = 8 * lane.shape[0] > spool.IN_MEMORY_BYTES
    if not (lane.variable.chunks and large and importlib.util.find_spec("dask")):
        return None
    import dask.array

    _check(lane.variable)
    array = lane.variable.data.stored
    if array.fill_value == 0 and (absent := array.nchunks - array.nchunks_initialized) > 0:
        doubts.append(f"{absent:,} of {array.nchunks:,} chunks are not in the store, and read as 0")
    stored = lane.variable.chunks[lane.variable.time_axis or 0]
    rows = stored * max(1, 2 * CHUNK_ROWS // stored)
    return dask.array.from_array(lane, rows, name=False, fancy=False, meta=np.empty(0))


def _rows(variables: Sequence[Variable], request: Request, steps: Steps, fixed: bool) -> Rows:
    """A matrix as one trajectory a row, or along its time dimension if that is `fixed`."""
    matrices = [v for v in variables if sum(size > 1 for size in v.data.shape) == 2]
    matrices = [v for v in matrices if v.data.dtype.kind in "biuf" and not v.tells_time]
    if not matrices:
        raise ReadError("no array is a matrix of real numbers, with a trajectory in each row")
    columns = as_columns(matrices)
    if request.column is not None:
        matrices = [matrices[find_column(columns, request.column, "column")]]
    if len(matrices) > 1:
        raise ReadError(
            f"several matrices could hold the trajectories; choose one with {option('column')}: "
            + listing(columns, range(len(columns)))
        )
    signal = matrices[0]
    _check(signal)
    timed = fixed and any(v.tells_time for v in variables)
    if not timed:
        last = max(axis for axis, size in enumerate(signal.data.shape) if size > 1)
        signal = replace(signal, time_axis=last)

    def matrix(variable: Variable) -> NDArray[Any]:
        block = _block(variable, slice(None), [slice(None)] * len(variable.across))
        return np.asarray(block).reshape(len(block), -1).T

    values, step = matrix(signal), steps.of(signal)
    about = Column(signal.name, np.empty(0), signal.unit)
    about = replace(about, dt=step.dt, time_unit=step.unit) if step else about
    clocks = [replace(c, time_axis=signal.time_axis) for c in signal.coordinates if not c.is_vector]
    for clock in variables:
        shared = set(clock.dimensions or ()) <= set(signal.dimensions or ())
        near = shared if clock.dimensions else clock.group in ("", signal.group)
        if near and clock.tells_time and clock.is_vector and clock.size == values.shape[1]:
            clocks.append(clock)
    time = Column(clocks[0].base, matrix(clocks[0]).squeeze(), clocks[0].unit) if clocks else None
    return Rows(list(values), about, time)
