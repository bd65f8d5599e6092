"""Objects of pandas, xarray, Zarr and h5py as tables."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.kinds import is_a
from hle_fast.records.series import is_lazy
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.packing import Unpacked, zarr_variable
from hle_fast.records.tables.steps import stated_step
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
    split_unit,
)
from hle_fast.records.tables.variables import Variable


def tabulate_object(x: Any, request: Request) -> tuple[Table | Rows, Request]:
    """The table that an object holds, and the request with the signal that it implies."""
    if is_a(x, "pandas", "Series"):
        index = _index_columns(x.index)
        signal = _column(x.name, _signal_values(x))
        return _held([*index, signal]), replace(request, column=len(index))
    if is_a(x, "xarray", "DataArray") and x.ndim == 1:
        return _from_data_array(x, request)
    if is_a(x, "xarray", "DataArray") or is_a(x, "xarray", "Dataset"):
        arrays = (
            x.variables if is_a(x, "xarray", "Dataset") else {**x.coords, x.name or "values": x}
        )
        variables = [_variable(name, array) for name, array in arrays.items()]
        return tabulate(variables, request, {"": x.attrs}), request
    if is_a(x, "zarr", "Array"):
        return tabulate([zarr_variable(x.basename or None, x)], request), request
    if is_a(x, "h5py", "Dataset"):
        name, attributes = (x.name or "").rpartition("/")[2], dict(x.attrs)
        return tabulate(
            [Variable(name or None, Unpacked(x, attributes), attributes)], request
        ), request
    frame = x if is_a(x, "pandas", "DataFrame") else x.to_pandas()
    if not frame.shape[1]:
        raise ReadError("the table has no columns")
    if not request.by_rows:
        check_width(frame.shape[1])
    columns = [_from_cells(name, frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    if list(frame.columns) == list(range(len(columns))):
        columns = [replace(column, name=None) for column in columns]
    # The index comes last, so that columns keep their numbers.
    return _held([*columns, *_index_columns(frame.index)]), request


def _held(columns: list[Column]) -> Table:
    def chunks(pick: Pick) -> Chunks:
        wholes = [whole() for index in pick.indices if (whole := columns[index].whole)]
        for first in range(0, len(wholes[0]), CHUNK_ROWS):
            yield [np.asarray(whole[first : first + CHUNK_ROWS]) for whole in wholes]

    return Table(columns, chunks, held=True)


def _column(label: Any, values: Any, zoned: bool = False) -> Column:
    name, unit = split_unit("" if label is None else str(label))
    if is_lazy(values):
        head = np.empty(0, values.dtype)
    elif values.dtype.kind in "biufMm":
        head = values[:HEAD_ROWS]
    else:
        head = np.array([next(iter(values), "")], object)
    return Column(name or None, head, unit, (str(label),), lambda: values, zoned)


def _signal_values(series: Any) -> NDArray[Any]:
    values, _ = _converted(series)
    if values.dtype.kind not in "biuf":
        example = f", such as {series.iloc[0]!r:.40}" if len(series) else ""
        raise ReadError(f"the series holds {series.dtype}{example}, not real numbers")
    return values


def _from_cells(label: Any, cells: Any) -> Column:
    return _column(label, *_converted(cells))


def _index_columns(index: Any) -> list[Column]:
    import pandas

    counted = isinstance(index, pandas.RangeIndex) and index.name is None
    if counted and (index.start == 0 or index.step != 1):
        return []  # all the rows, or every nth, which says nothing of time
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    columns = [_from_cells(level.name, level) for level in levels]
    return [
        replace(column, orders=column is columns[-1] or not column.numeric) for column in columns
    ]


def _converted(cells: Any) -> tuple[NDArray[Any], bool]:
    """A pandas Series or Index as numbers, times or objects; and whether it knows its zone."""
    import pandas

    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind != "O":
        return cells.to_numpy(), False
    cells = pandas.Series(cells.array)
    if isinstance(cells.dtype, pandas.CategoricalDtype):
        cells = cells.astype(object).infer_objects()
    if isinstance(cells.dtype, pandas.PeriodDtype):
        cells = cells.dt.to_timestamp()
    elif isinstance(cells.dtype, pandas.IntervalDtype):
        cells = pandas.Series(cells.array.left)
    kind = pandas.api.types.infer_dtype(cells)
    if cells.dtype.kind == "M" or kind in ("date", "datetime", "datetime64"):
        first = next(iter(cells.dropna()), None)
        stamps = pandas.to_datetime(cells, utc=True).dt.tz_convert(None).to_numpy()
        return np.asarray(stamps), getattr(first, "tzinfo", None) is not None
    if cells.dtype.kind == "m" or kind in ("timedelta", "timedelta64"):
        return np.asarray(pandas.to_timedelta(cells.astype(object))), False
    if hasattr(first := next(iter(cells), None), "calendar"):  # of cftime, with months of its own
        return np.array([date - first for date in cells], "m8[us]"), True
    if kind in ("string", "time"):
        from hle_fast.records.tables.dates import stamps_in

        if found := stamps_in([None if pandas.isna(cell) else str(cell) for cell in cells]):
            return found
    with suppress(TypeError, ValueError):
        return cells.to_numpy(float, na_value=np.nan), False
    return cells.to_numpy(object), False


def _from_data_array(array: Any, request: Request) -> tuple[Table, Request]:
    import pandas

    columns = []
    for name, coordinate in array.coords.items():
        stacked = name in array.dims and isinstance(array.indexes[name], pandas.MultiIndex)
        if coordinate.ndim == 1 and not stacked:
            column = _from_cells(name, pandas.Series(coordinate.values))
            unit = Variable(name, coordinate, coordinate.attrs).unit
            columns.append(replace(column, unit=unit or column.unit, orders=name in array.dims))
    variable = _variable(array.name, array)
    # What xarray was told not to decode still carries its attributes.
    signal = _column(
        array.name, array.data if variable.data.dtype == array.dtype else variable.data[:]
    )
    signal = replace(signal, unit=variable.unit or signal.unit)
    if step := stated_step(array.attrs.items()):
        signal = replace(signal, dt=step.dt, time_unit=step.unit)
    return _held([*columns, signal]), replace(request, column=len(columns))


def _variable(name: Any, array: Any) -> Variable:
    name, dimensions = None if name is None else str(name), tuple(map(str, array.dims))
    unnamed = all(dimension.startswith("dim_") for dimension in dimensions)
    data = Unpacked(array, array.attrs)
    return Variable(name, data, array.attrs, None if unnamed else dimensions)
