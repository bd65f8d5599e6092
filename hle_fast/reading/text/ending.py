"""Where the table in a text ends: before a footer, and before a last row that is cut short."""

import re

from hle_fast.reading.text.cells import COMMENT, VALUES, Kind, kind_of, split
from hle_fast.reading.text.decoding import HOLE, OPEN_END
from hle_fast.reading.text.layout import Layout
from hle_fast.support.printing import counted

_MOST_FOOTER_LINES = 20
_FEWEST_COMPARED, _MOST_COMPARED = 16, 200


def without_ending(block: bytes, layout: Layout, doubts: list[str]) -> bytes:
    """The last block of a text, up to its last whole row."""
    if block.endswith(OPEN_END + b"\n"):
        block = block[: -len(OPEN_END) - 1]
        *_, last = lines = block[:-1].rsplit(b"\n", _MOST_COMPARED)[-_MOST_COMPARED:]
        if _is_cut([line.decode(errors="replace") for line in lines], layout):
            shown = last.decode(errors="replace").strip()[-40:]
            doubts.append(f"the last row, {shown!r}, seems cut short, and was left out")
            block = block[: -len(last) - 1]
    end = len(block)
    footer: list[str] = []
    while end and len(footer) <= _MOST_FOOTER_LINES:
        start = block.rfind(b"\n", 0, end - 1) + 1
        line = block[start:end].decode(errors="replace").strip("\n\0\x1a")
        if layout.is_row(line) or _is_flawed_row(line, layout):
            break
        if block[start : end - 1] == HOLE:
            doubts.append("the file ends in damaged or zeroed bytes, so its last rows are lost")
        elif line.strip(' \t"' + layout.delimiter) and not COMMENT.match(line):
            footer.append(line.strip())
        end = start
    else:
        return block
    if footer:
        lines_left_out = counted(len(footer), "line")
        doubts.append(f"{lines_left_out} below the table left out, from {footer[-1][:40]!r}")
    return block[:end]


def _is_cut(lines: list[str], layout: Layout) -> bool:
    """Whether the last cell of a line without an end has fewer digits than any above it."""
    *above, last = [split(layout.prepared(line), layout.delimiter) for line in lines]
    at = len(last) - 1
    if not layout.filled_width - 1 <= at < len(layout.kinds) or layout.kinds[at] not in VALUES:
        return False
    if not re.search(r"\d|^[-+.]$", last[at]) or COMMENT.match(lines[-1]):
        return False
    cells = [row[at] for row in above if len(row) == len(last)]
    cells = [cell for cell in cells if kind_of(cell, layout.missing) is layout.kinds[at]]
    if len(cells) < _FEWEST_COMPARED:
        return False
    if kind_of(last[at], layout.missing) is not layout.kinds[at]:
        return True
    if layout.kinds[at] is not Kind.NUMBER:
        return len(last[at]) < min(map(len, cells))
    wholes, fractions = zip(*map(_digits, cells), strict=True)
    whole, fraction = _digits(last[at])
    if not max(fractions):
        return bool(whole < min(wholes))
    if min(fractions) == max(fractions):
        return bool(fraction < min(fractions))
    # Where zeros are dropped at the end, any value may be a little shorter than the others.
    return fraction < min(fractions) and (fraction < 2 or fraction < min(fractions) - 5)


def _digits(cell: str) -> tuple[int, int]:
    """How many characters stand before the decimal mark, and from it on."""
    unsigned = cell.lstrip("+-")
    rest = len(unsigned.lstrip("0123456789"))
    return len(unsigned) - rest, rest


def _is_flawed_row(line: str, layout: Layout) -> bool:
    """A total or a remark begins with a word, and a row cut off is short; this is neither."""
    cells = split(layout.prepared(line), layout.delimiter)
    if line.count('"') % 2 or COMMENT.match(line):
        return not COMMENT.match(line) and not line.lstrip().startswith('"')
    return len(cells) >= layout.filled_width and kind_of(cells[0], layout.missing) in VALUES
