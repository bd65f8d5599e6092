"""Cells far from the table of an .xlsx sheet. calamine would fill all the space up to them."""

import io
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import IO

_SPAN = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d+)"')
_CELL = re.compile(
    rb'<((?:\w+:)?c) (?:[^>]*? )?r="([A-Z]{1,3})(\d+)"[^>]*?(?:/>|>(.*?)</\1>)', re.DOTALL
)
_FAR_ROWS, _FAR_COLUMNS = 1000, 100


def without_strays(path: Path) -> tuple[IO[bytes], int]:
    """The workbook, and how many cells were taken out of it."""
    if not zipfile.is_zipfile(path):
        return path.open("rb"), 0
    with zipfile.ZipFile(path) as book:
        trimmed = {
            part.filename: _trimmed(book.read(part))
            for part in book.infolist()
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part.filename) and _is_sparse(book, part)
        }
        if not (strays := sum(count for _, count in trimmed.values())):
            return path.open("rb"), 0
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
            for name in book.namelist():
                new.writestr(name, trimmed[name][0] if name in trimmed else book.read(name))
    copy.seek(0)
    return copy, strays


def _is_sparse(book: zipfile.ZipFile, part: zipfile.ZipInfo) -> bool:
    """A cell takes some twenty bytes. A sheet that states no span is looked at if it is small."""
    with book.open(part) as sheet:
        span = _SPAN.search(sheet.read(4096))
    if span is None:
        return part.file_size < 2**23
    return _number(span[1]) * int(span[2]) > part.file_size


def _trimmed(sheet: bytes) -> tuple[bytes, int]:
    places = [(int(cell[3]), _number(cell[2])) for cell in _CELL.finditer(sheet) if cell[4]]
    last_row = _end(Counter(row for row, _ in places), _FAR_ROWS)
    last_column = _end(Counter(column for _, column in places), _FAR_COLUMNS)

    def kept(cell: re.Match[bytes]) -> bytes:
        return cell[0] if int(cell[3]) <= last_row and _number(cell[2]) <= last_column else b""

    strays = sum(row > last_row or column > last_column for row, column in places)
    return _SPAN.sub(b'<dimension ref="A1"', _CELL.sub(kept, sheet)), strays


def _end(cells: Counter[int], far: int) -> int:
    """The last row or column before a wide gap that leaves only a few cells beyond it."""
    beyond, last = cells.total(), 0
    few = max(1, beyond // 50)
    for place in sorted(cells):
        if last and place - last > far and beyond <= few:
            break
        beyond, last = beyond - cells[place], place
    return last


def _number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))
