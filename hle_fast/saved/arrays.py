"""Arrays and statistics as JSON values."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.kernels.statistics import Statistics
from hle_fast.support.arguments import Floats

_MOST_SPELT_OUT = 1024


def encode(value: Any) -> Any:
    """What `json` cannot write by itself. Short arrays stay legible."""
    if isinstance(value, Statistics):
        return {"$statistics": vars(value)}
    if isinstance(value, np.generic):
        return value.item()
    array = np.asarray(value, dtype="<f8")
    if 0 < array.size <= _MOST_SPELT_OUT and np.isfinite(array).all():
        return {"$array": array.tolist()}
    packed = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
    return {"$packed": packed, "shape": list(array.shape)}


def decode(value: Any) -> Any:
    """Undoes `encode` throughout a parsed document."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return np.array(value["$array"], dtype=np.float64)
    if "$packed" in value:
        return _unpacked(value["$packed"], tuple(value["shape"]))
    if "$statistics" in value:
        return Statistics(**decode(value["$statistics"]))
    return {key: decode(item) for key, item in value.items()}


def _unpacked(text: str, shape: tuple[int, ...]) -> Floats:
    size = 8 * math.prod(map(int, shape))
    if not 0 <= size <= limits.MAX_SAVED_BYTES:
        raise ValueError(f"an array of shape {shape}")
    raw = zlib.decompressobj().decompress(base64.b64decode(text), size + 1)
    return np.frombuffer(raw, "<f8").reshape(shape).astype(np.float64)
