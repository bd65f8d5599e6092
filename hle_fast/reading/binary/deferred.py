"""Arrays that cost nothing until they are sliced."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hle_fast.records.series import release


class Deferred:
    """An array that is loaded whole at its first use."""

    def __init__(
        self, shape: tuple[int, ...], load: Callable[[], Any], dtype: DTypeLike = float
    ) -> None:
        self.shape, self.dtype, self._load = shape, np.dtype(dtype), cache(load)

    def __getitem__(self, key: Any) -> Any:
        return np.asanyarray(self._load())[key]


class Decoded:
    """An array that is worked out, slice by slice, from stored ones of its shape."""

    def __init__(self, decode: Callable[..., NDArray[Any]], *stored: NDArray[Any]) -> None:
        self._decode, self._stored = decode, stored
        self.shape, self.dtype = stored[0].shape, self[:0].dtype

    def __getitem__(self, key: Any) -> NDArray[Any]:
        pieces = [array[key] for array in self._stored]
        decoded = self._decode(*pieces)
        release(pieces[0])
        return decoded
