"""Frames and series in pandas' HDFStore. Only plain numbers are read, as all else is pickled."""

import re
from functools import partial
from typing import Any

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.reading.binary.deferred import Deferred
from hle_fast.records.tables.variables import Variable


def variables(file: Any) -> list[Variable] | None:
    groups: list[Any] = []
    file.visititems(lambda _, node: groups.append(node) if "pandas_type" in node.attrs else None)
    return [variable for group in groups for variable in _stored(group)] if groups else None


def _stored(group: Any) -> list[Variable]:
    kind, path = _text(group.attrs["pandas_type"]), group.name.lstrip("/")
    index = {"frame": "axis1", "series": "index"}.get(kind)
    if index is None or index not in group or (kind == "frame" and "axis0" not in group):
        raise ReadError(
            "pandas describes a table or a MultiIndex by pickles, which are never read; "
            "save the frame with to_parquet"
        )
    found = [Variable(f"{path}/index", _typed(group[index], "kind"), dimensions=(f"{path}/index",))]
    columns = {"values": (group["values"], ())} if kind == "series" else {}
    for block in range(int(group.attrs.get("nblocks", 0))):
        stored, names = group[f"block{block}_values"], group[f"block{block}_items"]
        if stored.ndim == 2:
            columns |= {_text(name): (stored, (at,)) for at, name in enumerate(names)}  # type: ignore[misc]
    for name, (stored, place) in columns.items():
        load = partial(_typed, stored, "value_type", *place)
        data = Deferred((len(stored),), load, _dtype(stored, "value_type"))
        found.append(Variable(f"{path}/{name}", data, dimensions=(f"{path}/index",)))
    return found


def _dtype(stored: Any, attribute: str) -> np.dtype[Any]:
    timed = re.match(
        r"(datetime64|timedelta64)(?:\[(\w+))?", _text(stored.attrs.get(attribute, ""))
    )
    return np.dtype(f"{timed[1]}[{timed[2] or 'ns'}]" if timed else stored.dtype)


def _typed(stored: Any, attribute: str, *place: int) -> Any:
    return stored[(slice(None), *place)].view(_dtype(stored, attribute))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
