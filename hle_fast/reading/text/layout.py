"""Where the table in a text begins, and what its columns hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice

import numpy as np

from hle_fast.errors import ReadError
from hle_fast.limits import MAX_HEADER_LINES
from hle_fast.reading.options import Options
from hle_fast.reading.text import instruments
from hle_fast.reading.text.cells import (
    COMMENT,
    MISSING,
    VALUES,
    Kind,
    kind_of,
    number,
    rows_of,
    split,
)
from hle_fast.reading.text.decoding import HOLE
from hle_fast.reading.text.dialect import find_decimal, find_delimiter
from hle_fast.reading.text.headers import Header, read_header, settings_in
from hle_fast.records.tables.steps import stated_step
from hle_fast.records.tables.table import HEAD_ROWS, IF_ROWS, check_width, option
from hle_fast.support.printing import counted

_PROBE_ROWS = 48
_MOST_SETTINGS = 50
_SAMPLED_CHARACTERS = 2**18
_BLANK_BEFORE_CLOCK = re.compile(r"(?<=\d\d) +(?=\d\d?:\d\d)")


@dataclass
class Layout:
    delimiter: str
    missing: frozenset[str]
    kinds: list[Kind]  # MISSING where the sample holds nothing to go by
    decimal: str = "."
    start: int = 0  # lines above the first row
    header: Header = field(default_factory=Header)
    preamble: frozenset[str] = frozenset()
    joins_clock: bool = False  # a date and a time, though parted by a blank, are one column
    head: list[list[str]] = field(default_factory=list)
    aside: frozenset[int] = frozenset()  # columns of settings that stand beside the first rows
    doubts: list[str] = field(default_factory=list)

    @property
    def filled_width(self) -> int:
        """The number of columns, less the empty ones that trailing delimiters make."""
        return max(i for i, kind in enumerate(self.kinds) if kind is not Kind.MISSING) + 1

    def prepared(self, text: str) -> str:
        return _BLANK_BEFORE_CLOCK.sub("T", text) if self.joins_clock else text

    def is_row(self, line: str) -> bool:
        """Whether a line has the table's width and its kinds of cell."""
        if line == '""':  # as pandas writes a missing value in a single column
            return len(self.kinds) == 1
        cells = split(self.prepared(line), self.delimiter)
        if len(cells) < self.filled_width or not any(cells) or COMMENT.match(line):
            return False
        found = [kind_of(cell, self.missing) for cell in cells]
        if found[0] is Kind.TEXT and self.kinds[0] is Kind.MISSING:
            # A key with its value, unless that too has a column of its own, beside a whole row.
            due = [kind for kind, usual in zip(found, self.kinds, strict=False) if usual in VALUES]
            if self.kinds[1] is not Kind.MISSING or Kind.MISSING in (found[1], *due):
                return False
        pairs = zip(found, self.kinds, strict=False)
        fitting = all(kind in (due, Kind.MISSING) for kind, due in pairs if due in VALUES)
        return fitting and (any(kind in VALUES for kind in found) or Kind.TEXT not in found)


