"""A table of several trajectories, told apart by a column, into one Series each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.errors import DataError, ReadError
from hle_fast.records.roughness import is_regular
from hle_fast.records.series import Series
from hle_fast.records.tables import names
from hle_fast.records.tables.axis import Axis, Conviction, axis_of
from hle_fast.records.tables.choice import beside, own_axes
from hle_fast.records.tables.codes import blank
from hle_fast.records.tables.columns import label
from hle_fast.records.tables.loading import gather
from hle_fast.records.tables.names import words_of
from hle_fast.records.tables.placing import lay_out, timed
from hle_fast.records.tables.table import Column, Pick, Request, Table, option
from hle_fast.records.timebase import as_numbers, find_shared_grid
from hle_fast.support.printing import counted

Codes = NDArray[np.intp]

_MOST_UNKNOWN = 8  # columns that are tried as the time, where none is named so


@dataclass
class Timing:
    axis: Axis
    stamps: NDArray[Any]


def split(
    table: Table, about: Series, index: int, key: int, options: list[Axis], request: Request
) -> list[Series]:
    """The signal of each track, in the order of their labels, and each in order of time."""
    times = sorted({i for axis in options for i in axis.indices})
    signal, *parts, labels = gather(table, Pick([index], times, [key]))
    values, (codes, titles) = blank(signal, request.codes), numbered(labels)
    timing = timing_within(codes, timings(options, dict(zip(times, parts, strict=True))))
    ranks = np.arange(len(codes)) if timing is None else timing.stamps
    labelled, stamped = codes >= 0, np.isfinite(ranks)
    for what, absent in (("track", ~labelled), ("time", labelled & ~stamped)):
        if lost := int(np.sum(absent & ~np.isnan(values))):
            table.doubts.append(f"{counted(lost, 'row')} without a {what} left out")
    if not len(order := np.flatnonzero(labelled & stamped)):
        raise ReadError(f"no row has both a time and a track in {label(table.columns, key)}")
    order = order[np.lexsort((ranks[order], codes[order]))]
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    if len(starts) == len(order) > 1:
        raise ReadError(
            f"{label(table.columns, key)} differs in every row, so it tells no tracks apart; "
            f"name another column with {option('track')}"
        )
    name = table.columns[key].name or "track"
    tracks = [replace(about, notes=(f"{name} {titles[code]}",)) for code in codes[order[starts]]]
    if timing is None:
        pieces = np.split(values[order], starts[1:])
        step = -1 if request.reverse else 1
        return [replace(one, values=x[::step]) for one, x in zip(tracks, pieces, strict=True)]
    timing = replace(timing, stamps=timing.stamps[order])
    return _in_time(tracks, values[order], timing, starts, request, table.doubts)


def numbered(labels: NDArray[Any]) -> tuple[Codes, list[str]]:
    """For each row the number of its label, or -1 if it has none; and the labels in order."""
    import pandas

    codes, distinct = pandas.factorize(labels)
    titles = np.array(
        [
            one.decode(errors="replace") if isinstance(one, bytes) else str(one)
            for one in (distinct if distinct.dtype.kind in "Mm" else distinct.tolist())
        ],
        object,
    )
    titles = np.array([title.strip().removesuffix(".0") for title in titles], object)
    merged, titles = pandas.factorize(np.where(titles == "", None, titles))  # type: ignore[call-overload]
    numbers = pandas.to_numeric(titles, errors="coerce")
    order = np.arange(len(titles)) if np.isnan(numbers).any() else np.argsort(numbers)
    places = np.append(np.argsort(order), -1)
    return np.append(places[merged], -1)[codes], list(titles[order])


def possible_times(columns: Sequence[Column], index: int, found: Sequence[Axis]) -> list[Axis]:
    """What could order the rows within a track. The order in the file may say nothing of it."""
    options = {axis.indices[0]: axis for axis in found}
    unknown = []
    for at, column in enumerate(columns):
        words = words_of(column)
        if at in options or not column.numeric or not beside(column, columns[index]):
            continue
        if names.TICK.fullmatch(words):
            options[at] = axis_of(columns, at, Conviction.COUNTER)
        elif names.is_time_name(words) or names.AGE.search(words):
            options[at] = axis_of(columns, at, Conviction.HINTED)
        elif names.COUNTER.fullmatch(words):
            options[at] = axis_of(columns, at, Conviction.INDEX)
        elif at != index:
            unknown.append(at)
    if not any(axis.named or axis.tick for axis in options.values()):
        options |= {at: axis_of(columns, at, Conviction.RISING) for at in unknown[:_MOST_UNKNOWN]}
    return own_axes(columns, index, sorted(options.values(), key=lambda axis: -axis.conviction))


def timings(options: Sequence[Axis], parts: dict[int, NDArray[Any]]) -> list[Timing]:
    return [
        Timing(axis, axis.rewound().stamps([parts[i] for i in axis.indices])) for axis in options
    ]


def timing_within(codes: Codes, options: Sequence[Timing]) -> Timing | None:
    """The best of the options that orders the rows of each track."""
    fitting = []
    for timing in options:
        rows = np.flatnonzero((codes >= 0) & np.isfinite(timing.stamps))[: 2**18]
        rows = rows[np.lexsort((timing.stamps[rows], codes[rows]))]
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.diff(as_numbers(timing.stamps[rows]))[np.diff(codes[rows]) == 0]
        axis = timing.axis
        if (
            is_regular(steps)
            or axis.conviction >= Conviction.UNORDERED
            or (axis.tick and steps.any())
        ):
            # A row number is regular too, but a time comes again in each track.
            shared = len(np.unique(timing.stamps[rows])) < 0.9 * len(rows)
            weak = axis.conviction < Conviction.HINTED and not axis.tick
            rank = (weak, weak and not shared, axis.counter)
            fitting.append((rank, timing))
    return min(fitting, key=lambda entry: entry[0])[1] if fitting else None


def _in_time(
    tracks: list[Series],
    values: NDArray[Any],
    timing: Timing,
    starts: Codes,
    request: Request,
    doubts: list[str],
) -> list[Series]:
    axis, stamps, backwards = timing.axis, timing.stamps, request.reverse
    try:
        grid = find_shared_grid(stamps, starts, whole=axis.counter)
    except DataError as error:
        raise ReadError(
            f"{axis.label}: {error}; mend or resample the tracks, or choose other columns with "
            f"{option('track')} and {option('time')}"
        ) from None
    pieces, ends = grid.place(values), [*starts[1:], len(values)]
    doubts.extend(grid.doubts)
    if axis.age and not backwards:
        doubts.append(
            f"{axis.label} is an age, so time runs backwards; give {option('reverse', True)}"
        )
    firsts = as_numbers(stamps[np.subtract(ends, 1) if backwards else starts], since_1970=True)
    note, found = f"rows {'counted' if axis.counter else 'timed'} by {axis.label}", []
    for at, track in enumerate(tracks):
        if grid.apart[at]:
            rows = slice(starts[at], ends[at])
            own = replace(axis, label=f"{axis.label} of {track.notes[0]}", age=False)
            found.append(
                lay_out(replace(track, values=values[rows]), stamps[rows], own, request, doubts)
            )
            continue
        track = replace(
            track, values=pieces[at][:: -1 if backwards else 1], notes=(*track.notes, note)
        )
        found.append(
            timed(track, axis, grid.step, float(firsts[at]), backwards) if grid.step else track
        )
    return found
