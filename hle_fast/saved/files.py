"""`save` and `load`: the envelope of a saved file, and its guards."""

import hashlib
import json
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import hle_fast
from hle_fast import limits
from hle_fast.errors import HLEError, ReadError
from hle_fast.families.custom import Custom
from hle_fast.fitting.prior import PriorLike
from hle_fast.fitting.result import Fit
from hle_fast.models.model import Model
from hle_fast.saved.arrays import Packed, check_size, decode, encode
from hle_fast.saved.fits import Given, build_draws, build_fit, describe_draws, describe_fit
from hle_fast.saved.models import build_model, describe_model
from hle_fast.support.atomic import PathLike, replacing
from hle_fast.uncertainty.draws import Draws

FORMAT, VERSION = "hle-fast", 2
_BEFORE_THE_BRACE = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte-order marks and blanks
_BATCH_BYTES, _BATCH_NUMBERS = 2**20, 2**16
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, zlib.error)


def save(result: Model | Fit | Draws, path: PathLike) -> None:
    """Write a model, a fit, or the draws of `sample` or `bootstrap` as JSON.

    An older file at that path stays whole until the new one is.
    """
    if isinstance(result, Model):
        kind, content = "model", describe_model(result)
    elif isinstance(result, Fit):
        kind, content = "fit", describe_fit(result)
    elif isinstance(result, Draws):
        kind, content = "draws", describe_draws(result)
    else:
        raise HLEError(f"save takes a model, a fit or draws, then a path; not {result!r:.40}")
    with replacing(path) as file:
        content, size = encode(content), len("\n")
        envelope = {"format": FORMAT, "version": VERSION, "written_by": hle_fast.__version__}
        envelope |= {"kind": kind, "sha256": _digest(content), "content": content}
        for piece in _spelt(envelope, canonical=False):
            check_size(size := size + len(piece))
            file.write(piece.encode())
        file.write(b"\n")


def load(
    path: PathLike, *, x: Any = None, family: Custom | None = None, prior: PriorLike = None
) -> Any:
    """What `save` wrote. It prints, gives bands and simulates as it is, and runs no code.

    `log_posterior` and `sample` also need what a file cannot hold: `x` for the general family,
    `family` for a custom one, and a `prior` that was a function.
    """
    if family is not None and not isinstance(family, Custom):
        raise HLEError("family is only for giving the functions of a Custom fit back")
    envelope = _envelope(path)
    try:
        if envelope["sha256"] != _digest(envelope["content"]):
            raise ValueError("its content does not match its checksum")
        kind, content = envelope["kind"], decode(envelope.pop("content"))
        result = _build(kind, content, Given())
        # Printing touches every part, so one that does not fit fails here and not later.
        repr(result.fit if isinstance(result, Draws) else result)
    except _DAMAGE as error:
        cause = f"{error}" if isinstance(error, ValueError) else f"{type(error).__name__} {error}"
        cure = "restore it from a copy, or fit again"
        raise ReadError(f"{path} is damaged: {cause:.80}; {cure}") from error
    if x is None and family is None and prior is None:
        return result
    result = _build(kind, content, Given(x, family, prior))
    if (x is not None or family) and not isinstance(result, Model):
        (result.fit if isinstance(result, Draws) else result)._check_unchanged()
    return result


def _build(kind: str, content: Any, given: Given) -> Model | Fit | Draws:
    if kind == "model":
        return build_model(content)
    if kind not in ("fit", "draws"):
        raise ValueError(f"an unknown kind {kind!r}")
    return build_fit(content, given) if kind == "fit" else build_draws(content, given)


def _digest(content: Any) -> str:
    """Blind to what other JSON tools change: the layout, the order of keys, and 1 for 1.0."""
    digest = hashlib.sha256()
    for piece in _spelt(content, canonical=True):
        digest.update(piece.encode())
    return digest.hexdigest()


def _spelt(value: Any, canonical: bool) -> Iterator[str]:
    """What `json.dumps` gives, in short pieces. Canonical text has sorted keys and only floats."""
    if isinstance(value, Packed):
        yield from chain('"', value, '"')
    elif isinstance(value, str):
        yield '"'
        for begin in range(0, len(value), _BATCH_BYTES):
            yield json.dumps(value[begin : begin + _BATCH_BYTES])[1:-1]
        yield '"'
    elif isinstance(value, dict):
        yield "{"
        for index, key in enumerate(sorted(value) if canonical else value):
            yield f"{', ' if index else ''}{json.dumps(key)}: "
            yield from _spelt(value[key], canonical)
        yield "}"
    elif not isinstance(value, list):
        yield _scalars([value], canonical)
    elif len(value) <= _BATCH_NUMBERS and all(type(item) is float for item in value):
        yield f"[{_scalars(value, canonical)}]"
    else:
        yield "["
        for index, item in enumerate(value):
            yield ", " if index else ""
            yield from _spelt(item, canonical)
        yield "]"


def _scalars(values: list[Any], canonical: bool) -> str:
    if canonical:  # adding 0.0 also takes the sign off a zero
        values = [one if one is None or isinstance(one, bool) else one + 0.0 for one in values]
    return json.dumps(values, allow_nan=canonical)[1:-1]


def _envelope(path: PathLike) -> dict[str, Any]:
    foreign = f"{path} is not a file that save() wrote; open a record with read()"
    try:
        source = Path(path).expanduser()
        if source.stat().st_size > limits.MAX_SAVED_BYTES:
            raise ReadError(f"{path} is beyond the limit of {limits.MAX_SAVED_BYTES:,} bytes")
        with source.open("rb") as file:
            if not (head := file.read(64)).lstrip(_BEFORE_THE_BRACE).startswith(b"{"):
                raise ReadError(foreign)
            envelope: dict[str, Any] = json.loads(_read_on(head, file))
    except ReadError:
        raise
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or "not a path"
        raise ReadError(f"cannot open {path!s:.200}: {cause}; check the path") from None
    except (ValueError, RecursionError):
        raise ReadError(
            f"{path} is damaged or cut short: it is not JSON; restore it from a copy"
        ) from None
    version = envelope.get("version")
    if envelope.get("format") != FORMAT or type(version) is not int or version < 1:
        raise ReadError(foreign)
    if version > VERSION:
        raise ReadError(
            f"{path} has format version {version}, from a newer hle-fast; "
            f"this one reads up to version {VERSION}, so upgrade it"
        )
    if _too_deep(envelope):
        raise ReadError(f"{path} is damaged: it nests beyond {limits.MAX_SAVED_DEPTH} levels")
    return envelope


def _read_on(head: bytes, file: BinaryIO) -> bytearray:
    """A pipe has no size to check beforehand, so reading stops at the limit."""
    whole = bytearray(head)
    while len(whole) <= limits.MAX_SAVED_BYTES and (block := file.read(_BATCH_BYTES)):
        whole += block
    return whole


def _too_deep(document: Any) -> bool:
    level = [document]
    for _ in range(limits.MAX_SAVED_DEPTH):
        members = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for group in members for item in group if isinstance(item, dict | list)]
    return bool(level)
