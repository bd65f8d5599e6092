"""Blocks of rows into columns: by Arrow where a block is regular, cell by cell where it is not."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.io.table import option
from hle_fast.io.text.cells import COMMENT, COMMENT_MARKS, number, rows_of, split
from hle_fast.io.text.layout import Layout

_COMMENT_LINE = re.compile(b"\n" + COMMENT.pattern.encode() + b"[^\n]*")


@dataclass(frozen=True)
class Field:
    """A column to read. `convert` takes Arrow strings, and is None for numbers."""

    index: int
    convert: Callable[[Any], NDArray[Any]] | None = None


class RowParser:
    """Parses the blocks of one table in turn, counting lines and the rows that were amiss."""

    def __init__(self, layout: Layout, fields: Sequence[Field], first_line: int) -> None:
        self.layout, self.fields, self.line = layout, fields, first_line
        self.short_rows = self.blank_lines = 0

    def parse(self, block: bytes) -> list[NDArray[Any]]:
        lines = block.count(b"\n")
        try:
            columns = self._by_arrow(block, lines)
        except ValueError:
            columns = self._by_cell(block)
        self.line += lines
        return columns

    def _by_arrow(self, block: bytes, lines: int) -> list[NDArray[Any]]:
        layout = self.layout
        if any(mark[:1] in block and mark in block for mark in COMMENT_MARKS):
            block, comments = _COMMENT_LINE.subn(b"", b"\n" + block)
            block, lines = block[1:], lines - comments
        if layout.joins_clock:
            block = layout.prepared(block.decode()).encode()
        if layout.delimiter == " ":
            block = _single_spaced(block)
        types = {str(f.index): pa.string() if f.convert else pa.float64() for f in self.fields}
        table = pyarrow.csv.read_csv(
            pa.py_buffer(block),
            pyarrow.csv.ReadOptions(column_names=[str(i) for i in range(len(layout.kinds))]),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=list(layout.missing),
                strings_can_be_null=True,
                decimal_point=layout.decimal,
            ),
        )
        blanks = lines - len(table)
        if blanks and blanks != len(re.findall(b"(?m)^\n", block)):
            raise ValueError("a quote has swallowed lines")
        columns = [
            field.convert(cells.combine_chunks()) if field.convert else cells.to_numpy()
            for field, cells in zip(self.fields, table.columns, strict=True)
        ]
        self.blank_lines += blanks
        return columns

    def _by_cell(self, block: bytes) -> list[NDArray[Any]]:
        lines: list[int] = []
        columns: list[list[str]] = [[] for _ in self.fields]
        for line, cells in self._rows(block):
            lines.append(line)
            for field, column in zip(self.fields, columns, strict=True):
                cell = cells[field.index] if field.index < len(cells) else ""
                column.append("" if cell in self.layout.missing else cell)
        return [
            self._numbers(cells, lines)
            if field.convert is None
            else _times(field.convert, cells, lines)
            for field, cells in zip(self.fields, columns, strict=True)
        ]

    def _rows(self, block: bytes) -> Iterator[tuple[int, list[str]]]:
        layout, width = self.layout, self.layout.filled_width
        widest = max(len(layout.kinds), len(layout.header.names))
        recurring = layout.header.recurring
        text = block.decode(errors="replace").replace("\0", "").replace("\ufeff", "")
        for offset, line in rows_of(text.split("\n")[:-1]):
            if not line.strip():
                self.blank_lines += 1
                continue
            if COMMENT.match(line) or line.strip() in layout.preamble:
                continue
            if recurring and recurring.match(line):
                continue
            cells = split(layout.prepared(line), layout.delimiter)
            # Between blanks, nothing shows which cell is the absent one.
            if any(cells[widest:]) or (len(cells) < width and layout.delimiter == " "):
                raise ReadError(
                    f"line {self.line + offset:,} has {len(cells)} cells where the table has "
                    f"{width}: {line.strip()[:60]!r}; mend it, or give {option('delimiter')} "
                    f"or {option('skip_rows')}"
                )
            self.short_rows += len(cells) < width
            yield self.line + offset, cells

    def _numbers(self, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
        values = [number(cell, self.layout.decimal) for cell in cells]
        if None in values:
            at = values.index(None)
            cure = f"if it stands for a missing value, give {option('missing', cells[at][:40])}"
            if any(number(cells[at], decimal) is not None for decimal in ".,"):
                cure = f"other cells have another decimal mark; see {option('decimal')}"
            raise ReadError(f"line {lines[at]:,}: {cells[at][:40]!r} is not a number; {cure}")
        return np.array(values, float)


def _times(
    convert: Callable[[Any], NDArray[Any]], cells: Sequence[str], lines: Sequence[int]
) -> NDArray[Any]:
    try:
        return convert(pa.array([cell or None for cell in cells], pa.string()))
    except ValueError:
        if (half := len(cells) // 2) == 0:
            raise ReadError(
                f"line {lines[0]:,}: {cells[0][:40]!r} is not a time like the others; mend it, "
                f"or see {option('day_first')} and {option('time', 'none')}"
            ) from None
    halves = (slice(half), slice(half, None))
    return np.concatenate([_times(convert, cells[part], lines[part]) for part in halves])


def _single_spaced(block: bytes) -> bytes:
    """The block with one space between cells, and none at either end of a line."""
    codes = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    blank = codes == ord(" ")
    surplus = blank[:-1] & (blank[1:] | (codes[1:] == ord("\n")))
    if surplus.any():
        codes = codes[np.append(~surplus, True)]
    return codes.tobytes().replace(b"\n ", b"\n").removeprefix(b" ")
