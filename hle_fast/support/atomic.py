"""Writing a file so that a failure or an interruption leaves the old one whole."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hle_fast.errors import WriteError

PathLike = str | os.PathLike[str]


@contextmanager
def writing(what: object, cure: str = "check the folder and its space") -> Iterator[None]:
    """Whatever the system refuses within the block is a WriteError."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(
            f"cannot write {what!s:.200}: {error.strerror or error}; {cure}"
        ) from error


def writing_scratch() -> AbstractContextManager[None]:
    return writing("a temporary file", "set TMPDIR to a folder with enough space")


def checked_destination(path: PathLike) -> Path:
    """Lets a long job refuse its output file before it starts."""
    try:
        given = Path(path).expanduser()
        with writing(given, "check the path"):
            return _destination(given)
    except WriteError:
        raise
    except (TypeError, ValueError, RuntimeError):  # no text, a NUL in it, or an unknown ~user
        raise WriteError(f"expected the path of a file to write, not {path!r:.60}") from None


def _destination(given: Path) -> Path:
    with suppress(FileNotFoundError):
        mode = given.stat().st_mode
        if stat.S_ISDIR(mode):
            raise WriteError(f"cannot write {given}: it is a folder; add a file name")
        if not stat.S_ISREG(mode):
            return given
        # Renaming asks nothing of the old file, and root has access to every file.
        if not (mode & 0o222 and os.access(given, os.W_OK)):
            raise WriteError(
                f"cannot write {given}: it is read-only; make it writable, or choose another name"
            )
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise WriteError(f"cannot write {given}: its folder does not exist; create it first")
    if not os.access(target.parent, os.W_OK):
        raise WriteError(f"cannot write {given}: its folder is read-only; choose another")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended well."""
    target = checked_destination(path)
    draft = target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.tmp")
    with writing(path):
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            with target.open("wb") as file:
                yield file
            return
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
