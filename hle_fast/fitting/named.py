"""Arrays of parameters that can also be indexed by their names."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hle_fast.errors import HLEError


class NamedColumns(np.ndarray[Any, np.dtype[np.float64]]):
    """A view whose last axis also takes names. Whatever is computed from it is plain.

    `table["theta"]` is `table[:, "theta"]`, and a list of names picks several columns.
    """

    names: tuple[str, ...] = ()

    def __new__(cls, values: Any, names: Sequence[str]) -> Self:
        array = np.asarray(values, dtype=np.float64).view(cls)
        array.names = tuple(names)
        return array

    def _numbered(self, key: Any) -> Any:
        *rows, last = key if isinstance(key, tuple) and key else (..., key)
        if isinstance(last, str):
            columns: int | list[int] = index_of(last, self.names)
        elif isinstance(last, list) and last and isinstance(last[0], str):
            columns = [index_of(name, self.names) for name in last]
        else:
            return key
        if self.ndim == 1 and not isinstance(key, tuple):
            return columns  # an Ellipsis would give an array for a number
        return (*(rows or [...]), columns)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[self._numbered(key)]

    def __setitem__(self, key: Any, value: Any) -> None:
        np.asarray(self)[self._numbered(key)] = value

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False, /) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (np.asarray(self), self.names)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def copy(self, order: Any = "C") -> Self:
        return type(self)(np.asarray(self).copy(order), self.names)

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Self:
        return self.copy()

    def __contains__(self, key: Any) -> bool:
        return key in (self.names if isinstance(key, str) else np.asarray(self))


class Named(NamedColumns):
    """A copy of one vector, for which `vector["theta"]` works too."""

    def __new__(cls, values: Any, names: Sequence[str]) -> Self:
        return super().__new__(cls, np.array(values, dtype=np.float64), names)

    def keys(self) -> tuple[str, ...]:
        """Lets `dict(vector)` and `f(**vector)` work."""
        return self.names


def index_of(name: Any, names: Sequence[str]) -> int:
    if isinstance(name, str) and name in names:
        return names.index(name)
    if not names:
        raise HLEError(f"a reshaped array has no names; pick {name!r:.60} before reshaping it")
    listed = [*names[:5], "...", *names[-5:]] if len(names) > 16 else names
    raise HLEError(f"there is no parameter {name!r:.60}; the names are {', '.join(listed)}")
