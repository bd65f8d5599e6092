"""Blocks of rows into columns: by Arrow where a block is regular, cell by cell where it is not."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.reading.text.cells import COMMENT, COMMENT_MARKS, number, rows_of, split
from hle_fast.reading.text.decoding import HOLE, count
from hle_fast.reading.text.layout import Layout
from hle_fast.records.tables.dates import is_word
from hle_fast.records.tables.table import IF_ROWS, Chunks, option

_COMMENT_LINE = re.compile(b"\n" + COMMENT.pattern.encode() + b"[^\n]*")
_MOST_THREADS = 4  # each holds a block and its columns in memory

_Parsed = tuple[list[NDArray[Any]], int, int]  # columns, lines, and blank lines among them


@dataclass(frozen=True)
class Field:
    """A column to read. `convert` takes Arrow strings, and is None for numbers. `direct` is the
    type that Arrow can parse the column into by itself, if there is one."""

    index: int
    convert: Callable[[Any], NDArray[Any]] | None = None
    direct: Any = None
    stamp: bool = False  # a word in its place is then a missing value


class RowParser:
    """Parses the blocks of one table, counting lines and the rows that were amiss."""

    def __init__(self, layout: Layout, fields: Sequence[Field], first_line: int) -> None:
        self.layout, self.fields, self.line = layout, fields, first_line
        self.short_rows = self.blank_lines = 0
        self.holes: list[int] = []

    def parse(self, blocks: Iterable[bytes]) -> Chunks:
        """Yield the columns of each block in turn, while threads work on the next few."""
        threads = min(pa.cpu_count(), _MOST_THREADS)
        ahead: deque[tuple[bytes, Future[_Parsed]]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for block in blocks:
                ahead.append((block, pool.submit(self._quickly, block)))
                if len(ahead) > threads:
                    yield self._collect(*ahead.popleft())
            while ahead:
                yield self._collect(*ahead.popleft())

    def _collect(self, block: bytes, attempt: Future[_Parsed]) -> list[NDArray[Any]]:
        try:
            columns, lines, blanks = attempt.result()
        except ValueError:
            columns, lines, blanks = self._by_cell(block), count(block, b"\n"), 0
        self.line += lines
        self.blank_lines += blanks
        return columns

    def _quickly(self, block: bytes) -> _Parsed:
        try:
            return self._by_arrow(block, self.fields)
        except ValueError:  # stamps that are padded, perhaps, and must pass through strings
            fields = [replace(f, direct=None) if f.convert else f for f in self.fields]
            return self._by_arrow(block, fields)

    def _by_arrow(self, block: bytes, fields: Sequence[Field]) -> _Parsed:
        if b"\0" in block:
            raise ValueError("the block may have a hole")
        layout, lines, comments = self.layout, count(block, b"\n"), 0
        if any(mark[:1] in block and mark in block for mark in COMMENT_MARKS):
            block, comments = _COMMENT_LINE.subn(b"", b"\n" + block)
            block = block[1:]
        if layout.joins_clock:
            block = layout.prepared(block.decode()).encode()
        if layout.delimiter == " ":
            block = _single_spaced(block)
        # A column that is wanted twice is parsed for its first use.
        fields = [next(one for one in fields if one.index == field.index) for field in fields]
        types = {str(field.index): field.direct or pa.string() for field in fields}
        names = [str(index) for index in range(len(layout.kinds))]
        table = pyarrow.csv.read_csv(
            pa.py_buffer(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter, quote_char='"' if b'"' in block else False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=list(layout.missing),
                strings_can_be_null=True,
                decimal_point=layout.decimal,
            ),
        )
        blanks = lines - comments - len(table)
        if blanks and blanks != len(re.findall(b"(?m)^\n", block)):
            raise ValueError("a quote has swallowed lines")
        columns = [
            cells.to_numpy()
            if field.direct or not field.convert
            else field.convert(cells.combine_chunks())
            for field in fields
            for cells in [table[str(field.index)]]
        ]
        return columns, lines, blanks

    def _by_cell(self, block: bytes) -> list[NDArray[Any]]:
        lines: list[int] = []
        columns: list[list[str]] = [[] for _ in self.fields]
        for line, cells in self._rows(block):
            lines.append(line)
            for field, column in zip(self.fields, columns, strict=True):
                cell = cells[field.index] if field.index < len(cells) else ""
                absent = cell in self.layout.missing or (field.stamp and is_word(cell))
                column.append("" if absent else cell)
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
        text, hole = (part.decode(errors="replace").replace("\0", "") for part in (block, HOLE))
        text = text.replace("\ufeff", "")
        for offset, line in rows_of(text.split("\n")[:-1]):
            if not line.strip():
                self.blank_lines += 1
                continue
            if line == hole:
                self.holes.append(self.line + offset)
                yield self.line + offset, []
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
                    + f"; {IF_ROWS}"
                    * (width > 15 or abs(len(cells) - width) > 3)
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
            elif lines[at] < self.layout.start + 50:
                cure += f", or if the table begins below it, {option('skip_rows', lines[at])}"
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
                f"see {option('day_first')}, or give {option('missing', cells[0][:40])}"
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
