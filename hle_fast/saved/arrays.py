"""Arrays and statistics as JSON values. Long ones go in batches, between which Ctrl-C is heard."""

import base64
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import HLEError
from hle_fast.kernels.statistics import Statistics
from hle_fast.support.arguments import Floats

_MOST_SPELT_OUT = 1024
_BATCH_VALUES = 2**17
_MOST_KEPT_BYTES = 2**24
_BATCH_LETTERS = 2**14  # whole groups of base64, which cannot inflate beyond 13 MB


class Packed:
    """The base64 of a deflated array, in pieces. That of a long one is never held whole."""

    def __init__(self, array: Floats) -> None:
        self._array = array
        self._kept = list(self._pieces()) if array.nbytes <= _MOST_KEPT_BYTES else None

    def __iter__(self) -> Iterator[str]:
        return iter(self._kept or self._pieces())

    def _pieces(self) -> Iterator[str]:
        deflater, waiting = zlib.compressobj(1), b""
        values = self._array.reshape(-1) if self._array.flags.c_contiguous else self._array.flat
        for begin in range(0, self._array.size, _BATCH_VALUES):
            waiting += deflater.compress(values[begin : begin + _BATCH_VALUES].tobytes())
            ready = len(waiting) // 3 * 3  # base64 pads any other length
            yield base64.b64encode(waiting[:ready]).decode()
            waiting = waiting[ready:]
        yield base64.b64encode(waiting + deflater.flush()).decode()


def encode(value: Any) -> Any:
    """A document of JSON's own types, and of `Packed` text. Short arrays stay legible."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, dict):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, Statistics):
        return {"$statistics": encode(vars(value))}
    array = np.asarray(value, dtype="<f8")
    check_size(array.nbytes)
    if 0 < array.size <= _MOST_SPELT_OUT and np.isfinite(array).all():
        return {"$array": array.tolist()}
    return {"$packed": Packed(array), "shape": list(array.shape)}


def check_size(size: int) -> None:
    """Nothing is saved that `load` would refuse."""
    if size > limits.MAX_SAVED_BYTES:
        raise HLEError("these draws are too many for a saved file; keep .samples with numpy.save")


def decode(value: Any) -> Any:
    """Undoes `encode` throughout a parsed document."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return np.array(value["$array"], dtype=np.float64)
    if "$packed" in value:
        return _unpacked(value["$packed"], tuple(map(int, value["shape"])))
    if "$statistics" in value:
        return Statistics(**decode(value["$statistics"]))
    return {key: decode(item) for key, item in value.items()}


def _unpacked(text: str, shape: tuple[int, ...]) -> Floats:
    size = 8 * math.prod(shape)
    if not 0 <= size <= limits.MAX_SAVED_BYTES:
        raise ValueError(f"an array of shape {shape}")
    raw, inflater, filled = np.empty(size, np.uint8), zlib.decompressobj(), 0
    for begin in range(0, len(text), _BATCH_LETTERS):
        piece = inflater.decompress(base64.b64decode(text[begin : begin + _BATCH_LETTERS]))
        filled += len(piece)
        if filled > size or inflater.unused_data:
            break
        raw[filled - len(piece) : filled] = np.frombuffer(piece, np.uint8)
    if filled != size or inflater.unused_data:
        raise ValueError(f"an array does not match its shape {shape}")
    return raw.view("<f8").reshape(shape).astype(np.float64, copy=False)
