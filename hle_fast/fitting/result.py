"""What `fit` returns."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.errors import DataError, HLEError, HLEWarning
from hle_fast.fitting.bands import Curves
from hle_fast.fitting.named import Named, index_of
from hle_fast.fitting.tables import Uncertain, function_table, parameter_table
from hle_fast.fitting.target import Target
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.problem import Family, Setting
from hle_fast.models.model import Model
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Label, Record
from hle_fast.support.arguments import Floats, reals, tails
from hle_fast.support.printing import Printable, Summary, Table, rounded


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """The highest point of a posterior, with the Gaussian that fits there, in the user's units.

    Attributes
    ----------
    params, stderr, cov
        In the order of `names`. The first two can also be indexed by name.
    theta
        The noise's correlation time: 0 for white noise, and derived for the general family.
    log_likelihood, n
        Over `n` terms, each with the weight 1 / stride.
    branch, alternatives
        "fast" or "slow" if there are twin modes, and the other twin as a `Fit`.
    notes, warnings
        What the printout says below its table. Each warning was also issued.
    """

    model: Model
    theta: float
    params: Named
    cov: Floats
    log_likelihood: float
    n: int
    branch: str | None
    alternatives: tuple["Fit", ...]
    notes: tuple[str, ...]
    warnings: tuple[HLEWarning, ...]
    _target: Target
    _scales: Floats
    _label: Label

    @property
    def names(self) -> tuple[str, ...]:
        return self.params.names

    @property
    def stderr(self) -> Named:
        return Named(np.sqrt(np.diag(self.cov)), self.names)

    @property
    def family(self) -> str:
        return self.options.name

    @property
    def options(self) -> Family:
        """The family with its options, as `fit` would take it again."""
        return self._target.problem.family

    @property
    def details(self) -> dict[str, Any]:
        """What the family chose from the data: knots, edges and the share dropped, or an origin."""
        return self._target.problem.about.details

    @property
    def _setting(self) -> Setting:
        return self._target.problem.setting

    @property
    def _chart(self) -> Chart:
        return self._target.problem.chart(np.asarray(self.params))

    @property
    def scheme(self) -> str:
        return self._setting.scheme

    @property
    def dt(self) -> float:
        """The record's own step."""
        return self._setting.dt

    @property
    def stride(self) -> int:
        return self._setting.stride

    @property
    def step(self) -> float:
        """dt times the stride: the step at which the model describes the record."""
        return self._setting.step

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """A credible interval. That of theta or of a diffusion is even in its logarithm."""
        index, reach = index_of(name, self.names), normal_quantile(level)
        value, error = self.params[index], np.sqrt(self.cov[index, index])
        ends = value + np.array([-reach, reach]) * error
        if name == "theta" or self._chart.logged[index]:
            ends = value * np.exp((ends / value - 1).clip(-500, 500))
        low, high = ends.clip(*self._target.bounds[:, index]).tolist()
        return low, high

    def band(self, which: str, grid: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """The pointwise credible band, (lower, upper), of "drift" or "diffusion" on a grid.

        The general family also has "noise_drift" and "noise_diffusion".
        """
        reach, curves = normal_quantile(level), self._curves(which, grid)
        errors = curves.errors(np.asarray(self.params), self.cov, self._scales)
        return curves.band(-reach * errors, reach * errors)

    @overload
    def log_posterior(self, params: list[float] | tuple[float, ...] | Named) -> float: ...
    @overload
    def log_posterior(self, params: ArrayLike) -> Any: ...
    def log_posterior(self, params: ArrayLike) -> Any:
        """For one vector in the order of `names`, or a batch in rows; -inf outside the support."""
        points = reals("params", params)
        if points.ndim not in (1, 2) or points.shape[-1] != len(self.names):
            raise HLEError(
                f"params must hold {len(self.names)} values in the order of names, "
                f"or rows of them, not the shape {points.shape}"
            )
        values = self._target.log_density(np.atleast_2d(points))
        return float(values[0]) if points.ndim == 1 else values

    def _record_of(self, x: Any, workers: int | None) -> Record:
        record = as_record(x, self.dt, workers)
        own, known = record.label.own_dt, [self.dt, self._label.own_dt or self.dt]
        if own and not np.isclose(own, known, rtol=1e-4, atol=0).any():
            raise DataError(f"x has dt = {own:g} and the fit {self.dt:g}; resample x, or fit again")
        return record

    def _check_unchanged(self) -> None:
        """The general family reads the user's own array, and a custom one calls the user's code."""
        now = self._target.problem.log_likelihood(np.asarray(self.params))
        if not abs(now - self.log_likelihood) <= 1e-3 + 1e-9 * abs(self.log_likelihood):
            raise DataError("the series or the functions are not those that were fitted; fit again")

    def _curves(self, which: str, grid: ArrayLike) -> Curves:
        return Curves(self._target.problem, self.model, np.asarray(self.params), which, grid)

    def _title(self) -> str:
        name, unit = self._label.name, self._label.unit
        subject = (f" of {name}" if name else "") + (f" [{unit}]" if name and unit else "")
        scheme = self.scheme.replace("euler", "Euler")
        return f"{self.family.capitalize()} fit{subject}, {scheme} scheme"

    def _facts(self) -> list[str]:
        label = self._label
        step = f"dt = {self.dt:.6g} {label.time_unit or ''}".strip()
        facts = [f"{self.n:,} terms", step if label.timed else "time in samples"]
        facts += [f"stride {self.stride}"] * (self.stride > 1)
        facts += [f"theta about {self.theta:.3g}"] * (self.theta > 0 and "theta" not in self.names)
        return [", ".join([*facts, f"log-likelihood {self.log_likelihood:,.2f}"])]

    def _remarks(self) -> list[str]:
        remarks = list(self.notes)
        for other in self.alternatives:
            lead = other.log_likelihood - self.log_likelihood
            error = other.stderr[-1] if "theta" in other.names else other.theta / 10
            (theta,) = rounded([other.theta], error)
            remarks.append(
                f"A twin mode with {other.branch} noise has theta = {theta} "
                f"and a log-likelihood {abs(lead):,.1f} {'higher' if lead > 0 else 'lower'}; "
                f'branch="{other.branch}" chooses it.'
            )
        return remarks

    def _tables(self, source: Uncertain, errors: Floats) -> list[Table]:
        """The estimates, with the source's intervals."""
        places = self._target.problem.about.places
        shown = [name for name in self.names if places is None or name == "theta"]
        tables = parameter_table(shown, self.params, Named(errors, self.names), source)
        if places is not None:
            tables.append(function_table(self.model, places, self._setting.extent.bulk, source))
        return tables

    def _summary(self) -> Summary:
        tables = self._tables(self, self.stderr)
        warnings = [str(warning) for warning in self.warnings]
        return Summary(self._title(), self._facts(), tables, self._remarks(), warnings)


def normal_quantile(level: float) -> float:
    return -NormalDist().inv_cdf(tails(level)[0])


def checked_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        cure = "; pass its .fit" if isinstance(getattr(fit, "fit", None), Fit) else ""
        raise HLEError(f"expected the result of fit(), not a {type(fit).__name__}{cure}")
    return fit
