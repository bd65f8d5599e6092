"""A signal that is stored several samples to a row, such as a second to a row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hle_fast.records.roughness import roughness
from hle_fast.records.tables.axis import Axis
from hle_fast.records.tables.table import Column
from hle_fast.records.tables.variables import Variable

_WITHIN_ROW = re.compile(r"(?i)(?:^|/)(?:(?:n_?|sub_?)?samples?|sps)_?\d*$")
_FEWEST_SAMPLES = 4
_FEWEST_ROWS = 12


def _folded(columns: Sequence[Column], indices: Sequence[int], name: str) -> Column:
    """The signal that these columns hold in turn."""
    first = columns[indices[0]]
    aliases = (name.rpartition("/")[2],)
    return replace(first, name=name, aliases=aliases, whole=None, samples=tuple(indices))


def declared_fold(variable: Variable, columns: Sequence[Column], lanes: range) -> list[Column]:
    """The signal in an array such as u(time, sample), unless those samples are an ensemble."""
    dimensions = variable.dimensions or ()
    if len(dimensions) != 2 or variable.time_axis or not _WITHIN_ROW.search(dimensions[1]):
        return []
    if len(lanes) < 2 or not columns[lanes[0]].numeric:
        return []
    along, down = roughness(np.array([columns[index].head for index in lanes], float).T)
    return [] if down < 0.7 * along else [_folded(columns, lanes, variable.name or "samples")]


def find_folds(columns: Sequence[Column], candidates: Sequence[Axis]) -> list[Column]:
    """A signal for each array, or table, in which every row carries on from the one before."""
    aside = {index for axis in candidates for index in axis.indices}
    aside |= {index for column in columns for index in column.samples}
    free = [i for i, c in enumerate(columns) if c.numeric and i not in aside and not c.samples]
    found = []
    for array, members in groupby(free, lambda index: columns[index].array):
        indices = list(members)
        if len(indices) >= _FEWEST_SAMPLES and _carry_on([columns[index] for index in indices]):
            found.append(_folded(columns, indices, array or "samples"))
    return found


def _carry_on(columns: Sequence[Column]) -> bool:
    """Whether the step from the end of a row to the start of the next is like any other step.

    Round a ring, or across channels that are alike, the end of a row is as near its own start.
    """
    rows = min(len(column.head) for column in columns)
    matrix = np.array([column.head[:rows] for column in columns], float).T
    matrix = matrix[(np.abs(matrix) < 1e150).all(axis=1)]
    if len(matrix) < _FEWEST_ROWS:
        return False
    steps = np.abs(np.diff(matrix, axis=1)).mean(axis=0)
    onward = np.abs(matrix[1:, 0] - matrix[:-1, -1]).mean()
    round_ = np.abs(matrix[:, 0] - matrix[:, -1]).mean()
    down = np.abs(np.diff(matrix, axis=0)).mean()
    alike = steps.max() < 2.5 * steps.min() and onward < 1.5 * steps.mean()
    return bool(alike and min(round_, down) > 1.5 * max(onward, steps.mean()))
