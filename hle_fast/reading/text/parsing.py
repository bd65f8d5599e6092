"""A stream of text as a table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.limits import MAX_HEADER_LINES, MAX_LINE_BYTES
from hle_fast.reading.options import Options
from hle_fast.reading.text import instruments
from hle_fast.reading.text.cells import Kind, kind_of, number
from hle_fast.reading.text.decoding import Blocks
from hle_fast.reading.text.ending import without_ending
from hle_fast.reading.text.layout import Layout, find_layout
from hle_fast.reading.text.rows import Field, RowParser
from hle_fast.reading.text.wide import rows_in_text
from hle_fast.records.tables import dates
from hle_fast.records.tables.table import HEAD_ROWS, Chunks, Column, Pick, Rows, Table, split_unit
from hle_fast.support.printing import counted

_FOOTER_BYTES = 2**16
_ENOUGH_DATES = 400
_TOP_LINES = 200


def tabulate_text(whole: Blocks, options: Options) -> Table | Rows:
    def skipped() -> Iterator[bytes]:
        """Empty lines stand in for the skipped ones, so that the others keep their numbers."""
        return _emptied(whole(), options.skip_rows)

    if options.request.by_rows:
        return rows_in_text(skipped, options)
    top = _first_lines(whole(), _TOP_LINES)
    blocks = instruments.ask("rewrite", top, skipped) or skipped
    words = instruments.ask("missing", top) or set()
    options = replace(options, missing_words=options.missing_words | words)
    above, rest = _leading_blanks(blocks()), None
    with suppress(ReadError):
        rest = find_layout(_first_lines(_after(blocks(), above), 2 * HEAD_ROWS), options)
    if rest is None or rest.kinds[0] is Kind.TEXT:  # perhaps that was all header
        lines = _first_lines(_after(blocks(), above), MAX_HEADER_LINES + HEAD_ROWS)
        rest = find_layout(lines, options)
    layout = replace(rest, start=above + rest.start)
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
            dt=header.step.dt if header.step else None,
            time_unit=header.step.unit if header.step else None,
            period=header.periods[index] if index < len(header.periods) else None,
        )

    def chunks(self, pick: Pick) -> Chunks:
        parser = self._parser(
            [
                *(self._field(index) for index in pick.signals),
                *(replace(self._field(index), stamp=True) for index in pick.times),
                *(Field(index, _labels) for index in pick.labels),
            ]
        )
        yield from parser.parse(self._body(self.layout.doubts))
        if parser.holes:
            places = counted(len(parser.holes), "place")
            self.layout.doubts.append(
                f"the file is damaged or zeroed in {places}, from line {parser.holes[0]:,}; "
                "the rows that were lost there are a gap"
            )
        if parser.short_rows:
            rows = counted(parser.short_rows, "row")
            self.layout.doubts.append(f"{rows} with too few cells; the last were taken as missing")
        if parser.blank_lines and len(self.layout.kinds) == 1:
            lines = counted(parser.blank_lines, "empty line")
            self.layout.doubts.append(f"{lines} skipped; write NaN where a value is missing")

    def _parser(self, fields: Sequence[Field]) -> RowParser:
        return RowParser(self.layout, fields, self.layout.start + 1)

    def _head_cells(self, index: int) -> list[str]:
        cells = (_at(row, index) for row in self.layout.head)
        return ["" if cell in self.layout.missing else cell for cell in cells]

    def _head(self, index: int, cells: Sequence[str]) -> NDArray[Any]:
        """The first values, leaving any bad cell to be reported if its column is read."""
        kind, missing = self.layout.kinds[index], self.layout.missing
        if index in self.layout.aside:
            return np.array(["settings"], object)
        if kind in (Kind.DATE, Kind.CLOCK):
            good = [cell for cell in cells if kind_of(cell, missing) is kind]
            doubtful = dates.doubtful_dates(good)
            order = dates.possible_orders(doubtful, None)[0] if doubtful else "ymd"
            for part in (good, good[:4], good[-4:]):
                with suppress(ValueError):
                    return self._converter(kind, order)(pa.array(part, pa.string()))
            kind = Kind.TEXT
        words = kind is Kind.MISSING and any(kind_of(c, missing) is Kind.TEXT for c in cells)
        if kind is Kind.TEXT or words:
            odd = (cell for cell in cells if kind_of(cell, missing) is Kind.TEXT)
            return np.array([next(odd, None) or next(filter(None, cells), "text")], object)
        if index == 0 and all(
            cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells
        ):
            return np.array(cells, np.int64)  # which tells row labels from times such as 2.0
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

    def _date_order(self, index: int) -> str:
        """The order of day and month, from as much of the file as it takes to tell."""
        cells = self._head_cells(index)
        if not (seen := dates.doubtful_dates(cells)):
            return "ymd"
        if len(orders := dates.possible_orders(seen, self.options.day_first)) == 1:
            return orders[0]

        def distinct(column: Any) -> NDArray[Any]:
            starts = pc.utf8_slice_codeunits(pc.utf8_ltrim(column, ' "'), 0, 10)
            return np.array(starts.unique().to_pylist(), object)

        for (starts,) in self._parser([Field(index, distinct)]).parse(self._body([])):
            seen = dates.doubtful_dates([*seen, *starts])
            if len(seen) > _ENOUGH_DATES or len(dates.possible_orders(seen, None)) == 1:
                break
        return dates.settle_order(seen, len(dates.doubtful_dates(cells)) < len(cells) / 2)

    def _body(self, doubts: list[str]) -> Iterator[bytes]:
        """The rows, without the lines above and below them."""
        held = b""
        for block in _after(self.blocks(), self.layout.start):
            # A footer may begin in the block before a short last one.
            if len(held) > _FOOTER_BYTES < len(block):
                yield held
                held = b""
            held += block
        if held := without_ending(held, self.layout, doubts):
            yield held


def _first_lines(blocks: Iterator[bytes], wanted: int) -> list[str]:
    lines: list[str] = []
    size = 0
    for block in blocks:
        lines += [line.decode(errors="replace") for line in block.split(b"\n", wanted)[:-1]]
        if len(lines) >= wanted or (size := size + len(block)) > 2 * MAX_LINE_BYTES:
            break
    return lines


def _leading_blanks(blocks: Iterator[bytes]) -> int:
    lines = 0
    for block in blocks:
        rest = block.lstrip(b"\n")
        lines += len(block) - len(rest)
        if rest:
            break
    return lines


def _emptied(blocks: Iterator[bytes], lines: int) -> Iterator[bytes]:
    for block in blocks:
        *skipped, rest = block.split(b"\n", lines)
        lines -= len(skipped)
        yield b"\n" * len(skipped) + rest


def _after(blocks: Iterator[bytes], lines: int) -> Iterator[bytes]:
    for block in blocks:
        if lines:
            *skipped, block = block.split(b"\n", lines)
            lines -= len(skipped)
        if block:
            yield block


def _labels(cells: Any) -> NDArray[Any]:
    return np.asarray(cells.to_numpy(zero_copy_only=False))


def _at(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""
