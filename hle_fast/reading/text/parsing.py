"""A stream of text as a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.limits import MAX_HEADER_LINES, MAX_LINE_BYTES
from hle_fast.reading.table import HEAD_ROWS, Chunks, Column, Options, Table, split_unit
from hle_fast.reading.text import dates
from hle_fast.reading.text.cells import COMMENT, VALUES, Kind, kind_of, number, split
from hle_fast.reading.text.layout import Layout, find_layout
from hle_fast.reading.text.rows import Field, RowParser
from hle_fast.support.printing import counted

_MOST_FOOTER_LINES = 20
_FOOTER_BYTES = 2**16
_ENOUGH_DATES = 400

Blocks = Callable[[], Iterator[bytes]]


def tabulate_text(blocks: Blocks, options: Options) -> Table:
    """`blocks` starts the text anew at each call, in blocks of whole UTF-8 lines."""
    layout = None
    with suppress(ReadError):
        layout = find_layout(_first_lines(blocks, options, 2 * HEAD_ROWS), options)
    if layout is None or layout.kinds[0] is Kind.TEXT:  # perhaps that was all header
        layout = find_layout(_first_lines(blocks, options, MAX_HEADER_LINES + HEAD_ROWS), options)
    text = _Text(blocks, layout, options)
    return Table([text.column(i) for i in range(len(layout.kinds))], text.chunks, [], layout.doubts)


@dataclass
class _Text:
    blocks: Blocks
    layout: Layout
    options: Options

    def column(self, index: int) -> Column:
        header = self.layout.header
        label = _at(header.names, index)
        name, unit = split_unit(label)
        cells = self._head_cells(index)
        return Column(
            name or None,
            self._head(index, cells),
            unit=unit or _at(header.units, index) or None,
            aliases=(label, *(_at(row, index) for row in header.other_rows)),
            zoned=dates.is_zoned(next(filter(None, cells), "")[:64]),
            dt=header.dt,
            time_unit=header.time_unit,
        )

    def chunks(self, indices: Sequence[int]) -> Chunks:
        parser = self._parser([self._field(index) for index in indices])
        yield from parser.parse(self._body(self.layout.doubts))
        if parser.short_rows:
            rows = counted(parser.short_rows, "row")
            self.layout.doubts.append(f"{rows} with too few cells; the last were taken as missing")
        if parser.blank_lines and len(self.layout.kinds) == 1:
            lines = counted(parser.blank_lines, "empty line")
            self.layout.doubts.append(f"{lines} skipped; write NaN where a value is missing")

    def _parser(self, fields: Sequence[Field]) -> RowParser:
        return RowParser(self.layout, fields, self.options.skip_rows + self.layout.start + 1)

    def _head_cells(self, index: int) -> list[str]:
        cells = (_at(row, index) for row in self.layout.head)
        return ["" if cell in self.layout.missing else cell for cell in cells]

    def _head(self, index: int, cells: Sequence[str]) -> NDArray[Any]:
        """The first values, leaving any bad cell to be reported if its column is read."""
        kind, missing = self.layout.kinds[index], self.layout.missing
        if kind in (Kind.DATE, Kind.CLOCK):
            good = [cell for cell in cells if kind_of(cell, missing) is kind]
            doubtful = self._doubtful_dates(good)
            order = dates.possible_orders(doubtful, None)[0] if doubtful else "ymd"
            for part in (good, good[:4], good[-4:]):
                with suppress(ValueError):
                    return self._converter(kind, order)(pa.array(part, pa.string()))
            kind = Kind.TEXT
        words = kind is Kind.MISSING and any(kind_of(c, missing) is Kind.TEXT for c in cells)
        if kind is Kind.TEXT or words:
            odd = (cell for cell in cells if kind_of(cell, missing) is Kind.TEXT)
            return np.array([next(odd, None) or next(filter(None, cells), "text")], object)
        return np.array([number(cell, self.layout.decimal) for cell in cells], float)

    def _field(self, index: int) -> Field:
        kind = self.layout.kinds[index]
        if kind not in (Kind.DATE, Kind.CLOCK):
            return Field(index, direct=pa.float64())
        direct = dates.arrow_type([cell for cell in self._head_cells(index) if cell])
        return Field(index, self._converter(kind, self._date_order(index)), direct)

    @staticmethod
    def _converter(kind: Kind, order: str) -> Callable[[Any], NDArray[Any]]:
        return dates.to_durations if kind is Kind.CLOCK else partial(dates.to_stamps, order=order)

    @staticmethod
    def _doubtful_dates(cells: Iterable[str | None]) -> list[str]:
        matches = (dates.DOUBTFUL_DATE.match((cell or "").strip()) for cell in cells)
        return list(dict.fromkeys(match[0] for match in matches if match))

    def _date_order(self, index: int) -> str:
        """The order of day and month, from as much of the file as it takes to tell."""
        cells = self._head_cells(index)
        if not (seen := self._doubtful_dates(cells)):
            return "ymd"
        if len(orders := dates.possible_orders(seen, self.options.day_first)) == 1:
            return orders[0]

        def distinct(column: Any) -> NDArray[Any]:
            starts = pc.utf8_slice_codeunits(pc.utf8_ltrim(column, ' "'), 0, 10)
            return np.array(starts.unique().to_pylist(), object)

        for (starts,) in self._parser([Field(index, distinct)]).parse(self._body([])):
            seen = self._doubtful_dates([*seen, *starts])
            if len(seen) > _ENOUGH_DATES or len(dates.possible_orders(seen, None)) == 1:
                break
        return dates.settle_order(seen, len(self._doubtful_dates(cells)) < len(cells) / 2)

    def _body(self, doubts: list[str]) -> Iterator[bytes]:
        """The rows, without the lines above and below them."""
        held = b""
        for block in _after(self.blocks(), self.options.skip_rows + self.layout.start):
            # A footer may begin in the block before a short last one.
            if len(held) > _FOOTER_BYTES < len(block):
                yield held
                held = b""
            held += block
        if held := self._without_footer(held, doubts):
            yield held

    def _without_footer(self, block: bytes, doubts: list[str]) -> bytes:
        layout, end = self.layout, len(block)
        footer: list[str] = []
        while end and len(footer) <= _MOST_FOOTER_LINES:
            start = block.rfind(b"\n", 0, end - 1) + 1
            line = block[start:end].decode(errors="replace").strip("\n\0\x1a")
            if layout.is_row(line) or self._is_flawed_row(line):
                break
            if line.strip(' \t"' + layout.delimiter) and not COMMENT.match(line):
                footer.append(line.strip())
            end = start
        else:
            return block
        if footer:
            lines = counted(len(footer), "line")
            doubts.append(f"{lines} below the table left out, from {footer[-1][:40]!r}")
        return block[:end]

    def _is_flawed_row(self, line: str) -> bool:
        """A total or a remark begins with a word, and a row cut off is short; this is neither."""
        layout = self.layout
        cells = split(layout.prepared(line), layout.delimiter)
        if line.count('"') % 2 or COMMENT.match(line):
            return not COMMENT.match(line) and not line.lstrip().startswith('"')
        return len(cells) >= layout.filled_width and kind_of(cells[0], layout.missing) in VALUES


def _first_lines(blocks: Blocks, options: Options, wanted: int) -> list[str]:
    lines: list[str] = []
    size = 0
    for block in _after(blocks(), options.skip_rows):
        lines += [line.decode(errors="replace") for line in block.split(b"\n", wanted)[:-1]]
        if len(lines) >= wanted or (size := size + len(block)) > 2 * MAX_LINE_BYTES:
            break
    return lines


def _after(blocks: Iterator[bytes], lines: int) -> Iterator[bytes]:
    for block in blocks:
        if lines:
            *skipped, block = block.split(b"\n", lines)
            lines -= len(skipped)
        if block:
            yield block


def _at(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""
