"""Which arrays of a file a request can need, so that the others are never unpacked."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hle_fast.records.tables import names
from hle_fast.records.tables.columns import named
from hle_fast.records.tables.table import Column, Request
from hle_fast.records.tables.variables import Variable

Place = tuple[int, ...]

_WIDE = 64  # lanes, beyond which only those near the one that is asked for are looked at
_MOST_STRANGERS = 8  # arrays that are opened only in case they are the time
_WIDEST_STRANGER = 4


def wanted(variables: Sequence[Variable], request: Request) -> list[tuple[Variable, Place | None]]:
    """The variables to look at, each with the place that is asked for if it is wide."""
    given = (request.column, request.time, request.track)
    keys = [str(key) for key in given if key is not None and key is not False and key != "none"]
    found = [named(as_columns(variables), _parted(key)[0]) for key in keys]
    # A number counts the columns of all arrays.
    numbered = any(key.lstrip("-").isdecimal() for key in keys)
    if request.column in (None, "none") or numbered or len(found[0]) != 1:
        return [(variable, None) for variable in variables]
    signal, place = variables[found[0][0]], _parted(keys[0])[1]
    inside = len(place) == len(signal.across) and all(map(int.__lt__, place, signal.across))
    alone = not any(found[0][0] in indices for indices in found[1:])
    narrow = place if inside and alone and math.prod(signal.across) > _WIDE else None
    own = {signal.name, *(clock.name for clock in signal.coordinates)}
    needed = own | {variables[index].name for indices in found for index in indices}
    needed |= {variable.name for variable in _companions(signal, variables)}
    return [(v, narrow if v.name in own else None) for v in variables if v.name in needed]


def as_columns(variables: Sequence[Variable]) -> list[Column]:
    """So that they can be found by name as columns are."""
    return [Column(v.name, np.empty(0), aliases=(v.base,)) for v in variables]


def _parted(key: str) -> tuple[str, Place]:
    """A key such as u[3,4] as a name and a place."""
    match = re.fullmatch(r"(?s)(.*)\[(\d{1,18}(?:,\d{1,18})*)\]", key)
    return (match[1], tuple(map(int, match[2].split(",")))) if match else (key, ())


def _companions(signal: Variable, variables: Sequence[Variable]) -> list[Variable]:
    """The arrays that could time a signal or tell its tracks."""
    alike = [v for v in variables if v.rows == signal.rows and v is not signal]
    alike.sort(key=lambda variable: variable.group != signal.group)
    known = [v for v in alike if _orders_rows(v) and math.prod(v.across) <= _WIDE]
    strangers = [
        v for v in alike if not _orders_rows(v) and math.prod(v.across) <= _WIDEST_STRANGER
    ]
    return known + strangers[:_MOST_STRANGERS]


def _orders_rows(variable: Variable) -> bool:
    words = names.words_in(variable.base)
    counts = any(pattern.fullmatch(words) for pattern in (names.COUNTER, names.MAYBE_TRACK))
    timely = variable.tells_time or names.is_time_name(words) or names.AGE.search(words)
    return bool(counts or timely or variable.is_coordinate or names.is_part_of_date(words))
