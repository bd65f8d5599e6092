"""What `fit` returns."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from hle_fast.errors import DataError, HLEError, HLEWarning
from hle_fast.fitting.bands import Curves
from hle_fast.fitting.dynamics import drift_rates
from hle_fast.fitting.named import Named, index_of
from hle_fast.fitting.noise_terms import NOISE_CURVES, derived, noise_curves, share_names
from hle_fast.fitting.remarks import about_alternatives
from hle_fast.fitting.tables import ONE_ERROR, Uncertain, function_table, parameter_table
from hle_fast.fitting.target import Target
from hle_fast.kernels.survey import Extent
from hle_fast.likelihoods.chart import Chart
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.memory import NO_MEMORY, ONE_SCALE, SENSOR, Memory, NoiseForm, in_words
from hle_fast.likelihoods.problem import Family, Setting
from hle_fast.likelihoods.tracking import Tracker
from hle_fast.models.model import Model
from hle_fast.models.noises.linear import Additive
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Label, Record
from hle_fast.support.arguments import Floats, finite, reals, tails
from hle_fast.support.printing import Printable, Summary, Table

_SCATTERED = 600


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """The highest point of a posterior, with the Gaussian that fits there, in the user's units.

    Attributes
    ----------
    params, stderr, cov
        In the order of `names`. The first two can also be indexed by name.
    theta
        The noise's correlation time, which is 0 for white noise. For several scales or
        oscillations it is their times' mean, weighted by the sizes of their shares.
    log_likelihood, n
        Over `n` terms, each with the weight 1 / stride.
    branch, alternatives
        Where the drift could have another of the time scales: "fast" if the noise has the fast
        ones and "slow" if the drift has the fastest, and the other readings, each as a `Fit`.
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
    def _noise(self) -> NoiseForm | None:
        return self._target.problem.noise

    def _noise_values(self, points: Floats) -> Floats:
        return points[..., len(self.names) - len(self._noise.names if self._noise else ()) :]

    @property
    def noise(self) -> Memory | None:
        """The noise's structure, as `fit` would take it again. None for the general family."""
        return self._noise.memory if self._noise else None

    @property
    def sensor_noise(self) -> float:
        """Its standard deviation in the units of x, fitted or given; 0 if there is none."""
        if self._noise is None:
            return 0.0
        return float(self.params[SENSOR] if self._noise.fits_sensor else self._noise.sensor)

    @property
    def time_scales(self) -> Floats:
        """Of the noise's decaying parts, ascending."""
        if self._noise is None:
            return np.array([self.theta])
        return np.sort(self._noise.split(self._noise_values(np.asarray(self.params)))[0])

    @property
    def oscillations(self) -> Floats:
        """Rows of (period, decay time), by ascending period."""
        noise = self.model.noise
        return noise.oscillations if isinstance(noise, Additive) else np.empty((0, 2))

    @property
    def shares(self) -> Named:
        """Of the noise's variance: each time scale's, each oscillation's, then a white part's.

        They add up to 1, and may be negative. `interval` takes their names.
        """
        found = self._derived(np.asarray(self.params)[None])
        names = share_names(self._noise) if self._noise else ()
        return Named([found[name][0] for name in names], names)

    @property
    def exposure(self) -> float:
        problem = self._target.problem
        return (
            problem.sampling.exposure * self.stride if isinstance(problem, FilterProblem) else 0.0
        )

    @property
    def period(self) -> float | None:
        return self._setting.extent.period or None

    @property
    def _rate(self) -> float:
        return drift_rates(self._target.problem, np.asarray(self.params))[0]

    @property
    def _has_twins(self) -> bool:
        return self.noise in (None, ONE_SCALE)

    def _derived(self, points: Floats) -> dict[str, Floats]:
        return derived(self._noise, self._noise_values(points), self.step) if self._noise else {}

    def _noise_band(
        self, which: str, points: Floats, grid: ArrayLike, level: float
    ) -> tuple[Floats, Floats]:
        at = finite("grid", grid)
        curves = noise_curves(self._noise, which, self._noise_values(points), at.ravel(), self.step)
        lower, upper = np.quantile(curves, tails(level), axis=0).reshape(2, *at.shape)
        return lower, upper

    @cached_property
    def _scatter(self) -> Floats:
        """Vectors from the Gaussian in the chart, for what is far from linear in the parameters."""
        chart, point, errors = self._chart, np.asarray(self.params), np.asarray(self.stderr)
        variances, axes = np.linalg.eigh(self.cov / np.outer(errors, errors))
        normals = np.random.default_rng(0).standard_normal((_SCATTERED // 2, len(point)))
        moves = np.vstack([normals, -normals]) * np.sqrt(variances.clip(0)) @ axes.T * errors
        points = chart.backward(chart.forward(point) + moves @ chart.jacobian(point).T)
        return np.where(np.isfinite(points), points, point + moves).clip(*self._target.bounds)

    def _tracker(self, extent: Extent | None = None, model: Model | None = None) -> Tracker:
        """The filter of this fit, for its own record or for one within `extent`."""
        options = self.step, self.scheme, self.sensor_noise, self.exposure / self.stride
        return Tracker.of(model or self.model, extent or self._setting.extent, *options)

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
        """A credible interval of a parameter, of theta or of a share.

        That of a time or of a diffusion is even in its logarithm.
        """
        if name not in self.names and name in (found := self._derived(self._scatter)):
            low, high = np.quantile(found[name], tails(level)).tolist()
            return low, high
        index, reach = index_of(name, self.names), normal_quantile(level)
        positive = self._noise is not None and name in self._noise.names
        error = np.sqrt(self.cov[index, index])
        ends = self._chart.ends(np.asarray(self.params), index, reach * error, positive)
        low, high = ends.clip(*self._target.bounds[:, index]).tolist()
        return low, high

    def band(self, which: str, grid: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """The pointwise credible band, (lower, upper), of "drift" or "diffusion" on a grid.

        The general family also has "noise_drift" and "noise_diffusion", and the others have
        "noise_correlation" over lags and "noise_spectrum" over frequencies.
        """
        if which in NOISE_CURVES:
            return self._noise_band(which, self._scatter, grid, level)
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
        problem = self._target.problem
        now = problem.log_likelihood(np.asarray(self.params))
        if isinstance(problem, FilterProblem):  # which would answer from memory
            now = problem.log_density(np.asarray(self.params)[None])[0, 0]
        if not abs(now - self.log_likelihood) <= max(
            1e-3, 100 * problem.precision.tolerance
        ) + 1e-9 * abs(self.log_likelihood):
            raise DataError("the series or the functions are not those that were fitted; fit again")

    def _curves(self, which: str, grid: ArrayLike) -> Curves:
        return Curves(self._target.problem, self.model, np.asarray(self.params), which, grid)

    def _title(self) -> str:
        name, unit = self._label.name, self._label.unit
        subject = (f" of {name}" if name else "") + (f" [{unit}]" if name and unit else "")
        scheme = self.scheme.replace("euler", "Euler")
        noise, usual = self._noise, self._noise == NoiseForm() or self.family == "markov"
        driven = f", {in_words(noise.memory, bool(noise.sensor))}" if noise and not usual else ""
        return f"{self.family.capitalize()} fit{subject}, {scheme} scheme{driven}"

    def _facts(self) -> list[str]:
        label = self._label
        step = f"dt = {self.dt:.6g} {label.time_unit or ''}".strip()
        facts = [f"{self.n:,} terms", step if label.timed else "time in samples"]
        facts += [f"stride {self.stride}"] * (self.stride > 1)
        facts += [f"exposure {self.exposure:g}"] * (self.exposure > 0)
        facts += [f"period {self.period or 0:g}"] * bool(self.period)
        facts += [f"sensor noise {self.sensor_noise:g}"] * (
            self.sensor_noise > 0 and SENSOR not in self.names
        )
        facts += [f"theta about {self.theta:.3g}"] * (self.theta > 0 and "theta" not in self.names)
        return [", ".join([*facts, f"log-likelihood {self.log_likelihood:,.2f}"])]

    def _remarks(self) -> list[str]:
        return [*self.notes, *about_alternatives(self, self.alternatives)]

    def _tables(self, source: Uncertain, errors: Floats) -> list[Table]:
        """The estimates, with the source's intervals."""
        places = self._target.problem.about.places
        noise = self._noise or NoiseForm(NO_MEMORY)
        shown = [
            name
            for name in (self.names if places is None else noise.names)
            if name not in noise.inner
        ]
        estimates = {name: (self.params[name], errors[self.names.index(name)]) for name in shown}
        if SENSOR in estimates:  # near zero, its error says less than its interval
            estimates[SENSOR] = (
                self.sensor_noise,
                min(errors[-1], np.ptp(source.interval(SENSOR)) / 3),
            )
        for name, share in dict(self.shares).items() if noise.inner else ():
            estimates[name] = share, np.ptp(source.interval(name, ONE_ERROR)) / 2
        tables = parameter_table(estimates, source)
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
