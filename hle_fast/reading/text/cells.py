"""Lines into cells, and cells into numbers, however they are spelled."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import Enum

from hle_fast.reading.text.decoding import MOST_LINES_IN_A_CELL
from hle_fast.records.tables.dates import STAMP

_SHEET_ERRORS = ("#N/A", "#NA", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#NV")
MISSING = frozenset(
    [
        *("", "NaN", "nan", "NAN", "-nan", "-NaN", "NaT", "NA", "N/A", "n/a", "n.a.", "<NA>"),
        *("null", "NULL", "None", "missing", "-", "--", "---", "?", ".", *_SHEET_ERRORS),
        *("-nan(ind)", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"),
    ]
)
COMMENT_MARKS = (b"#", b"%", b"@", b"!", b"&", b"//", b"```")
COMMENT = re.compile(
    rf"[ \t]*(?!{'|'.join(map(re.escape, _SHEET_ERRORS))})(?:{b'|'.join(COMMENT_MARKS).decode()})"
)

_GROUPS = r"[1-9]\d{0,2}(?:[ '%s]\d{3})+"
_NUMBER = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|{_GROUPS % group})(?:[{point}]\d*)?|[{point}]\d+)(?:[ed][-+]?\d+)?"
        r"|[-+]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for point, group in (".,", ",.")
}
_PLAIN = {
    point: str.maketrans({point: ".", group: "", " ": "", "'": "", "d": "e", "D": "e"})
    for point, group in (".,", ",.")
}


class Kind(Enum):
    MISSING = "missing"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock"
    TEXT = "text"


VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def kind_of(cell: str, missing: frozenset[str]) -> Kind:
    if cell in missing:
        return Kind.MISSING
    if number(cell, ".") is not None or number(cell, ",") is not None:
        return Kind.NUMBER
    if len(cell) < 64 and (match := STAMP.fullmatch(cell)) and (match["date"] or match["hour"]):
        return Kind.DATE if match["date"] else Kind.CLOCK
    return Kind.TEXT


def number(cell: str, decimal: str) -> float | None:
    """The value of a cell, or None where it is no number with that decimal mark."""
    if cell in MISSING:
        return math.nan
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    return float(cell.translate(_PLAIN[decimal])) if _NUMBER[decimal].fullmatch(cell) else None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes and padding. A space stands for any run of blanks."""
    if '"' not in line:
        line = line.partition(" # ")[0]
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        line = " ".join(line.split()) if delimiter == " " else line
        line = line[: csv.field_size_limit()]
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def rows_of(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each row with the index of its first line. A quoted cell may span a few lines."""
    index = 0
    while index < len(lines):
        line, span = lines[index], 1
        if line.count('"') % 2 and re.search(r'(?:^|[,;|\t])"[^"]*(?:""[^"]*)*$', line):
            for offset, later in enumerate(lines[index + 1 : index + MOST_LINES_IN_A_CELL]):
                if '"' in later:
                    span = offset + 2 if re.match(r'[^"]*(?:""[^"]*)*"(?:[,;|\t]|$)', later) else 1
                    break
            line = " ".join(lines[index : index + span])
        yield index, line
        index += span
