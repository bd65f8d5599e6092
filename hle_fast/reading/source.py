"""The bytes of a record, be they in a file, in a pipe or compressed."""

import bz2
import gzip
import lzma
import os
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from hle_fast.errors import ReadError
from hle_fast.reading.streams import open_streams
from hle_fast.records.tables.spool import progress
from hle_fast.support.atomic import writing_scratch

_HEAD_BYTES = 2**16
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": partial(open_streams, lzma.LZMADecompressor),
    **{
        b"BZh%d1AY&SY" % level: partial(open_streams, bz2.BZ2Decompressor) for level in range(1, 10)
    },
}


class Source:
    """A record that can be read many times. `head` and `suffix` are those of its unpacked form."""

    def __init__(self, name: str, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._path = path = Path(os.path.expanduser(name))
        self._unpack: Callable[[IO[bytes]], Any] | None = None
        self.is_folder = name != "-" and path.is_dir()
        if self.is_folder:
            self.size, self.suffix, self.head = 0, path.suffix.lower(), b""
            return
        if name == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise ReadError("nothing is piped in")
            self._path = self._copy(sys.stdin.buffer)
        elif not path.is_file():
            with path.open("rb") as pipe:
                if not path.is_fifo() and path.resolve() != Path("/dev/stdin").resolve():
                    raise ReadError("this is a device, not a file")
                self._path = self._copy(pipe)
        self.size = self._path.stat().st_size
        self._unpack = self._find_unpacker(path.suffix.lower())
        packed = path.suffix.lower() in _PACKED_SUFFIXES
        self.suffix = Path(path.stem if packed else path).suffix.lower()
        with self.open() as (stream, _):
            self.head = stream.read(_HEAD_BYTES)
        if not self.head:
            raise ReadError("the file is empty")

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], Callable[[], int]]]:
        """Yield the unpacked stream, and a function that tells how much of `size` is used up."""
        with self._path.open("rb") as file, self._unpack(file) if self._unpack else file as stream:
            yield stream, file.tell

    def on_disk(self) -> Path:
        """The unpacked file, for libraries that seek or map."""
        if self._unpack:
            with self.open() as (stream, _):
                self._path, self._unpack = self._copy(stream), None
            self.size = self._path.stat().st_size
        return self._path.absolute()

    def _find_unpacker(self, suffix: str) -> Callable[[IO[bytes]], Any] | None:
        with self._path.open("rb") as file:
            magic = file.read(16)
        if suffix == ".zip" and magic.startswith(b"PK"):
            return _only_member
        return next((unpack for mark, unpack in _UNPACKERS.items() if magic.startswith(mark)), None)

    def _copy(self, stream: IO[bytes]) -> Path:
        with writing_scratch():
            folder = tempfile.TemporaryDirectory(prefix="hle-fast-", ignore_cleanup_errors=True)
            path = Path(self._cleanup.enter_context(folder), "record")
            path.touch()
        with progress(None, "B") as advance:
            while block := stream.read(2**20):  # outside the guard: its failure is not a write's
                with writing_scratch(), path.open("ab") as copy:
                    copy.write(block)
                    advance(copy.tell())
        return path


def _only_member(file: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise ReadError(f"the archive holds {len(names)} files; unpack it and name one")
    return archive.open(names[0])
