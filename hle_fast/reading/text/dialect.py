"""Which character parts the cells, and which marks the decimals."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from hle_fast.errors import ReadError
from hle_fast.reading.text.cells import VALUES, Kind, kind_of, number, split
from hle_fast.records.tables.table import option

_DELIMITERS = "\t;|, "
_COMMA_PAIR = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")


def find_delimiter(
    lines: Sequence[str],
    probe: Sequence[str],
    missing: frozenset[str],
    decimal: str | None,
    even: bool = True,
) -> str:
    """The delimiter that cuts the `probe` among the lines into clean cells, and `even` rows."""
    if all(_COMMA_PAIR.fullmatch(line) or line.strip() in missing for line in probe):
        return ";" if decimal == "," or (decimal is None and _is_one_column(lines)) else ","
    faults = {}
    for delimiter in _DELIMITERS.replace(decimal or ".", ""):
        rows = [split(line, delimiter) for line in probe]
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        cells = [(cell, kind_of(cell, missing)) for row in rows for cell in row]
        width = width if even else max(map(len, rows))
        if width > 1 and any(kind in VALUES for _, kind in cells):
            garbled = sum(kind is Kind.TEXT and _is_garbled(cell) for cell, kind in cells)
            faults[delimiter] = garbled + even * (len(rows) - alike) / 2
    if "," not in faults and decimal == "," and any("," in line for line in probe):
        faults.setdefault(",", len(probe))
    return min(faults, key=faults.__getitem__, default=";")


def find_decimal(columns: Sequence[Sequence[str]], delimiter: str) -> str:
    """The decimal mark of these columns of numbers. Only 1,234 and 1.234 can mean two things."""
    marked = [cell for column in columns for cell in column if "," in cell or "." in cell]
    for_comma = sum(number(cell, ".") is None for cell in marked)
    for_point = sum(number(cell, ",") is None for cell in marked)
    if for_point or for_comma or not marked:
        return "," if for_comma > for_point else "."
    # Decimals that always come in threes would do so on 524 too.
    grouped = any(
        any(re.fullmatch(r"-?\d{3}", cell) for cell in column)
        and not set(column).isdisjoint(marked)
        for column in columns
    )
    if not grouped and ("." in marked[0] or delimiter == ";"):
        return "." if "." in marked[0] else ","
    raise ReadError(
        f"the mark in {marked[0]!r} may set off decimals or thousands; "
        f"give the decimal mark: {option('decimal', ',')} or {option('decimal', '.')}"
    )


def _is_garbled(cell: str) -> bool:
    return bool(re.search(r"\d", cell) and re.search(f"[{_DELIMITERS}]", cell))


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether lines such as 12,5 are decimal numbers, and not pairs of integers."""
    start = next((i for i, line in enumerate(lines) if _COMMA_PAIR.fullmatch(line)), 0)
    pairs = [line.strip().split(",") for line in lines[start:] if _COMMA_PAIR.fullmatch(line)]
    if any(
        len(pair) == 1 or pair[0] == "-0" or re.match(r"0\d|\d+[eE]", pair[1]) for pair in pairs
    ):
        return True
    if start:
        return len(split(lines[start - 1], ",")) == 1
    if len({int(b[0]) - int(a[0]) for a, b in pairwise(pairs)} - {0}) == 1:
        return pairs[0][0] == pairs[1][0]
    raise ReadError(
        f"lines such as {lines[start].strip()!r} may be one number or two; "
        f"give {option('decimal', ',')} or {option('delimiter', ',')}"
    )
