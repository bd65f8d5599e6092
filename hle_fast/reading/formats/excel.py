"""Workbooks through calamine. A sheet is laid out as freely as text is, and is read as such."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from hle_fast.errors import ReadError
from hle_fast.reading.formats import Claim
from hle_fast.reading.source import Source
from hle_fast.reading.spool import interruptibly
from hle_fast.reading.table import CHUNK_ROWS, Options, Table, option, require


def claim(source: Source, options: Options) -> Claim:
    parts = (b"[Content_Types].xml", b"xl/", b"docProps/", b"opendocument.spreadsheet")
    zipped = source.head.startswith(b"PK\x03\x04") and any(part in source.head for part in parts)
    return Claim.MARKED if zipped or source.head.startswith(b"\xd0\xcf\x11\xe0") else Claim.NONE


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table]:
    from hle_fast.reading.text.parsing import tabulate_text

    with source.on_disk().open("rb") as file:
        book = require("python_calamine", "excel").CalamineWorkbook.from_filelike(file)
    name, sheet = _choose_sheet(book, options.sheet)

    def blocks() -> Iterator[bytes]:
        lines, cells = [], 0
        for row in sheet.iter_rows():
            lines.append(("\t".join(map(_spell, row)) or '""') + "\n")
            if (cells := cells + len(row)) > CHUNK_ROWS:
                yield "".join(lines).encode()
                lines, cells = [], 0
        yield "".join(lines).encode()

    table = tabulate_text(blocks, replace(options, delimiter="\t"))
    if len(book.sheet_names) > 1:
        table.notes.append(f"sheet {name!r}")
    yield table


def _choose_sheet(book: Any, wanted: str | int | None) -> tuple[str, Any]:
    """The sheet that was asked for, or the one that dwarfs the others."""
    names = listed = book.sheet_names
    if wanted is not None:
        key = str(wanted).strip().casefold()
        names = [name for name in listed if name.strip().casefold() == key]
        names = names or [name for index, name in enumerate(listed) if str(index) == key]
    sheets = {name: interruptibly(partial(book.get_sheet_by_name, name)) for name in names}
    tallest = max((sheet.height for sheet in sheets.values()), default=0)
    tall = [name for name, sheet in sheets.items() if sheet.height >= tallest / 10]
    if sheets and not tallest:
        raise ReadError("the sheet is empty")
    if len(tall) != 1:
        cause = "several sheets hold tables" if tall else f"there is no sheet {wanted!r}"
        choices = ", ".join(map(repr, tall or listed))
        raise ReadError(f"{cause}; choose one with {option('sheet')}: {choices}")
    return tall[0], sheets[tall[0]]


def _spell(cell: object) -> str:
    if isinstance(cell, str):
        return " ".join(cell.replace('"', "'").split())
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {datetime.timedelta(0, cell.seconds, cell.microseconds)}"
    return str(cell).removesuffix(".0")
