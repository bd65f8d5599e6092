"""What long reads need: bounded memory and a progress bar."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.support.atomic import writing_scratch
from hle_fast.support.progress import progress_bar

IN_MEMORY_BYTES = 2**24


class Spool(AbstractContextManager["Spool"]):
    """Values in memory while they are few, then in a temporary file that has no name."""

    def __init__(self) -> None:
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        self._dtype: np.dtype[Any] | None = None

    def __exit__(self, *_: object) -> None:
        with writing_scratch():
            self._file.close()

    def append(self, chunk: NDArray[Any]) -> None:
        if self._dtype is None:
            self._dtype = chunk.dtype
        with writing_scratch():
            self._file.write(np.ascontiguousarray(chunk, self._dtype).view(np.uint8).data)
            self._file.flush()

    def array(self) -> NDArray[Any]:
        """All the values. A mapping keeps the file alive after the spool is closed."""
        if self._file.tell() > IN_MEMORY_BYTES:
            return np.memmap(self._file, self._dtype or float, mode="r")
        self._file.seek(0)
        return np.frombuffer(bytearray(self._file.read()), self._dtype or float)


@contextmanager
def progress(total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the amount done. A terminal shows it after a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda done: None
        return
    with progress_bar("reading", total, unit, delay=1) as bar:
        yield lambda done: bar.update(done - bar.n)
