"""Whatever a prediction is asked of, as one thing: a model, the way it is seen, and its doubt."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import (
    ConvergenceWarning,
    HLEError,
    HLEWarning,
    IdentifiabilityWarning,
    ModelError,
    warn,
)
from hle_fast.fitting.result import Fit
from hle_fast.models.model import Model, has_euler_noise
from hle_fast.predictions import pace
from hle_fast.predictions.result import Prediction, SplitNormal
from hle_fast.predictions.variants import variants
from hle_fast.records.record import Label
from hle_fast.support.arguments import Floats, Seed, generator, thread_limit, time_step
from hle_fast.uncertainty.draws import Draws

Source = Model | Fit | Draws

ROUNDING = 1e-10
_TOLERATED_FAILURES = 0.1


@dataclass(eq=False)
class Process:
    """A model that is seen every `step`, or all the time if that is None."""

    source: Source
    fit: Fit | None
    model: Model
    step: float | None
    random: np.random.Generator
    workers: int | None
    doubts: list[HLEWarning] = field(default_factory=list)

    @property
    def is_chain(self) -> bool:
        """Whether it is an Euler chain at its step, as `simulate` would make it."""
        return self.step is not None and has_euler_noise(self.model) and not self.model.max_step

    @property
    def label(self) -> Label:
        return self.fit._label if self.fit else Label(timed=True)

    @cached_property
    def typical(self) -> Floats:
        """Values from the steady state, one for each path. Any few of them are spread out."""
        if self.fit is None:
            return pace.explored(self.model)
        values = np.resize(self.fit._setting.extent.typical, pace.PATHS)
        return values[np.arange(pace.PATHS) * 25 % pace.PATHS]

    @cached_property
    def longest_step(self) -> float:
        """That which the integrator may take."""
        if self.is_chain:
            assert self.step is not None
            return self.step
        return min(pace.faithful_step(self.model, self.typical), 1e6 * (self.step or math.inf))

    def substeps(self, spacing: float) -> int:
        return max(1, math.ceil(min(spacing / self.longest_step - 1e-9, limits.MAX_SUBSTEPS)))

    def integrable(self, model: Model) -> Model:
        return model if self.is_chain else pace.continuous(model)

    def seed(self) -> int:
        return int(self.random.integers(2**63))

    def others(self, measure: Callable[[Model], Any]) -> Iterator[Any]:
        """A measure of each other model that the record allows. A bare model has none."""
        if isinstance(self.source, Model):
            return
        try:
            models = variants(self.source, self.random)
        except HLEError as error:
            self.leave_out_parameters(str(error))
            return
        failures = 0
        for model in models:
            try:
                value = None if model is None else measure(model)
            except ModelError:
                value = None
            if value is None:
                failures += 1
            else:
                yield value
        if not models or failures > _TOLERATED_FAILURES * len(models):
            self.doubts.append(
                IdentifiabilityWarning(
                    f"{failures} of {len(models)} parameter sets that the record allows have no "
                    "steady state, so the interval, which leaves them out, is too narrow; fit a "
                    "longer record or fewer parameters"
                )
            )

    def leave_out_parameters(self, why: str) -> None:
        text = f"the interval leaves out the uncertainty of the parameters: {why}"
        self.doubts.append(ConvergenceWarning(text))

    def changes(self, measure: Callable[[Model], Floats], own: Floats | None = None) -> Floats:
        """By how much each other model's measure differs from the model's `own`, in rows."""
        rows = np.array(list(self.others(measure)))
        return rows - (measure(self.model) if own is None else own) if len(rows) else rows

    def issued(self) -> tuple[HLEWarning, ...]:
        for doubt in self.doubts:
            warn(doubt)
        return tuple(self.doubts)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values along a flat grid, what other models change of them, and their own error.

    If `logged`, all three are of the logarithm.
    """

    values: Floats
    changes: Floats
    error: Floats | float
    method: str
    logged: bool = False

    def prediction(
        self,
        process: Process,
        names: tuple[str, str],
        grid: Floats,
        meaning: str,
        limits: tuple[float, float] = (-np.inf, np.inf),
    ) -> Prediction:
        """`names` are those of the quantity and of what its grid holds."""
        changes = self.changes.reshape(len(self.changes), *grid.shape)
        error = np.broadcast_to(self.error, self.values.shape).reshape(grid.shape)
        spread = SplitNormal.of(changes, error, logged=self.logged, limits=limits)
        mean = np.clip(np.exp(self.values) if self.logged else self.values, *limits)
        return Prediction(
            names[0],
            grid.copy(),
            mean.reshape(grid.shape)[()],
            (meaning, f"Found {self.method}."),
            process.issued(),
            spread,
            names[1],
            process.label,
        )


def process_of(source: Source, dt: Any, rng: Seed, workers: int | None) -> Process:
    thread_limit(workers)
    step = None if dt is None else time_step(dt)
    if isinstance(source, Model):
        return Process(source, None, source, step, generator(rng), workers)
    fit = source.fit if isinstance(source, Draws) else source
    if not isinstance(fit, Fit):
        raise HLEError(f"expected a Model, a Fit or its draws, not a {type(source).__name__}")
    if step is not None and not math.isclose(step, fit.step, rel_tol=1e-6):
        raise HLEError(
            f"a fit is seen at its own step of {fit.step:g}; leave dt out, or pass its .model"
        )
    workers = fit._setting.workers or None if workers is None else workers
    return Process(source, fit, fit.model, fit.step, generator(rng), workers)
