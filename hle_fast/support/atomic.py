"""Writing a file so that a failure or an interruption leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hle_fast.errors import WriteError

PathLike = str | os.PathLike[str]


def checked_destination(path: PathLike) -> Path:
    """Lets a long job refuse its output file before it starts."""
    if not isinstance(path, str | os.PathLike):
        raise WriteError(f"expected the path of a file to write, not {path!r:.60}")
    given = Path(path).expanduser()
    if given.is_dir():
        raise WriteError(f"cannot write {given}: it is a folder; add a file name")
    if given.exists() and not given.is_file():
        return given
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise WriteError(f"cannot write {given}: its folder does not exist; create it first")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended well."""
    target = checked_destination(path)
    draft = target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.tmp")
    try:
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
    except OSError as error:
        cause = error.strerror or error
        raise WriteError(f"cannot write {path}: {cause}; check the folder and its space") from error
