"""The buoys of NOAA's NDBC, where MM is both the month and a missing value."""

import re
from collections.abc import Sequence

from hle_fast.reading.text.headers import Header

_NAMES = re.compile(r"#?YY(?:YY)?\s+MM\s+DD\s+hh\s")


def missing(top: Sequence[str]) -> set[str] | None:
    return {"MM"} if any(_NAMES.match(line) for line in top[:4]) else None


def header(lines: Sequence[str], delimiter: str, width: int) -> Header | None:
    if delimiter != " " or not any(_NAMES.match(line) for line in lines[-2:]):
        return None
    rows = [line.lstrip("#").split() for line in lines[-2:]]
    return Header(rows[-1]) if _NAMES.match(lines[-1]) else Header(rows[0], rows[1])
