"""Find a column by its name or number."""

import unicodedata
from collections.abc import Sequence

from hle_fast.errors import ReadError
from hle_fast.records.tables.table import Column, option, split_unit

_MOST_LISTED = 12


def find_column(columns: Sequence[Column], wanted: str | int, keyword: str) -> int:
    """The index of a column. An exact name wins over one that differs in case, padding or unit."""
    if isinstance(wanted, str):
        if len(matches := named(columns, wanted)) == 1:
            return matches[0]
        if len(unindexed := [i for i in matches if not columns[i].orders]) == 1:
            return unindexed[0]
        if matches:
            raise ReadError(
                f"several columns are called {wanted!r}; give {option(keyword)} "
                f"the number of one: {listing(columns, matches)}"
            )
    if (digits := str(wanted).strip()).removeprefix("-").isdecimal() and len(digits) < 20:
        if -len(columns) <= int(digits) < len(columns):
            return int(digits) % len(columns)
        wanted = int(digits)
    garbled = not all((column.name or "").isascii() for column in columns)
    raise ReadError(
        f"there is no column {wanted!r}; {option(keyword)} takes a name or a number from 0: "
        + listing(columns, range(len(columns)))
        + f"; if the names look wrong, give {option('encoding')}" * garbled
    )


def named(columns: Sequence[Column], wanted: str) -> list[int]:
    """The indices of the columns that answer best to a name."""
    ranks = [_rank(column, wanted) for column in columns]
    best = max(ranks, default=0)
    return [index for index, rank in enumerate(ranks) if best and rank == best]


def label(columns: Sequence[Column], index: int) -> str:
    return repr(columns[index].name) if columns[index].name else f"column {index}"


def listing(columns: Sequence[Column], indices: Sequence[int]) -> str:
    shown = [
        f"{index} {name[:40]!r}" if (name := columns[index].name) else str(index)
        for index in indices[:_MOST_LISTED]
    ]
    more = len(indices) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def _rank(column: Column, wanted: str) -> int:
    if column.name == wanted.strip():
        return 4
    if not (key := _fold(wanted)):
        return 0
    if key == _fold(column.name or ""):
        return 3
    if key in map(_fold, column.aliases):
        return 2
    return int(key in (_fold(split_unit(name)[0]) for name in (column.name or "", *column.aliases)))


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split()).strip(
        "/"
    )
