"""A process together with a record of it, and the instrument that made one from the other."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hle_fast.errors import DataError, DataWarning, HLEError, ModelError
from hle_fast.kernels.excerpts import excerpt
from hle_fast.kernels.filtering import Runs
from hle_fast.kernels.gaps import Gaps, find_gaps
from hle_fast.kernels.simulation import integrate
from hle_fast.kernels.survey import Extent, survey
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.tracking import Tracker
from hle_fast.models.model import Model
from hle_fast.predictions import pace
from hle_fast.predictions.process import Process, Source, process_of
from hle_fast.records.inputs import as_record
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, Seed, at_least_zero, time_step

_SAMPLED, _EXPOSED_SUBSTEPS, _MOST_SUBSTEPS = 2**14, 16, 1024
_WORTH_THREADS = 2**17  # substeps
_FAR = 0.5  # of the fitted record's range


@dataclass(frozen=True, eq=False)
class Observation:
    """`sensor` is the sd of the sensor's noise, and `exposure` a share of the process's step."""

    process: Process
    record: Record
    step: float
    stride: int
    sensor: float
    exposure: float

    @property
    def period(self) -> float:
        return self.process.model.period or 0.0

    @cached_property
    def extent(self) -> Extent:
        """Of the fitted record. A bare model has its steady state instead, and a sample of x."""
        process = self.process
        if process.fit:
            return process.fit._setting.extent
        x = excerpt(Runs(self.record), _SAMPLED).values
        if not len(x := x[np.isfinite(x)]):
            raise DataError("x has no values; pass a series that is not all gaps")
        try:
            typical = process.typical
        except ModelError:  # it has no steady state
            kick = np.sqrt(np.abs(process.model.diffusion(x[-1])) * self.step)
            typical = np.resize(x[:: len(x) // pace.PATHS + 1], pace.PATHS)
            process.typical = typical = typical + kick * np.linspace(-1, 1, pace.PATHS)
        return survey(Record((np.append(typical, x),)), period=self.period, fewest=2).extent

    def tracker(self, model: Model, sensor: float, extent: Extent) -> Tracker:
        scheme = "euler" if self.process.is_chain else "continuous"
        return Tracker.of(model, extent, self.step, scheme, sensor, self.exposure)

    def covering(self, low: float, high: float) -> Extent:
        """The extent, widened to hold these values. Doubts those that the fit knows nothing of."""
        extent = self.extent
        if self.period or (extent.minimum <= low and high <= extent.maximum):
            return extent
        wider = replace(extent, minimum=min(low, extent.minimum), maximum=max(high, extent.maximum))
        span = extent.maximum - extent.minimum
        if self.process.fit and wider.maximum - wider.minimum > (1 + _FAR) * span:
            self.process.doubts.append(
                DataWarning(
                    f"x reaches from {low:.4g} to {high:.4g}, and the fitted record only from "
                    f"{extent.minimum:.4g} to {extent.maximum:.4g}, so the model is extrapolated; "
                    "check the column and its unit, and mask spikes"
                )
            )
        return wider

    def gaps(self, record: Record, stride: int, count: int, rule: str | None = None) -> Gaps:
        """Of a record with `count` values, by the fit's rule unless another is given."""
        problem = self.process.fit and self.process.fit._target.problem
        own, released = "auto", False
        if isinstance(problem, FilterProblem):
            own, released = problem.gap_rule, problem.sampling.released
        found = find_gaps(record, replace(self.extent, count=count), stride, rule or own, False)
        return found._replace(released=found.released or released)

    @cached_property
    def substeps(self) -> int:
        if self.process.is_chain:
            return 1
        self.extent  # noqa: B018 (gives a model without a steady state its typical values)
        fewest = _EXPOSED_SUBSTEPS if self.exposure else 1
        return min(max(self.process.substeps(self.step), fewest), _MOST_SUBSTEPS)

    def exposed(self, model: Model, steps: int, x0: Floats, y0: Any, normals: Any = None) -> Floats:
        """For each path, the next values as a sensor without noise would read them."""
        fine, process = self.substeps if self.exposure else 1, self.process
        x = integrate(
            model,
            steps * fine + 1,
            self.step / fine,
            x0,
            y0,
            len(x0),
            self.substeps // fine,
            normals,
            process.random,
            workers=process.workers if len(x0) * steps * self.substeps > _WORTH_THREADS else 1,
        )
        if not self.exposure:
            return x[:, 1:]
        # The mean over the exposure of the line through each substep's two ends.
        share = np.clip(np.arange(1, fine + 1) - (1 - self.exposure) * fine, 0, 1)
        early, late = (ends.reshape(len(x0), steps, fine) for ends in (x[:, :-1], x[:, 1:]))
        return np.asarray((early @ share**2 + late @ (2 * share - share**2)) / (2 * share.sum()))


def observe(
    source: Source, x: Any, dt: Any, sensor_noise: Any, rng: Seed, workers: int | None
) -> Observation:
    if not isinstance(source, Model):
        process = process_of(source, None, rng, workers)
        fit = process.fit
        assert fit is not None
        if sensor_noise is not None:
            raise HLEError("a fit has its own sensor_noise; leave it out, or pass the fit's .model")
        if dt is not None and not math.isclose(time_step(dt), fit.dt, rel_tol=1e-6):
            raise HLEError(f"the fit has dt = {fit.dt:g}; leave dt out, or pass its .model")
        record = fit._record_of(x, process.workers)
        exposure = fit.exposure / fit.stride
        return Observation(process, record, fit.step, fit.stride, fit.sensor_noise, exposure)
    record = as_record(x, dt, workers)
    if not record.label.timed:
        raise HLEError("a Model has no time step of its own, and neither has x; give dt")
    if sensor_noise is True:
        raise HLEError("sensor_noise must be its standard deviation here; only fit() estimates it")
    sensor = at_least_zero("sensor_noise", sensor_noise or 0)
    process = process_of(source, record.dt, rng, workers)
    return Observation(process, record, record.dt, 1, sensor, 0.0)


def started(tracker: Tracker, gaps: Gaps) -> Tracker:
    """The tracker that begins its runs as the record's begin."""
    if not gaps.released:
        return tracker
    return replace(tracker, sampling=replace(tracker.sampling, released=True))


def is_wrapped(angles: Floats, extent: Extent) -> bool:
    """Whether they all lie within the turn that their extent spans."""
    slack = 1e-3 * extent.period
    return not ((angles < extent.minimum - slack) | (angles > extent.maximum + slack)).any()
