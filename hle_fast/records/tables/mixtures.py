"""Notice a table that holds several trajectories, before it is taken for one."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import ReadError
from hle_fast.records.roughness import is_regular, roughness, typical
from hle_fast.records.tables import calendar, names
from hle_fast.records.tables.axis import Axis, Conviction, known_in
from hle_fast.records.tables.choice import beside
from hle_fast.records.tables.codes import blank
from hle_fast.records.tables.columns import label
from hle_fast.records.tables.loading import gather
from hle_fast.records.tables.names import words_of
from hle_fast.records.tables.table import IF_ROWS, Column, Pick, Request, Table, option
from hle_fast.records.tables.tracks import (
    Codes,
    Timing,
    numbered,
    possible_times,
    timing_within,
    timings,
)
from hle_fast.records.timebase import as_numbers

_ROWS_JUDGED = 2**19
_MOST_SUSPECTS = 6
_WIDEST_TABLE = 15


def refuse_tracks(
    table: Table, index: int, found: Sequence[Axis], request: Request, tangled: bool
) -> None:
    """Raise if a column tells trajectories apart. Where the time axis is not `tangled`, only
    the columns that look the part are read."""
    columns = table.columns
    if not (suspects := _suspects(columns, index, found, tangled)):
        return
    options = possible_times(columns, index, found)
    times = sorted({i for axis in options for i in axis.indices})
    signal, *parts = gather(table, Pick([index], times, suspects), _ROWS_JUDGED)
    values = blank(signal, request.codes)
    stamps = timings(options, dict(zip(times, parts, strict=False)))
    culprits = []
    for key, labels in zip(suspects, parts[len(times) :], strict=True):
        codes, titles = numbered(labels)
        named = names.SURELY_TRACK.fullmatch(words_of(columns[key]))
        if len(titles) == 1 and named and len(labels) == _ROWS_JUDGED and _varies(table, key):
            culprits.append((False, 0.0, key))
        elif 1 < len(titles) <= 0.75 * len(codes):
            timing = timing_within(codes, [one for one in stamps if key not in one.axis.indices])
            if (steps := _judge(columns[key], codes, values, timing)) is not None:
                culprits.append((not named, steps, key))
    if culprits:
        key = min(culprits)[2]
        unique = sum(column.name == columns[key].name for column in columns) == 1
        raise ReadError(
            f"the table holds several trajectories, which {label(columns, key)} tells apart; "
            f"give {option('track', columns[key].name if unique and columns[key].name else key)}"
        )


def refuse_rows(table: Table, index: int) -> None:
    """Raise if the values follow each other along the rows, and not down the signal's column."""
    signal = table.columns[index]
    heads = [
        column.head
        for column in table.columns
        if column.numeric and column.array == signal.array and len(column.head) == len(signal.head)
    ]
    if len(heads) >= 8 and _runs_along_rows(np.array(heads[1:257], float).T):
        raise ReadError(
            f"the values follow each other along the rows, so a column "
            f"holds one point of each trajectory; {IF_ROWS}"
        )


def _runs_along_rows(matrix: NDArray[Any]) -> bool:
    """Whether neighbours in a row are alike, while those in a column are strangers."""
    (along, down), half = roughness(matrix), len(matrix) // 2
    with np.errstate(over="ignore", invalid="ignore"):
        far = typical(matrix[half : 2 * half] - matrix[:half])
    return along < 0.8 * down and down > 0.7 * far


def _suspects(
    columns: Sequence[Column], index: int, found: Sequence[Axis], tangled: bool
) -> list[int]:
    timing = {i for axis in found if axis.named or axis.tick or axis.age for i in axis.indices}
    ranked: list[tuple[int, int]] = []
    widths = Counter(column.array for column in columns)
    for at, column in enumerate(columns):
        words, signal = words_of(column), columns[index]
        near = beside(column, signal) and column.group == signal.group
        if at == index or not near or not _holds_labels(column) or _is_month(columns, at):
            continue
        if column.array is not None and widths[column.array] > _WIDEST_TABLE:
            continue  # a grid, whose lanes are all alike
        timely = at in timing or names.is_part_of_date(words) or names.is_time_name(words)
        # Without any time, a separate array is not unpacked on the mere chance.
        cheap = bool(found) or column.array == signal.array
        if names.MAYBE_TRACK.fullmatch(words):
            ranked.append((not names.SURELY_TRACK.fullmatch(words), at))
        elif (
            not timely
            and cheap
            and (tangled or _comes_in_blocks(column) or (not words and _repeats(column)))
        ):
            ranked.append((2 + (not _repeats(column)), at))
    return [at for _, at in sorted(ranked)[:_MOST_SUSPECTS]]


