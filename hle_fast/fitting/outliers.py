"""Single values that can decide a fit by themselves."""

import numpy as np

from hle_fast.errors import DataError, DataWarning, HLEWarning
from hle_fast.kernels.survey import Extent, Survey
from hle_fast.records.record import CHUNK_VALUES, Record

_OUTLYING, _DROWNING = 50, 1e8  # deviations of the bulk
_SUDDEN, _NEIGHBOURS = 10, 30  # a step of so many times the RMS of so many on each side
_TOLERATED_SHARE = 0.005  # of all that the second differences carry


def outliers(record: Record, survey: Survey, stride: int) -> list[HLEWarning]:
    """Raises for a value so far out that the rest would drown in its rounding."""
    if survey.extent.period:
        return []
    return _far_value(survey.extent) or _sudden_step(record, survey, stride)


def _far_value(extent: Extent) -> list[HLEWarning]:
    farthest = max(extent.minimum, extent.maximum, key=lambda end: abs(end - extent.median))
    distance = abs(farthest - extent.median) / (extent.central_spread or extent.deviation)
    message = (
        f"the value {farthest:g} lies {distance:.2g} standard deviations from the bulk of the "
        "series; if it is a spike or a code for missing data, replace it with NaN"
    )
    if distance > _DROWNING:
        raise DataError(message)
    return [DataWarning(message)] * (distance > _OUTLYING)


def _sudden_step(record: Record, survey: Survey, stride: int) -> list[HLEWarning]:
    """In a smooth series, a spike of a few deviations outweighs thousands of steps."""
    bends = np.sort(np.diff(survey.pilot, 2) ** 2)
    bends = bends[: int(0.995 * np.count_nonzero(~np.isnan(bends)))]
    size, usual = survey.largest_step, bends.mean() if len(bends) else np.inf
    if (
        usual == 0
        or 6 * size**2 < _TOLERATED_SHARE * usual * survey.extent.count
        or size**2 < 30 * usual
    ):
        return []
    at = _place_of(size, record)
    begin = max(at - _NEIGHBOURS, 0)
    steps = np.diff(record.between(begin, at + _NEIGHBOURS).to_array())
    around = np.sort(steps[~np.isnan(steps)] ** 2)[:-2]
    ratio = size / np.sqrt(
        max(around.mean() if len(around) else 0, usual / (6 * stride**3), 1e-300)
    )
    if ratio < _SUDDEN:
        return []
    return [
        DataWarning(
            f"at index {at:,} the series jumps by {size:.3g}, {ratio:,.0f} times its steps nearby, "
            "and one such jump can bias theta and the choice of scheme; replace spikes with NaN"
        )
    ]


def _place_of(size: float, record: Record) -> int:
    """The index of the value that the largest step leads to."""
    for begin in range(0, len(record), CHUNK_VALUES):
        values = record.between(begin, begin + CHUNK_VALUES + 1).to_array()
        if len(found := np.flatnonzero(np.abs(np.diff(values)) == size)):
            return begin + int(found[0]) + 1
    return 0
