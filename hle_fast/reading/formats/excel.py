"""Workbooks through calamine. A sheet is laid out as freely as text is, and is read as such."""

import datetime
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hle_fast.errors import ReadError
from hle_fast.reading.binary.strays import without_strays
from hle_fast.reading.formats import Claim
from hle_fast.reading.options import Options, require
from hle_fast.reading.source import Source
from hle_fast.records.tables.table import CHUNK_ROWS, Rows, Table, option
from hle_fast.support.printing import counted


def claim(source: Source, options: Options) -> Claim:
    parts = (b"[Content_Types].xml", b"xl/", b"docProps/", b"opendocument.spreadsheet")
    zipped = source.head.startswith(b"PK\x03\x04") and any(part in source.head for part in parts)
    return Claim.MARKED if zipped or source.head.startswith(b"\xd0\xcf\x11\xe0") else Claim.NONE


def load_library() -> Any:
    for module in ("pandas", "hle_fast.reading.text.parsing"):  # or each child would, anew
        importlib.import_module(module)
    return require("python_calamine", "excel")


@contextmanager
def open_table(source: Source, options: Options) -> Iterator[Table | Rows]:
    from hle_fast.reading.text.parsing import tabulate_text

    file, strays = without_strays(source.on_disk())
    with file:
        book = load_library().CalamineWorkbook.from_filelike(file)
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
    if strays:
        table.doubts.append(f"{counted(strays, 'cell')} far from the table left out")
    if len(book.sheet_names) > 1 and isinstance(table, Table):
        table.notes.append(f"sheet {name!r}")
    yield table


def _choose_sheet(book: Any, wanted: str | int | None) -> tuple[str, Any]:
    """The sheet that was asked for, or the one that dwarfs the others."""
    names = listed = book.sheet_names
    if wanted is not None:
        key = str(wanted).strip().casefold()
        names = [name for name in listed if name.strip().casefold() == key]
        names = names or [name for index, name in enumerate(listed) if str(index) == key]
    sheets = {name: book.get_sheet_by_name(name) for name in names}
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
