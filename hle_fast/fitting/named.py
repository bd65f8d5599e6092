"""A vector of parameters that can also be indexed by their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hle_fast.errors import HLEError


class Named(np.ndarray[Any, np.dtype[np.float64]]):
    """An array for which `vector["theta"]` works too. Whatever is computed from it is plain."""

    names: tuple[str, ...] = ()

    def __new__(cls, values: Any, names: Sequence[str]) -> "Named":
        vector = np.array(values, dtype=np.float64).view(cls)
        vector.names = tuple(names)
        return vector

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[index_of(key, self.names) if isinstance(key, str) else key]

    def __setitem__(self, key: Any, value: Any) -> None:
        np.asarray(self)[index_of(key, self.names) if isinstance(key, str) else key] = value

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False, /) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Named, (np.asarray(self), self.names)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def copy(self, order: Any = "C") -> "Named":
        return Named(self, self.names)

    def __copy__(self) -> "Named":
        return self.copy()

    def __deepcopy__(self, memo: Any) -> "Named":
        return self.copy()

    def __contains__(self, key: Any) -> bool:
        return key in (self.names if isinstance(key, str) else np.asarray(self))

    def keys(self) -> tuple[str, ...]:
        """Lets `dict(vector)` and `f(**vector)` work."""
        return self.names


def index_of(name: Any, names: Sequence[str]) -> int:
    if isinstance(name, str) and name in names:
        return names.index(name)
    listed = [*names[:5], "...", *names[-5:]] if len(names) > 16 else names
    raise HLEError(f"there is no parameter {name!r:.60}; the names are {', '.join(listed)}")
