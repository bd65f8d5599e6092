"""Fluent's reports and monitors, whose names are quoted strings in a list."""

import re
from collections.abc import Sequence

from hle_fast.reading.text.headers import Header

_LIST = re.compile(r'\s*(?:\((?:labels)?)?((?:\s*"[^"]*")+)\s*\)?\s*')


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    for line in reversed(lines[-3:]):
        if (
            delimiter.isspace()
            and line.lstrip().startswith("(")
            and (match := _LIST.fullmatch(line))
        ):
            names = re.findall(r'"([^"]*)"', match[1])
            return Header(names) if len(names) == width else None
    return None
