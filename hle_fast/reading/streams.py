"""xz and bzip2 files of several streams. Python's own readers stop without a word at one that is
damaged, or that follows padding."""

import io
from collections.abc import Callable
from typing import IO, Any


def open_streams(decompressor: Callable[[], Any], file: IO[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Streams(decompressor, file), 2**16)


class _Streams(io.RawIOBase):
    def __init__(self, decompressor: Callable[[], Any], file: IO[bytes]) -> None:
        self._new, self._current, self._file = decompressor, decompressor(), file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            packed = b""
            if self._current.eof:
                packed = self._current.unused_data.lstrip(b"\0")
                while not packed:
                    if not (fresh := self._file.read(2**16)):
                        return 0
                    packed = fresh.lstrip(b"\0")
                self._current = self._new()
            elif self._current.needs_input and not (packed := self._file.read(2**16)):
                raise EOFError("a compressed stream has no end")
            if unpacked := self._current.decompress(packed, len(buffer)):
                buffer[: len(unpacked)] = unpacked
                return len(unpacked)
