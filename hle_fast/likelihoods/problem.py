"""What a likelihood has to give, so that fitting and sampling can be written once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hle_fast.errors import DataError, FitError, HLEWarning
from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.memory import NoiseForm
from hle_fast.models.model import FunctionName, Model
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats


@dataclass(frozen=True, eq=False)
class Setting:
    """What every family is told about the record and the way to fit it."""

    dt: float
    stride: int
    scheme: str
    extent: Extent
    workers: int = 0

    @property
    def step(self) -> float:
        return self.dt * self.stride

    def unstrided(self) -> "Setting":
        """For values that are a whole step apart already."""
        return replace(self, dt=self.step, stride=1)


class Derivatives(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True, eq=False)
class About:
    """What a result says of its parameters.

    `places` are where to print the functions, if the parameters would tell a reader little.
    """

    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    places: Floats | None = None


class Precision(NamedTuple):
    """A climb stops within `tolerance` of the highest log-posterior, or after `patience` steps.

    An eigenvalue of the scaled Hessian below `flat` marks a direction that is not determined,
    and so many `probes` of the softest directions look for others.
    """

    tolerance: float = 1e-13
    patience: int = 300
    flat: float = 1e-9
    probes: int = 3


class Family(ABC):
    """A form of drift and diffusion, with its options. A new one derives from `SmoothFamily`."""

    name: ClassVar[str]
    schemes: ClassVar[tuple[str, ...]] = ("euler",)

    @abstractmethod
    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "Problem":
        """Reduce the record, for the noise that the family has by default."""

    @abstractmethod
    def _restore(self, setting: Setting, state: dict[str, Any]) -> "Problem":
        """The problem that gave this `Problem.state`."""


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """The posterior of one family and one noise on one record, under the default prior.

    A `point` is a vector of parameters in the user's units, and `points` has one in each row.
    Likelihoods have the weight 1 / stride.
    """

    family: Family
    setting: Setting

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def terms(self) -> int: ...

    @abstractmethod
    def log_density(self, points: Floats) -> Floats:
        """The log-likelihoods and the log-priors, as two rows. NaN counts as minus infinity."""

    @abstractmethod
    def derivatives(self, point: Floats) -> Derivatives:
        """Of the sum of both."""

    @abstractmethod
    def starts(self, naive: bool = False) -> list[Floats]:
        """Points from which a climb reaches every mode. `naive` ones leave an optimiser work."""

    @abstractmethod
    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        """A function's values, one row for each point."""

    @abstractmethod
    def theta(self, point: Floats) -> float:
        """The noise's typical time, by which modes are ordered."""

    @abstractmethod
    def model(self, point: Floats) -> Model: ...

    @abstractmethod
    def likelihood_on(self, record: Record) -> "Problem":
        """The same parameters on another record, under a flat prior."""

    @abstractmethod
    def state(self, point: Floats) -> dict[str, Any]:
        """What a saved fit keeps. The keys are part of the file format."""

    @property
    def noise(self) -> NoiseForm | None:
        """The parameters after the family's. None if the family describes the noise itself."""
        return None

    @property
    def about(self) -> About:
        return About()

    @property
    def precision(self) -> Precision:
        return Precision()

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest value of each parameter, as two rows."""
        return np.outer([-np.inf, np.inf], np.ones(len(self.names)))

    def chart(self, point: Floats) -> Chart:
        """The one that suits the posterior near a point."""
        return Chart.plain(len(self.names))

    def doubts(self, point: Floats) -> list[HLEWarning]:
        return []

    def on_pilot(self) -> Self | None:
        """A cheaper problem on which to try the starts, where evaluations are dear."""
        return None

    def settled(self, point: Floats) -> Self | None:
        """The problem once a mode is known. None if that is a singularity of the likelihood."""
        return self

    def with_data(self, record: Record) -> Self:
        """A restored problem with its record again, if it needs that."""
        return self

    def excess_scatter(self, point: Floats) -> Floats | None:
        """The covariance of the gradient less the information, where it is known not to vanish."""
        return None

    def by_block(
        self, point: Floats, record: Record, blocks: int
    ) -> Iterator[tuple[Derivatives, int]]:
        """The likelihood's derivatives and its terms in each even share that is not all gaps."""
        reach = 1 if self.theta(point) == 0 else 2
        for block in record.blocks(blocks, reach * self.setting.stride):
            try:
                part = self.likelihood_on(block)
                with np.errstate(all="ignore"):
                    at = part.derivatives(point)
            except (DataError, FitError):
                continue
            yield at, part.terms

    def log_likelihood(self, point: Floats) -> float:
        return float(self.log_density(point[None])[0, 0])


class ThetaProblem(Problem):
    """Sums over the record can serve OU noise, whose one parameter then follows the family's."""

    @property
    def noise(self) -> NoiseForm:
        return NoiseForm()

    @property
    def volume_power(self) -> int:
        """At most this power of theta is the volume of the others along the posterior's ridge."""
        return len(self.names) - 1

    @property
    def may_tilt(self) -> bool:
        """Whether the prior may make up for that volume."""
        return False

    def theta(self, point: Floats) -> float:
        return float(point[-1])
