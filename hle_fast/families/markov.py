"""The direct estimate of a Langevin equation with white noise."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from hle_fast import limits
from hle_fast.errors import HLEError
from hle_fast.kernels.statistics import gather
from hle_fast.kernels.survey import Survey
from hle_fast.likelihoods.bins import MIN_BIN_TERMS, BinFamily, BinProblem, by_bin, usable
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.memory import NO_MEMORY, NoiseForm
from hle_fast.likelihoods.problem import Derivatives, Setting
from hle_fast.models.model import Model
from hle_fast.models.noises.white import White
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, set_fields, whole

_JACKKNIFE_BLOCKS = 40


@dataclass(frozen=True)
class Markov(BinFamily):
    """White noise. In each bin, D1 and D2 are the increments' mean and variance over dt.

    `bins` and `range` are those of `Binned`. With `lags` above 1, or a tuple of lags, both are
    measured at each lag and extrapolated along a line to lag 0.
    """

    name: ClassVar[str] = "markov"
    _: KW_ONLY
    lags: int | tuple[int, ...] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.lags, str) or not isinstance(self.lags, Iterable):
            set_fields(self, lags=whole("lags", self.lags, 1, limits.MAX_LAGS))
            return
        lags = sorted({whole("a lag", lag, 1, limits.MAX_LAGS) for lag in self.lags})
        if len(lags) < 2 and lags != [1]:
            raise HLEError(
                "lags must hold two different lags or more; for a single one, use stride"
            )
        set_fields(self, lags=tuple(lags))

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "MarkovProblem":
        statistics = gather(record, "direct", self._edges(survey), setting.stride)
        count, total, squares = statistics.moments[:3]
        used = count >= MIN_BIN_TERMS * setting.stride
        used &= count * squares - total * total > 1e-12 * count * squares
        lags = tuple(range(1, self.lags + 1)) if isinstance(self.lags, int) else self.lags
        if len(lags) == 1:
            return MarkovProblem(self, setting, statistics, usable(used, statistics))
        whole("the longest lag times the stride", lags[-1] * setting.stride, 1, limits.MAX_STRIDE)
        estimate, errors = _extrapolate(record, statistics.edges, np.array(lags) * setting.stride)
        kept = usable(used & (estimate[1] > 0) & (errors > 0).all(axis=0), statistics)
        return ExtrapolatedProblem(
            self, setting, statistics, kept, estimate[:, kept].ravel(), errors[:, kept].ravel()
        )

    def _restore(self, setting: Setting, state: dict[str, Any]) -> "MarkovProblem":
        shared = self, setting, state["statistics"], state["used"].astype(np.intp)
        if "estimate" in state:
            return ExtrapolatedProblem(*shared, state["estimate"], state["errors"])
        return MarkovProblem(*shared)


def _extrapolate(record: Record, edges: Floats, lags: np.ndarray) -> tuple[Floats, Floats]:
    """Drift and diffusion at lag 0, with errors by a block jackknife: lags share their data."""
    blocks = min(_JACKKNIFE_BLOCKS, max(len(record) // (10 * int(lags[-1])), 2))
    sums = np.array(
        [
            [
                gather(block, "direct", edges, lag).moments[:3]
                for block in record.blocks(blocks, lag)
            ]
            for lag in lags.tolist()
        ]
    ).transpose(2, 1, 3, 0)  # by power, block, bin and lag
    whole_record = sums.sum(axis=1, keepdims=True)
    count, total, squares = np.concatenate([whole_record, whole_record - sums], axis=1)
    intercept = np.linalg.pinv(np.vander(lags, 2))[1] / (lags * record.dt)
    with np.errstate(all="ignore"):
        mean = total / count
        estimates = np.array([mean, squares / count - mean * mean]) @ intercept
        return estimates[:, 0], np.sqrt((blocks - 1) * estimates[:, 1:].var(axis=1))


@dataclass(frozen=True, eq=False)
class MarkovProblem(BinProblem):
    @property
    def centres(self) -> Floats:
        """The mean x in each bin, at which a linear drift has the bin's mean value."""
        return np.asarray(self.statistics.edges[self.used] + self.means[4])

    def chart(self, point: Floats) -> Chart:
        return Chart(np.zeros(len(self.names)), np.repeat([False, True], len(self.used)))

    @property
    def noise(self) -> NoiseForm:
        return NoiseForm(NO_MEMORY)

    def theta(self, point: Floats) -> float:
        return 0.0

    def _residuals(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """By bin, the residual's mean, its mean square and the variance it should have."""
        (drift, diffusion), (a, aa) = self.split(points), self.means[:2]
        mean = a - drift * self.setting.step
        return mean, aa - a * a + mean * mean, diffusion * self.setting.step

    def derivatives(self, point: Floats) -> Derivatives:
        (mean, square, variance), diffusion = self._residuals(point), self.split(point)[1]
        scale, ratio = self.weights / diffusion, square / variance
        gradient = np.concatenate([scale * mean, scale * (ratio - 1) / 2])
        bends = self.setting.step, mean / diffusion, (ratio - 0.5) / diffusion
        hessian = by_bin((-scale * bends[0], -scale * bends[1], -scale * bends[2]))
        return Derivatives(self.log_likelihood(point), gradient, hessian)

    def excess_scatter(self, point: Floats) -> Floats | None:
        """From the increments' own third and fourth moments, which need not be Gaussian."""
        a, aa, aaa, aaaa, _ = self.means
        second, third = aa - a * a, aaa - a * (3 * aa - 2 * a * a)
        fourth = aaaa - a * (4 * aaa - a * (6 * aa - 3 * a * a))
        diffusion = self.split(point)[1]
        by_square = 1 / (2 * diffusion**2 * self.setting.step)
        skew, kurtosis = third * by_square / diffusion, (fourth - 3 * second**2) * by_square**2
        return by_bin((np.zeros_like(a), self.weights * skew, self.weights * kurtosis))

    def starts(self, naive: bool = False) -> list[Floats]:
        a, aa = self.means[:2]
        return [np.concatenate([a, aa - a * a]) / self.setting.step]

    def model(self, point: Floats) -> Model:
        drift, diffusion = map(self.interpolated, self.split(point))
        return Model(drift, diffusion, White())


@dataclass(frozen=True, eq=False)
class ExtrapolatedProblem(MarkovProblem):
    """An extrapolation has no likelihood, so a Gaussian with its errors takes that place."""

    estimate: Floats
    errors: Floats

    def log_density(self, points: Floats) -> Floats:
        closeness = -0.5 * (((points - self.estimate) / self.errors) ** 2).sum(axis=1)
        positive = (self.split(points)[1] > 0).all(axis=1)
        return np.array([closeness, np.where(positive, 0, -np.inf)])

    def derivatives(self, point: Floats) -> Derivatives:
        value, precision = self.log_density(point[None]).sum(), self.errors**-2
        return Derivatives(value, (self.estimate - point) * precision, np.diag(-precision))

    def log_likelihood(self, point: Floats) -> float:
        return float(super().log_density(point[None])[0, 0])

    def excess_scatter(self, point: Floats) -> None:
        return None

    def starts(self, naive: bool = False) -> list[Floats]:
        return [self.estimate]

    def likelihood_on(self, record: Record) -> Self:
        raise HLEError("an extrapolated fit takes its errors from blocks already; use its stderr")

    def state(self, point: Floats) -> dict[str, Any]:
        return super().state(point) | {"estimate": self.estimate, "errors": self.errors}
