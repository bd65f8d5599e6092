"""Delimited text, in whatever encoding and dialect."""

from collections.abc import Iterator
from contextlib import contextmanager

from hle_fast.limits import MAX_LINE_BYTES, MAX_ROW_BYTES
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options
from hle_fast.reading.source import Source
from hle_fast.reading.text.decoding import LEGACY, detect_encoding, is_text, utf8_blocks
from hle_fast.records.tables.table import Rows, Table


def claim(source: Source, options: Options) -> Claim:
    if not is_text(source.head, options.encoding):
        return Claim.NONE
    # A dtype does not make binary of a file that is plainly digits.
    digits = sum(map(source.head.count, b"0123456789"))
    return Claim.PLAIN if digits > len(source.head) / 3 and b"\n" in source.head else Claim.LIKELY


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    from hle_fast.reading.text.parsing import tabulate_text

    encoding = detect_encoding(source.head, options.encoding)
    longest = MAX_ROW_BYTES if options.request.by_rows else MAX_LINE_BYTES
    table = tabulate_text(lambda: utf8_blocks(source, encoding, longest), options)
    if isinstance(table, Rows):
        yield table
        return
    labels = "".join(f"{column.name}{column.unit}" for column in table.columns)
    if encoding == LEGACY and options.encoding is None and not labels.isascii():
        table.notes.append(f"names read as {LEGACY}")
    yield table
