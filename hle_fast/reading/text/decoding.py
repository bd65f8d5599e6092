"""From bytes in any encoding, with any line ends, to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.limits import MAX_LINE_BYTES
from hle_fast.reading.source import Source
from hle_fast.reading.spool import progress
from hle_fast.reading.table import option

LEGACY = "cp1252"
BLOCK_BYTES = 2**20
MOST_LINES_IN_A_CELL = 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def detect_encoding(head: bytes, given: str | None) -> str:
    """Digits are the same in every code page, so a wrong guess can only garble names."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given is not None:
        try:
            "0".encode(given)
        except LookupError:
            raise ReadError(f"{option('encoding')} names no known encoding: {given!r}") from None
        if not (name := codecs.lookup(given).name).startswith(("utf-16", "utf-8")):
            return name
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")
    return LEGACY if invalid > len(re.findall("[^\0-\x7f]", text)) - invalid else "utf-8"


def is_text(head: bytes, encoding: str | None) -> bool:
    text = head.decode(detect_encoding(head, encoding), "replace").rstrip("\0\x1a")
    controls = len(re.findall("[\0-\x08\x0e-\x1a\x1c-\x1f]", text))
    return controls <= len(text) / 100 + (len(text) > 16) and bool(text)


def utf8_blocks(source: Source, encoding: str) -> Iterator[bytes]:
    """Yield the text in blocks that end with a line feed, and hold no other kind of line end."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    rest = b""
    with source.open() as (stream, tell), progress(source.size, "B") as advance:
        while fresh := stream.read(BLOCK_BYTES):
            block = rest + (fresh if encoding == "utf-8" else decoder.decode(fresh).encode())
            # A carriage return at the very end may be half of a line end.
            block, pending = (block[:-1], b"\r") if block.endswith(b"\r") else (block, b"")
            block = _unify_line_ends(block)
            _check_line_lengths(block)
            end = _last_row_end(block)
            rest = block[end:] + pending
            if end:
                yield block[:end].removeprefix(codecs.BOM_UTF8)
            advance(tell())
    if rest:
        yield _unify_line_ends(rest + b"\n").removeprefix(codecs.BOM_UTF8)


def count(block: bytes, character: bytes) -> int:
    """As `bytes.count`, but several times faster, and it lets other threads run."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _unify_line_ends(block: bytes) -> bytes:
    for line_end in (b"\r\n", b"\r\n", b"\r"):  # twice, for files converted once too often
        if b"\r" in block:
            block = block.replace(line_end, b"\n")
    return block


def _check_line_lengths(block: bytes) -> None:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        if not (start := block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1):
            raise ReadError(
                f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes; "
                "a signal must run down the rows, not along them"
            )


def _last_row_end(block: bytes) -> int:
    """Where the last line ends that is not in the middle of a quoted cell."""
    end = last = block.rfind(b"\n") + 1
    quotes = count(block, b'"') - block.count(b'"', end) if b'"' in block else 0
    for _ in range(MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end or last
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - block.count(b'"', start, end), start
    return last
