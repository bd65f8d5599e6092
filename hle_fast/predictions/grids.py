"""Where to predict, if the user does not say."""

import numpy as np

from hle_fast.fitting.result import Fit
from hle_fast.predictions.pace import period_start
from hle_fast.predictions.process import Process
from hle_fast.predictions.runs import Runs
from hle_fast.support.arguments import Floats

POINTS = 201


def data_grid(fit: Fit) -> Floats:
    """Over the record, but not out to its outliers."""
    extent = fit._setting.extent
    low = max(extent.minimum, extent.typical[0] - extent.bulk)
    return np.linspace(low, min(extent.maximum, extent.typical[-1] + extent.bulk), POINTS)


def value_grid(process: Process) -> Floats:
    """One period, or as far as the record or a short simulation goes, without outliers."""
    if period := process.model.period:
        return period_start(process.model) + np.linspace(0, period, POINTS)
    if process.fit:
        return data_grid(process.fit)
    low, high = np.quantile(Runs(process).values, [1e-4, 1 - 1e-4])
    return np.linspace(low, high, POINTS)
