"""Text with one trajectory to a line. The lines may be long, and differ in length."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.reading.options import Options
from hle_fast.reading.text.cells import COMMENT, MISSING, Kind, kind_of, number, split
from hle_fast.reading.text.decoding import HOLE, Blocks
from hle_fast.reading.text.dialect import find_decimal, find_delimiter
from hle_fast.records.tables.names import words_in
from hle_fast.records.tables.rows import is_label
from hle_fast.records.tables.table import Column, Rows, option

_PROBE_LINES, _PROBE_CHARACTERS = 24, 120
_MOST_LABELS = 8


def rows_in_text(blocks: Blocks, options: Options) -> Rows:
    every = (line for block in blocks() for line in block.split(b"\n")[:-1])
    numbered = [(at, line.decode(errors="replace")) for at, line in enumerate(every, 1)]
    damaged = any(line == HOLE.decode() for _, line in numbered)
    lines = {at: line for at, line in numbered if line.strip(" \t,;") and not COMMENT.match(line)}
    if not lines:
        raise ReadError("no row holds a number")
    missing = MISSING | options.missing_words
    # Lines that differ in length are alike in their first few cells.
    starts = [_start_of(line) for line in list(lines.values())[-_PROBE_LINES:]]
    delimiter = options.delimiter or find_delimiter(
        starts, starts, missing, options.decimal, even=False
    )
    rows = {at: split(line, delimiter) for at, line in lines.items()}

    def is_text(cell: str) -> bool:
        return kind_of(cell, missing) not in (Kind.NUMBER, Kind.MISSING)

    names: list[str] = []
    for at, cells in list(rows.items())[:-1]:
        if not is_text(next(filter(None, reversed(cells)), "")) and any(cells[1:]):
            break
        names = rows.pop(at)
    labels = 0
    while labels < _MOST_LABELS and (
        any(is_label(words_in(name)) for name in names[labels : labels + 1])
        or 2 * sum(any(map(is_text, cells[labels : labels + 1])) for cells in rows.values())
        > len(rows)
        or any(map(is_text, next(iter(rows.values()))[labels : labels + 1]))
    ):
        labels += 1
    sample = [cell for cells in rows.values() for cell in cells[labels : labels + 8]][:2000]
    decimal = options.decimal or find_decimal([[c for c in sample if not is_text(c)]], delimiter)
    values = [_numbers(cells[labels:], decimal, missing, at) for at, cells in rows.items()]
    doubts = ["a row with zeroed bytes was left out, as the file is damaged there"] * damaged
    return Rows(values, Column(None, np.empty(0)), doubts=doubts)


def _start_of(line: str) -> str:
    if len(line) <= _PROBE_CHARACTERS:
        return line
    return line[:_PROBE_CHARACTERS].rstrip("0123456789.+-eE").rstrip(',"')


def _numbers(cells: list[str], decimal: str, missing: frozenset[str], line: int) -> NDArray[Any]:
    while cells and not cells[-1]:
        cells.pop()
    if decimal == ".":
        try:
            return np.array(cells, float)
        except ValueError:
            pass
    values = [np.nan if cell in missing else number(cell, decimal) for cell in cells]
    if None in values:
        cell = cells[values.index(None)][:40]
        raise ReadError(
            f"line {line:,}: {cell!r} is not a number; if it stands for a missing value, "
            f"give {option('missing', cell)}"
        )
    return np.array(values, float)
