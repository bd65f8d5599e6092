"""DTU's general time series data format: HDF5 with blocks of packed values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.reading.binary.deferred import Deferred
from hle_fast.records.tables.variables import Variable


def variables(file: Any) -> list[Variable] | None:
    kind = file.attrs.get("type", "")
    if "general time series data format" not in str(kind).lower():
        return None
    blocks = [file[name] for name in sorted(file) if name.startswith("block")]
    rows, width = sum(len(block["data"]) for block in blocks), blocks[0]["data"].shape[1]
    names, units = (_texts(file, f"attribute_{what}", width) for what in ("names", "units"))

    def channel(at: int) -> Variable:
        data = Deferred((rows,), lambda: np.concatenate([_values(block, at) for block in blocks]))
        stored = f"data[{at}]"
        return Variable(
            names[at].replace("/", " ") or stored, data, {"units": units[at]}, alias=stored
        )

    found = [channel(at) for at in range(width)]
    if any("time" in block or "time_step" in block.attrs for block in blocks):
        found.insert(0, Variable("time", np.concatenate([_times(block) for block in blocks])))
    return found


def _texts(file: Any, name: str, width: int) -> list[str]:
    return list(file[name].asstr(errors="replace")) if name in file else [""] * width


def _values(block: Any, at: int) -> NDArray[Any]:
    stored = block["data"][:, at]
    if "gains" not in block:
        return np.asarray(stored, float)
    values = stored * float(block["gains"][at]) + float(block["offsets"][at])
    absent = stored.dtype.kind in "iu" and stored == np.iinfo(stored.dtype).max
    return np.where(absent, np.nan, values)


def _times(block: Any) -> NDArray[Any]:
    counts = block["time"][...] if "time" in block else np.arange(len(block["data"]))
    step, start = block.attrs.get("time_step", 1), block.attrs.get("time_start", 0)
    return np.asarray(counts.astype(float) * step + start)
