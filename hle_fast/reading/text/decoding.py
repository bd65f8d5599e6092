"""From bytes in any encoding, with any line ends, to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterator

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.limits import MAX_LINE_BYTES
from hle_fast.reading.source import Source
from hle_fast.records.tables.spool import progress
from hle_fast.records.tables.table import IF_ROWS, option

LEGACY = "cp1252"
BLOCK_BYTES = 2**20
MOST_LINES_IN_A_CELL = 20
# Lines that are put into the text. All that does not look for them takes them for comments.
HOLE = b"#\0 in place of a line that is destroyed"
OPEN_END = b"#\0 after a last line that has no end"

Blocks = Callable[[], Iterator[bytes]]  # starts a text anew, in blocks of whole UTF-8 lines

_ZEROS = bytes(8)  # fewer may be the ends of strings in C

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
    head = _without_zeroed_blocks(head)
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")
    return LEGACY if invalid > len(re.findall("[^\0-\x7f]", text)) - invalid else "utf-8"


def is_text(head: bytes, encoding: str | None) -> bool:
    text = _without_zeroed_blocks(head).decode(detect_encoding(head, encoding), "replace")
    text = re.sub("\x02([ -~]*)\x03", r"\1", text.rstrip("\0\x1a"))  # the frames of serial messages
    controls = len(re.findall("[\0-\x08\x0e-\x1a\x1c-\x1f]", text))
    return controls <= len(text) / 100 + (len(text) > 16) and bool(text)


def _without_zeroed_blocks(head: bytes) -> bytes:
    """Text may have such holes. In raw values they are values, and what is left has no lines."""
    rest = re.sub(rb"(?:\0{4}){4,}", b"", head)
    return rest if rest.count(b"\n") > 1 else head


def utf8_blocks(source: Source, encoding: str, longest_line: int) -> Iterator[bytes]:
    """Yield the text in blocks that end with a line feed, and hold no other kind of line end."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    rest = b""
    with source.open() as (stream, tell), progress(source.size, "B") as advance:
        while fresh := stream.read(BLOCK_BYTES):
            block = rest + (fresh if encoding == "utf-8" else decoder.decode(fresh).encode())
            # A carriage return at the very end may be half of a line end.
            block, pending = (block[:-1], b"\r") if block.endswith(b"\r") else (block, b"")
            block = _unify_line_ends(block)
            if b"\0" in block:
                block = re.sub(_ZEROS + b"+", _ZEROS, block)
            _check_line_lengths(block, longest_line)
            end = _last_row_end(block)
            rest = block[end:] + pending
            if end:
                yield _with_holes(block[:end]).removeprefix(codecs.BOM_UTF8)
            advance(tell())
    if rest:
        last = _with_holes(_unify_line_ends(rest + b"\n")).removeprefix(codecs.BOM_UTF8)
        yield last if rest.endswith((b"\n", b"\r")) else last + OPEN_END + b"\n"


def count(block: bytes, character: bytes) -> int:
    """As `bytes.count`, but several times faster, and it lets other threads run."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _with_holes(block: bytes) -> bytes:
    """What stands before and after zeroed bytes are parts of different rows."""
    if b"\0" not in block or _ZEROS not in block:
        return block
    return b"\n".join(HOLE if _ZEROS in line else line for line in block.split(b"\n"))


def _unify_line_ends(block: bytes) -> bytes:
    for line_end in (b"\r\n", b"\r\n", b"\r"):  # twice, for files converted once too often
        if b"\r" in block:
            block = block.replace(line_end, b"\n")
    return block


def _check_line_lengths(block: bytes, longest: int) -> None:
    start = 0
    while len(block) - start > longest:
        if not (start := block.rfind(b"\n", start, start + longest + 1) + 1):
            cure = IF_ROWS if longest == MAX_LINE_BYTES else "save the values down a column"
            raise ReadError(f"a line is longer than the limit of {longest:,} bytes; {cure}")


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