def _holds_labels(column: Column) -> bool:
    if not column.numeric:
        return column.head.dtype.kind == "O" and not column.samples
    known = known_in(column.head.astype(float))
    named = names.SURELY_TRACK.fullmatch(words_of(column))
    return bool(named or (len(known) and (known == np.rint(known)).all()))


def _repeats(column: Column) -> bool:
    return not column.numeric or len(np.unique(column.head)) <= 0.75 * len(column.head)


def _comes_in_blocks(column: Column) -> bool:
    """Whether its labels change, and none comes back. Of words, the head shows too few to tell."""
    if not column.numeric:
        return True
    known = known_in(column.head)
    blocks = int(np.sum(known[1:] != known[:-1])) + 1
    return 1 < blocks == len(np.unique(known)) <= len(known) / 4


def _is_month(columns: Sequence[Column], at: int) -> bool:
    """Whether a column without a name is a year, or the month or day that follows one."""
    heads = (known_in(one.head) for one in columns[max(at - 2, 0) : at + 1] if one.numeric)
    return not columns[at].name and any(calendar.are_years(h) and not (h % 1).any() for h in heads)


def _varies(table: Table, key: int) -> bool:
    seen: set[str] = set()
    for (labels,) in table.chunks(Pick(labels=[key])):
        if len(seen := seen.union(numbered(labels)[1])) > 1:
            return True
    return False


def _judge(
    column: Column, codes: Codes, values: NDArray[Any], timing: Timing | None
) -> float | None:
    """The size of the signal's steps within these tracks, or None if they are no tracks."""
    stamps = np.arange(len(codes)) if timing is None else timing.stamps
    kept = (codes >= 0) & np.isfinite(stamps)
    codes, values, stamps = codes[kept], values[kept], stamps[kept]
    order = np.lexsort((stamps, codes))
    inside, changes = np.diff(codes[order]) == 0, np.diff(codes) != 0
    if not changes.any() or not inside.any():
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        within = typical(np.diff(values[order])[inside])
        across = typical(np.diff(values)[changes])
    words, count = words_of(column), int(changes.sum())
    named = bool(names.MAYBE_TRACK.fullmatch(words))
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(as_numbers(stamps[order]))[inside]
        ticks = np.diff(as_numbers(np.unique(stamps)))
    repeats, clashes = len(stamps) - len(ticks) - 1, int(np.sum(steps == 0))
    end_to_end = count == np.sum(~inside)
    # The few stamps that the end of one run shares with the next do not count.
    explained = repeats - clashes > count * end_to_end and clashes < 0.3 * repeats
    if (
        (names.SURELY_TRACK.fullmatch(words) and (timing is None or repeats > len(stamps) / 20))
        or (end_to_end and names.LIKELY_TRACK.fullmatch(words))
        or (explained and (named or not column.numeric))
    ):
        guilty = True
    elif explained:
        # Else this may count the samples within a coarse stamp, or the stamp may count them.
        every_tick = is_regular(steps) and np.median(steps) < 1.5 * np.median(ticks)
        guilty = every_tick and across > (2.5 if end_to_end else 0.95) * within
    elif end_to_end:
        guilty = across > ((1.3 if named else 3) + 6 / np.sqrt(count)) * within
    else:  # they take turns, each at a time of its own
        guilty = named and count > len(codes) / 2 and is_regular(steps) and across > 2 * within
    return float(np.nan_to_num(within)) if guilty else None


def is_tangled(stamps: NDArray[Any], axis: Axis | None) -> bool:
    """Whether the stamps repeat or turn back, or say too little to rule that out."""
    if axis is None or axis.conviction <= Conviction.INDEX:
        return True
    head = np.asarray(stamps[:_ROWS_JUDGED])
    return not ((head[1:] > head[:-1]).all() or (head[1:] < head[:-1]).all())
