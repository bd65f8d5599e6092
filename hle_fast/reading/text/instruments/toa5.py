"""Campbell's TOA5: a row about the logger, then names, units and processing."""

from collections.abc import Sequence

from hle_fast.reading.text.cells import split
from hle_fast.reading.text.headers import Header


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    if len(lines) < 3 or split(lines[0], delimiter)[:1] != ["TOA5"]:
        return None
    return Header(split(lines[1], delimiter), split(lines[2], delimiter))
