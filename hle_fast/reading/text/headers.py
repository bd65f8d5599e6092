"""Names and units from the lines above a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from hle_fast.reading.text.cells import COMMENT, MISSING, VALUES, kind_of, split
from hle_fast.records.tables.names import SURELY_TIME, is_time_name, words_in
from hle_fast.records.tables.steps import Step

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°^‰].*|-+|1|[fpnuµμmckMG]?(m|s|g|V|A|W|N|Hz|Pa|bar|rad|l|L)"
    r"|[CFK]|(?i:sec(onds?)?|min|h|yr|deg ?\w*|volts?|pp[mb]|units?|a\.?u\.?|utc|yyyy.*|hh:.*)"
)
_SPACED = re.compile(r"(\D+?)\s+(\d.*)")
_SETTING = re.compile(r"[^,;\t|]+[=:](?: [^,;\t|]+|[,;\t][^,;\t|]*[,;\t]*)")


@dataclass
class Header:
    """Lists by column, which may be shorter than the table is wide."""

    names: Sequence[str] = ()
    units: Sequence[str] = ()
    other_rows: list[list[str]] = field(default_factory=list)
    step: Step | None = None
    periods: Sequence[float | None] = ()
    recurring: re.Pattern[str] | None = None  # lines that head each later segment


def read_header(lines: Sequence[str], delimiter: str, width: int) -> Header:
    """The header in the lines above a table that has values in `width` columns."""
    for dialect in (_rows, _legend, _comment):
        if header := dialect(lines, delimiter, width):
            return header
    return Header()


def settings_in(lines: Sequence[str], delimiter: str) -> list[tuple[str, str]]:
    """The key and value of each line such as "Sample rate: 100 Hz" or "Sample Interval,1e-6"."""
    facts = []
    for line in lines:
        text = line[:200].strip(" \t#%!/*").replace('"', "")
        marks = re.escape(f":=,\t{delimiter.strip()}")
        if match := re.fullmatch(
            rf"([^{marks}]+)[{marks}][{marks}\s]*(.*)", text
        ) or _SPACED.fullmatch(text):
            value = re.sub(rf"[\t{re.escape(delimiter)}]+", " ", match[2]).strip()
            facts.append((match[1].strip(), value))
    return facts


def _rows(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    """Rows as wide as the table, just above it: names, and perhaps groups and units."""
    rows: list[list[str]] = []
    for line in reversed(lines[-6:]):
        if COMMENT.match(line) or not line.strip(" \t-=_+|") or _SETTING.fullmatch(line):
            continue
        cells = _labels(line, delimiter, width)
        if len(cells) >= width and (delimiter != " " or len(cells) == width):
            rows.insert(0, cells)
        elif rows:
            break
    if not rows:
        return None
    unit_rows = [row for row in rows[1:] if _are_units(row)]
    names = max(
        reversed([row for row in rows if row not in unit_rows] or rows),
        key=lambda row: _name_score(row[:width]),
    )
    others = [row for row in rows if row is not names and row not in unit_rows]
    below = rows[rows.index(names) + 1 :]
    units = next((row for row in below if row in unit_rows), [])
    # pandas puts the name of the index on a row of its own.
    spare = rows[-1] if rows[-1] in others and not any(rows[-1][1:]) else []
    names = [name or other for name, other in zip_longest(names, spare, fillvalue="")]
    return Header(names, [unit.strip("()[] ") for unit in units], others)


def _legend(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    """Comments that number the columns: "1 : depth (m)"."""
    pattern = r"(?i)\W*(?:col(?:umn)?\.?\s*)?(\d+)\s*[:.)=]\s+(\S.*)"
    entries = [match for line in lines if (match := re.fullmatch(pattern, line))][-width:]
    numbers = [int(entry[1]) for entry in entries]
    in_order = width > 1 and numbers in (list(range(width)), list(range(1, width + 1)))
    return Header([entry[2].strip() for entry in entries]) if in_order else None


def _comment(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    """Names in the last comments, as numpy.savetxt writes them."""
    bare = [line.lstrip(" #%!/").strip() for line in lines[-2:] if COMMENT.match(line)]
    for separator in dict.fromkeys([delimiter, "\t", ",", " "]):
        rows = [row for line in bare if len(row := _labels(line, separator, width)) == width]
        if len(rows) == 2 and _are_units(rows[1]):
            return Header(rows[0], [unit.strip("()[] ") for unit in rows[1]])
        if rows and (width > 1 or len(rows[-1][0].split()) < 3):
            return Header(rows[-1])
    return None


def _labels(line: str, delimiter: str, width: int) -> list[str]:
    cells = split(line, delimiter)
    if delimiter == " " and len(cells) != width and not line.lstrip().startswith('"'):
        # Names hold blanks too: try wider gaps, then take units for the ends of names.
        for pattern in (r"\s*\t\s*|\s{2,}", r"(?<=[)\]])\s+", r"\s+(?![\s(\[])(?![^(\[]*[)\]])"):
            if len(labels := re.split(pattern, line.strip())) == width:
                return labels
    return cells


def _are_units(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    if any(SURELY_TIME.fullmatch(words_in(cell)) for cell in filled):
        return False
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled) > 0


def _name_score(row: Sequence[str]) -> tuple[int, bool]:
    words = {cell for cell in row if cell and kind_of(cell, MISSING) not in VALUES}
    return len(words), any(map(is_time_name, words))