def find_layout(lines: Sequence[str], options: Options) -> Layout:
    """Work upwards from the last of these lines, which lies in the table if any does."""
    missing = MISSING | options.missing_words
    rows = list(rows_of(lines))
    content = [(i, line) for i, line in rows if line.strip(" \t,;") and not COMMENT.match(line)]
    probe = _probe([line for _, line in content])
    delimiter = options.delimiter or find_delimiter(
        [line for _, line in content], probe, missing, options.decimal
    )
    layout = Layout(delimiter, missing, _kinds(probe, delimiter, missing))
    # Dashes alone are units, or a rule under the names.
    starts = (
        at for at, (_, line) in enumerate(content) if line.strip("- \t,;") and layout.is_row(line)
    )
    if (first := next(starts, None)) is None:
        raise _no_table()
    first = _true_start(layout, [line for _, line in content], first)
    numbered = _is_numbered_header(layout, [line for _, line in content[first : first + 200]])
    layout.start = content[first + numbered][0]
    if layout.start > MAX_HEADER_LINES:
        raise _no_table()
    above = [line for index, line in rows if index < layout.start]
    if HOLE.decode() in above:
        layout.doubts.append("the file has zeroed bytes above the table, so rows may be lost there")
    beside = _settings_beside(layout, [line for _, line in content[first : first + _MOST_SETTINGS]])
    _read_names(layout, above, beside, probe)
    layout.preamble = frozenset(line.strip() for line in above if not layout.is_row(line))
    body = (line for _, line in content[first + numbered :] if line.strip() not in layout.preamble)
    depth = max(8, min(HEAD_ROWS, _SAMPLED_CHARACTERS // len(probe[-1])))
    layout.head = [split(layout.prepared(line), delimiter) for line in islice(body, depth)]
    if not layout.header.names and first:
        _place_short_names(layout, content[first - 1][1])
    if len(content) - first < min(4, len(layout.kinds) / 16):
        raise ReadError(f"the values run along the rows; {IF_ROWS}")
    sample = layout.head + [split(layout.prepared(line), delimiter) for line in probe]
    numbers = [
        [cell for row in sample for cell in row[i : i + 1] if kind_of(cell, missing) is kind]
        for i, kind in enumerate(layout.kinds)
        if kind is Kind.NUMBER
    ]
    layout.decimal = options.decimal or find_decimal(numbers, delimiter)
    return layout


def _no_table() -> ReadError:
    return ReadError(
        f"no rows of numbers were found in the first {MAX_HEADER_LINES:,} lines; if there are "
        f"any, give {option('delimiter')}, {option('encoding')} or {option('skip_rows')}"
    )


def _probe(lines: Sequence[str]) -> list[str]:
    """Lines spread over the later half of those with a digit, which no header reaches."""
    numeric = [line for line in lines if re.search(r"\d", line)]
    if not numeric:
        raise _no_table()
    later = numeric[len(numeric) // 2 :][-HEAD_ROWS:]
    count = max(2, min(_PROBE_ROWS, _SAMPLED_CHARACTERS // 4 // len(later[-1])))
    return later[:: max(1, len(later) // count)]


def _kinds(probe: Sequence[str], delimiter: str, missing: frozenset[str]) -> list[Kind]:
    rows = [split(line, delimiter) for line in probe]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    check_width(width)
    kinds = []
    for cells in zip(*(row for row in rows if len(row) == width), strict=True):
        found = Counter(kind_of(cell, missing) for cell in cells)
        del found[Kind.MISSING]
        kinds.append(found.most_common(1)[0][0] if found else Kind.MISSING)
    if not any(kind in VALUES for kind in kinds):
        raise ReadError(
            f"lines such as {probe[-1][:60]!r} hold no plain numbers; "
            f"remove any units or brackets from the cells, or give {option('delimiter')}"
        )
    return kinds


def _true_start(layout: Layout, lines: Sequence[str], first: int) -> int:
    """Count in rows with a bad cell under the names, and count out settings above the names."""

    def kinds(line: str) -> list[Kind]:
        return [kind_of(cell, layout.missing) for cell in split(line, layout.delimiter)]

    def is_names(line: str) -> bool:
        found, width = kinds(line), layout.filled_width
        words = found.count(Kind.TEXT) >= max(1, width - 1) and set(found).isdisjoint(VALUES)
        return words and len(found) >= width

    def is_flawed(line: str) -> bool:
        found = kinds(line)
        agreeing = [a is b for a, b in zip(found, layout.kinds, strict=False) if b in VALUES]
        if len(agreeing) <= 1 and re.fullmatch(r"[^\d=:]{0,8}\d+[.,]\d+\D{0,4}", line):
            return True
        unit_one = Kind.TEXT in found and not re.search(r"[02-9]", line)
        return 2 * sum(agreeing) >= len(agreeing) > 0 and not unit_one

    filled = next((at for at in range(first, len(lines)) if lines[at] != '""'), first)
    if filled > first and is_names(lines[filled]) and not is_flawed(lines[filled]):
        return min(filled + 1, len(lines) - 1)  # the empty cells parted a title from the name
    top = first
    while top and is_flawed(lines[top - 1]):
        top -= 1
    if top and is_names(lines[top - 1]):
        return top
    for at in range(first + 1, min(first + _MOST_SETTINGS, len(lines) // 2)):
        distinct = len(set(split(lines[at], layout.delimiter))) > 1
        if distinct and is_names(lines[at]) and lines[at] not in lines[:first]:
            first = next((i for i in range(at, len(lines)) if layout.is_row(lines[i])), first)
            break
    if doubtful := [line for line in lines[top:first] if kinds(line)[0] in VALUES]:
        lost = counted(len(doubtful), "line")
        layout.doubts.append(f"{lost} above the table left out, such as {doubtful[0][:40]!r}")
    return first


def _is_numbered_header(layout: Layout, lines: Sequence[str]) -> bool:
    """Whether the first row is 0, 1, 2, ...: the names that pandas gives to unnamed columns."""
    top, *rest = (split(line, layout.delimiter) for line in lines)
    names = top[1:] if top[0] == "" else top
    if len(rest) < 4 or not names or names != [str(index) for index in range(len(names))]:
        return False
    below = [row[-len(names)] for row in rest if len(row) == len(top)]
    if all(re.fullmatch(r"-?\d*", cell) for row in rest for cell in row):
        return top[0] == "" and bool(rest[0][0])
    values = np.array([number(cell.replace(",", "."), ".") for cell in below], float)
    steps = np.abs(np.diff(values[np.abs(values) < 1e300]))
    if len(top) > 2 or top[0] == "" or not len(steps) or values[0] == 0:
        return True
    if abs(values[0]) > 2 * steps.max():
        return True
    if np.ptp(steps) > 0.5 * steps.mean():  # unless it is a time that starts at 0
        layout.doubts.append(
            f"the first row, {lines[0].strip()!r}, was read as data; "
            f"if it is a header, give {option('skip_rows', 1)}"
        )
    return False


def _settings_beside(layout: Layout, lines: Sequence[str]) -> list[str]:
    """Keys and values in columns that are empty further down, as lines of their own."""
    rows, settings = [split(line, layout.delimiter) for line in lines], []
    for empty, members in groupby(
        range(len(layout.kinds)), lambda i: layout.kinds[i] is Kind.MISSING
    ):
        indices = list(members)
        cells = [[cell for cell in row[indices[0] : indices[-1] + 1] if cell] for row in rows]
        pairs = [
            row for row in cells if len(row) > 1 and kind_of(row[0], layout.missing) is Kind.TEXT
        ]
        if empty and pairs and pairs[0] is cells[0] and pairs[0][0] not in layout.missing:
            layout.aside |= set(indices)
            settings += [layout.delimiter.join(pair) for pair in pairs]
    return settings


def _read_names(
    layout: Layout, above: Sequence[str], beside: Sequence[str], probe: Sequence[str]
) -> None:
    above = [line for line in above if line.strip(' \t,;"')]
    lines, width = [*above, *beside], layout.filled_width
    if lines and (header := instruments.ask("header", lines, layout.delimiter, width)):
        layout.header = header
    else:
        _read_plain_names(layout, above, probe)
    facts = settings_in(lines, layout.delimiter)
    layout.header.step = layout.header.step or stated_step(facts, sure=True)


def _read_plain_names(layout: Layout, above: Sequence[str], probe: Sequence[str]) -> None:
    # The last columns may have names though all their values are missing.
    for width in dict.fromkeys([layout.filled_width, len(layout.kinds)]):
        layout.header = read_header(above, layout.delimiter, width)
        if layout.header.names:
            break
    if len(layout.header.names) >= layout.filled_width or not layout.delimiter.isspace():
        return
    # Too few names: tabs may only align the columns, or a stamp may hold a blank.
    joins = layout.delimiter == " " and {Kind.DATE, Kind.CLOCK} <= set(layout.kinds)
    width = sum(kind is not Kind.MISSING for kind in layout.kinds) - joins
    header = read_header(above, " ", width)
    if width < layout.filled_width and len(header.names) == width:
        layout.header, layout.delimiter, layout.joins_clock = header, " ", joins
        layout.kinds = _kinds([layout.prepared(line) for line in probe], " ", layout.missing)


def _place_short_names(layout: Layout, line: str) -> None:
    """One name too few: R and pandas leave out that of the row labels, and others the last."""
    names = split(line, layout.delimiter)
    if len(names) != layout.filled_width - 1 or COMMENT.match(line):
        return
    firsts = np.array([number(row[0], ".") for row in layout.head], float)
    labelled = layout.kinds[0] is Kind.TEXT or (len(firsts) > 2 and np.median(np.diff(firsts)) == 1)
    if labelled and (layout.delimiter == " " or '"' in line):
        layout.header.names = ["", *names]
    elif layout.delimiter != " " and len(names) > 1:
        layout.header.names = ["", *names] if labelled else names
        unnamed = "first" if labelled else "last"
        layout.doubts.append(f"the header is a name short; the {unnamed} column was left without")
