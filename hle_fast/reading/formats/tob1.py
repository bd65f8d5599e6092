"""Campbell's TOB1: five lines of text, then records of a fixed size."""

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.reading.binary.deferred import Decoded
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.records.tables.arrays import tabulate
from hle_fast.records.tables.table import Rows, Table
from hle_fast.records.tables.variables import Variable

_EPOCH = np.datetime64("1990-01-01", "ns")
_TYPES = {
    **{"IEEE4": "<f4", "IEEE4L": "<f4", "IEEE4B": ">f4", "IEEE8": "<f8", "IEEE8L": "<f8"},
    **{"IEEE8B": ">f8", "FP2": ">u2", "ULONG": "<u4", "LONG": "<i4", "USHORT": "<u2"},
    **{"SHORT": "<i2", "UINT2": ">u2", "INT2": ">i2", "UINT4": ">u4", "INT4": ">i4"},
    **{"BOOL": "u1", "BOOL8": "u1", "BOOL2": "<u2", "BOOL4": "<u4", "SECNANO": "V8", "NSEC": "V8"},
}


def claim(source: Source, options: Options) -> Claim:
    return Claim.MARKED if source.head.startswith(b'"TOB1"') else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    with source.on_disk().open("rb") as file:
        _, names, units, _, types = csv.reader(
            file.readline(2**20).decode("latin-1") for _ in range(5)
        )
        record = np.dtype([(str(at), _stored_as(kind)) for at, kind in enumerate(types)])
        count, spare = divmod(source.size - file.tell(), record.itemsize)
        if not count:
            raise ReadError("the table has no rows")
        records = np.memmap(file, record, "r", file.tell(), count)
    variables = []
    for at, (name, unit, kind) in enumerate(zip(names, units, types, strict=True)):
        data: Any = records[str(at)]
        if name == "SECONDS":
            nanoseconds = (
                [records[str(at + 1)]] if names[at + 1 : at + 2] == ["NANOSECONDS"] else []
            )
            name, unit, data = "TIMESTAMP", "", Decoded(_stamps, data, *nanoseconds)
        elif kind == "FP2":
            data = Decoded(_two_byte_floats, data)
        if name != "NANOSECONDS" and data.dtype.kind != "V":
            variables.append(Variable(name, data, {"units": unit}))
    table = tabulate(variables, options.request)
    if spare:
        table.doubts.append("the last record is cut short, and was left out")
    yield table


def _stored_as(kind: str) -> str:
    if text := re.fullmatch(r"ASCII\((\d+)\)", kind):
        return f"V{text[1]}"
    if kind.upper() not in _TYPES:
        raise ReadError(f"TOB1 fields of type {kind!r:.20} are not read; convert the file to TOA5")
    return _TYPES[kind.upper()]


def _stamps(seconds: NDArray[Any], nanoseconds: NDArray[Any] | int = 0) -> NDArray[Any]:
    stamps = _EPOCH + (seconds.astype(np.int64) * 10**9 + nanoseconds).astype("m8[ns]")
    return np.where(seconds == 0, np.datetime64("NaT", "ns"), stamps)  # a record never written


def _two_byte_floats(bits: NDArray[Any]) -> NDArray[Any]:
    """A sign, two bits for the decimal places, and 13 for the digits, which end at 7999."""
    digits = (bits & 0x1FFF).astype(float)
    values = np.where(bits >> 15, -digits, digits) / 10.0 ** (bits >> 13 & 3)
    return np.where(digits > 7999, np.nan, values)
