"""What a family has to give, so that inference can be written once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hle_fast.errors import HLEWarning
from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.coordinates import Chart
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


class Family(ABC):
    """A kind of model with its options."""

    name: ClassVar[str]
    schemes: ClassVar[tuple[str, ...]] = ("euler",)

    @abstractmethod
    def _pose(self, record: Record, survey: Survey, setting: Setting) -> "Problem":
        """Reduce the record."""

    @abstractmethod
    def _restore(self, setting: Setting, state: dict[str, Any]) -> "Problem":
        """The problem that gave this `Problem.state`."""


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """The posterior of one family on one record, under the family's default prior.

    A `point` is a vector of parameters in the user's units, and `points` has one in each row.
    Theta, where there is one, comes last. Likelihoods have the weight 1 / stride.
    """

    family: Family
    setting: Setting

    # Newton's method stops within this much of the highest log-posterior, or after so many steps.
    tolerance: ClassVar[float] = 1e-13
    patience: ClassVar[int] = 300
    # An eigenvalue of the scaled Hessian below this marks a direction that is not determined.
    flat: ClassVar[float] = 1e-9
    # Whether the prior may make up for the volume that grows with theta; see `Target`.
    levelled: ClassVar[bool] = False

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
    def starts(self) -> list[Floats]:
        """Points from which Newton's method reaches every mode."""

    @abstractmethod
    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        """A function's values, one row for each point."""

    @abstractmethod
    def model(self, point: Floats) -> Model: ...

    @abstractmethod
    def likelihood_on(self, record: Record) -> "Problem":
        """The same parameters on another record, under a flat prior."""

    @abstractmethod
    def state(self, point: Floats) -> dict[str, Any]:
        """What a saved fit keeps. The keys are part of the file format."""

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest value of each parameter, as two rows."""
        return np.outer([-np.inf, np.inf], np.ones(len(self.names)))

    def chart(self, point: Floats) -> Chart:
        """The one that suits the posterior near a point."""
        return Chart.plain(len(self.names))

    @property
    def volume_power(self) -> int:
        """At most this power of theta is the volume of the others along the posterior's ridge."""
        return len(self.names) - 1

    @property
    def places(self) -> Floats | None:
        """Where to print the functions, if the parameters would tell a reader little."""
        return None

    @property
    def details(self) -> dict[str, Any]:
        return {}

    @property
    def notes(self) -> list[str]:
        return []

    def doubts(self, point: Floats) -> list[HLEWarning]:
        return []

    def theta(self, point: Floats) -> float:
        return float(point[-1])

    def log_likelihood(self, point: Floats) -> float:
        return float(self.log_density(point[None])[0, 0])

    def naive_starts(self) -> list[Floats]:
        """Where an optimiser other than Newton's begins."""
        return self.starts()

    def rehearsal(self) -> Self | None:
        """A cheaper problem on which to try the starts, where evaluations are dear."""
        return None

    def collapsed(self) -> bool:
        """Whether the settled mode is a mere singularity of the likelihood."""
        return False

    def settled(self, point: Floats) -> Self:
        """The problem once a mode is known, if anything in it depends on that."""
        return self

    def with_data(self, record: Record) -> Self:
        """A restored problem with its record again, if it needs that."""
        return self

    def excess_scatter(self, point: Floats) -> Floats | None:
        """The covariance of the gradient less the information, where it is known not to vanish."""
        return None
