"""What `scan` returns."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hle_fast.fitting.result import normal_quantile
from hle_fast.likelihoods.memory import Memory
from hle_fast.records.record import Label
from hle_fast.support.arguments import Floats, one_of
from hle_fast.support.atomic import PathLike, replacing
from hle_fast.support.printing import Printable, Summary, counted, estimate_cells

if TYPE_CHECKING:
    import pandas as pd

QUANTITIES = ("theta", "drift_slope", "noise_level", "fixed_point")
_PRINTED_WINDOWS = 7
_DATE_UNITS = {"D": 86400, "m": 60, "s": 1, "ms": 1e-3}
_SLOW_NOISE = (
    "On this branch the slower time scale is the noise's, so any slowing down shows in theta; "
    'branch="fast" gives that time scale to the drift.'
)


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Printable):
    """Arrays with one entry for each window, which holds the values x[start:stop].

    Attributes
    ----------
    time, end_time
        Of the window's centre, which its estimates describe, and of its last value, from which
        on they are known. For a dated series they count seconds from 1970, and the printout, the
        table and the plots show them as dates.
    fixed_point
        The stable zero of the drift near which the window spends most time. If there is none it
        is NaN, and the next two are taken at the window's median.
    drift_slope, noise_level
        The drift's derivative and the root of the diffusion there.
    reasons
        Why a window is NaN; empty where it was fitted.
    twins_meet
        Where theta equals the relaxation time. Past such a window, the two may have changed places.
    """

    time: Floats
    end_time: Floats
    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    theta: Floats
    drift_slope: Floats
    noise_level: Floats
    fixed_point: Floats
    stderr: dict[str, Floats]
    reasons: tuple[str, ...]
    twins_meet: NDArray[np.bool_]
    family: str
    scheme: str
    branch: str
    noise: Memory | None
    notes: tuple[str, ...]
    _label: Label

    def __len__(self) -> int:
        return len(self.time)

    def interval(self, name: str, level: float = 0.95) -> tuple[Floats, Floats]:
        """(lower, upper) by window. For theta and the noise level, even in the logarithm."""
        values = getattr(self, one_of("name", name, QUANTITIES))
        reach = normal_quantile(level) * self.stderr[name]
        if name in ("drift_slope", "fixed_point"):
            return values - reach, values + reach
        factor = np.exp(np.minimum(reach / np.where(values == 0, 1, values), 500))
        return values / factor, values * factor

    def _shown(self, times: Floats) -> NDArray[Any]:
        """As dates, if the series had them."""
        return (times * 1e6).round().astype("datetime64[us]") if self._label.dated else times

    def _printed(self, times: Floats) -> list[str]:
        """Dates go to the coarsest unit that tells windows apart, and places one within a tenth."""
        if not self._label.dated:
            return [f"{time:.8g}" for time in times]
        need = min([(self.end_time[0] - self.time[0]) / 5, *np.diff(self.time[:2])])
        unit = next((unit for unit, seconds in _DATE_UNITS.items() if seconds <= need), "us")
        return [str(date).replace("T", " ") for date in self._shown(times).astype(f"M8[{unit}]")]

    def to_dataframe(self, level: float = 0.95) -> "pd.DataFrame":
        import pandas as pd

        columns = {name: self._shown(getattr(self, name)) for name in ("time", "end_time")}
        columns |= {"start": self.start, "stop": self.stop}
        for name in QUANTITIES:
            columns[name] = getattr(self, name)
            columns[f"{name}_lower"], columns[f"{name}_upper"] = self.interval(name, level)
        return pd.DataFrame(columns | {"twins_meet": self.twins_meet, "reason": list(self.reasons)})

    def to_csv(self, path: PathLike, level: float = 0.95) -> None:
        with replacing(path) as file:
            self.to_dataframe(level).to_csv(file, index=False)

    def _summary(self) -> Summary:
        shown = np.unique(np.linspace(0, len(self) - 1, _PRINTED_WINDOWS).round().astype(int))
        rows = [["time", *QUANTITIES[:3]]]
        for index, time in zip(shown, self._printed(self.time[shown]), strict=True):
            cells = (
                estimate_cells(getattr(self, name)[index], self.stderr[name][index], 0, 0)[0]
                for name in QUANTITIES[:3]
            )
            rows.append([time, *cells])
        subject = f" of {self._label.name}" if self._label.name else ""
        facts = [
            f"{counted(len(self), 'window')} of {self.stop[0] - self.start[0]:,} values, "
            f"{self.family} family, {self.scheme} scheme, {self.branch} branch",
            f"time is each window's centre{'' if self._label.timed else ', in samples'}",
        ]
        failures = Counter(filter(None, self.reasons)).most_common(3)
        warnings = [f"{counted(count, 'window')} not fitted: {why}" for why, count in failures]
        warnings += [twins_meet(self.twins_meet)] if self.twins_meet.any() else []
        notes = [*self.notes, *[_SLOW_NOISE] * (self.branch == "slow")]
        return Summary(f"Scan{subject}", facts, [rows], notes, warnings)


def twins_meet(meeting: NDArray[np.bool_]) -> str:
    return (
        f"theta meets the relaxation time in {counted(int(meeting.sum()), 'window')}, first in "
        f"number {meeting.argmax()}: past those, a change of the slope may be one of theta, and "
        "the reverse; only physics can tell which"
    )
