"""The likelihood of any smooth family with any linear noise, through the Kalman filter."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from hle_fast.errors import BiasWarning, HLEError, HLEWarning
from hle_fast.kernels.excerpts import Excerpt, excerpt, stratified
from hle_fast.kernels.filtering import Runs
from hle_fast.kernels.gaps import find_gaps
from hle_fast.kernels.survey import survey
from hle_fast.likelihoods.chain import Chains, Sampling
from hle_fast.likelihoods.chart import NoiseChart
from hle_fast.likelihoods.form import RELATIVE_STEP, Form
from hle_fast.likelihoods.memory import Memory, NoiseForm
from hle_fast.likelihoods.nodes import Nodes
from hle_fast.likelihoods.problem import About, Derivatives, Family, Precision, Problem, Setting
from hle_fast.likelihoods.roughness import Roughness
from hle_fast.models.model import FunctionName, Model
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats

_BATCH = 128  # chains in one pass
_FORGOTTEN, _SHORTEST_WARM_UP, _LONGEST_WARM_UP = 12, 32, 2**14
_BAND = np.geomspace(0.3, 3, 5)  # angular frequencies per step at which a noise's strength is taken
MOST_KEPT = 2**17  # values of a record that a saved fit holds
INFORMING, _MOST_INFORMING = 2**18, 2**20  # steps that the information is taken from


Stage = Literal["sketch", "trial", "final"]
"""What a point is: a linear guess, a fit to an excerpt, or nearly the top."""


class Tangent(NamedTuple):
    """The chains of a point and of its neighbours, `steps` up and then down each coordinate."""

    chains: Chains
    steps: Floats

    def gradient(self, runs: Runs, warm_up: int) -> tuple[float, Floats]:
        sums = runs.total(self.chains.core(slice(1)).gradient, warm_up) / runs.stride
        up, down = np.split(self.chains.numbers[1:], 2)
        return float(sums[0]), (up - down) @ self.chains.with_breaks(sums[1:]) / (2 * self.steps)

    def information(self, part: Excerpt, warm_up: int) -> Floats:
        """Fisher's, from how the innovations and their sharpness change."""
        core = self.chains.core(slice(len(self.steps) + 1))
        # A short warm-up fills the lanes, and the information need not be exact.
        sums = (
            weight * runs.total(core.information, min(warm_up, max(len(runs.record) // 64, 128)))
            for runs, weight in part.strata
        )
        return np.asarray(sum(sums) / np.outer(self.steps, self.steps))


class Quadratic(NamedTuple):
    """A log-likelihood near `place`, in the chart, for when the record is not at hand."""

    place: Floats
    value: float
    gradient: Floats
    information: Floats

    def at(self, places: Floats) -> Floats:
        apart = places - self.place
        return np.asarray(
            self.value + ((self.gradient - apart @ self.information / 2) * apart).sum(-1)
        )


@dataclass(frozen=True, eq=False)
class FilterProblem(Problem):
    """Each evaluation is a pass through `runs`. The information is taken from the excerpt `part`.

    `jitter` is the size of the record's second differences, beside which sensor noise shows.
    """

    form: Form
    noise_form: NoiseForm
    sampling: Sampling
    jitter: float
    gap_rule: str
    runs: Runs | None = None
    part: Excerpt | None = None
    warm_up: int = 256
    roughness: Roughness | None = None
    quadratic: Quadratic | None = None
    count: int = 0

    @property
    def precision(self) -> Precision:
        """The zeros of a noise leave long, flat valleys, whose very end is dear to reach."""
        return Precision(
            0.004 * (1 + len(self.noise.inner) ** 2), patience=60, flat=1e-10, probes=0
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        if shared := set(self.form.names) & set(self.noise.names):
            raise HLEError(f"{shared.pop()} is a parameter of the noise; rename that of the family")
        return self.form.names + self.noise.names

    @property
    def terms(self) -> int:
        return self.count

    @property
    def noise(self) -> NoiseForm:
        return self.noise_form

    @property
    def about(self) -> About:
        return self.form.about

    @cached_property
    def bounds(self) -> Floats:
        setting, extent = self.setting, self.setting.extent
        noise = self.noise.limits(
            setting.scheme, setting.step, extent.count * setting.dt, extent.deviation
        )
        noise[0, len(self.noise.names) - self.noise.fits_sensor :] = 1e-3 * self.jitter
        return np.hstack([super().bounds[:, : len(self.form.names)], noise])

    @cached_property
    def _chart(self) -> NoiseChart:
        size, step = len(self.form.names), self.setting.step
        powers, logged = self.form.powers(-1, -1) or (np.zeros(size), np.zeros(size, dtype=bool))
        offsets, orders = np.zeros(len(self.noise.names)), np.ones(len(self.noise.names))
        offsets[: self.noise.memory.scales] = 0.2 * step
        if self.noise.fits_sensor:
            offsets[-1], orders[-1] = 0.2 * self.jitter, 2
        return NoiseChart(powers, logged, offsets, orders, partial(_log_strength, self.noise, step))

    def chart(self, point: Floats | None = None) -> NoiseChart:
        return self._chart

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        return points[..., : len(self.form.names)], points[..., len(self.form.names) :]

    def chains(self, points: Floats) -> Chains:
        form, noise = self.split(points)
        with np.errstate(all="ignore"):
            functions = self.form.functions(form, self.sampling.nodes.x)
            return self.sampling.chains(
                *functions, self.noise.rational(noise), self.noise.sensors(noise)
            )

    def log_density(self, points: Floats) -> Floats:
        density = np.full((2, len(points)), -np.inf)
        usable = np.flatnonzero(
            np.isfinite(points).all(axis=1) & (self.split(points)[1] > 0).all(axis=1)
        )
        for rows in np.array_split(usable, -(-len(usable) // _BATCH)) if len(usable) else ():
            chains = self.chains(points[rows])
            if not len(rows := rows[chains.sound]):
                continue
            places = self._chart.forward(points[rows])
            density[1, rows] = self.roughness_at(places)[0]
            if self.runs is None and self.quadratic:
                density[0, rows] = self.quadratic.at(places)
            else:
                density[0, rows] = self._sums(chains, chains.sound)[:-1] / self._runs.stride
        return density

    @property
    def _runs(self) -> Runs:
        if self.runs is None:
            raise HLEError("this saved fit holds no record; give it back with load(path, x=x)")
        return self.runs.on_threads(self.setting.workers)

    def _sums(self, chains: Chains, rows: Any) -> Floats:
        return self._runs.total(chains.core(rows).log_likelihood, self.warm_up)

    def roughness_at(self, places: Floats) -> tuple[Floats, Floats]:
        """The log-prior and its gradient, in the chart."""
        pulls = np.zeros_like(places)
        if self.roughness is None:
            return pulls[..., 0], pulls
        value, self.split(pulls)[0][:] = self.roughness.log_density(self.split(places)[0])
        return value, pulls

    def stiffness(self, place: Floats) -> Floats:
        """The prior's precision in the chart. A Gaussian stands in for the bounds of the noise."""
        size = len(self.form.names)
        widths = np.diff(self._chart.soft_log(self.bounds[:, size:]), axis=0)[0]
        precision = np.diag(np.append(np.zeros(size), 12 / widths**2))
        if self.roughness:
            precision[:size, :size] = self.roughness.precision(place[:size])
        return precision

    def tangent(self, point: Floats) -> Tangent | None:
        """None where the chain breaks down."""
        (form, noise), chart = self.split(point), self._chart
        _, periods, decays, *_ = self.noise.split(noise)
        steps = np.full(len(noise), RELATIVE_STEP)
        self.noise.split(steps)[1][:] *= np.minimum(10 * periods / decays, 1)  # lines are narrow
        in_chart = np.diag(chart.jacobian(point))
        steps = np.minimum(steps, 0.3 * noise * in_chart[len(form) :])
        steps = np.append(
            self.form.trial_steps(form, self.sampling.nodes.x) * in_chart[: len(form)], steps
        )
        for _ in range(4):
            moves = np.diag(steps)
            moved = chart.backward(chart.forward(point) + np.vstack([moves, -moves]))
            if (
                np.isfinite(moved).all()
                and (chains := self.chains(np.vstack([point, moved]))).sound.all()
            ):
                return Tangent(chains, steps)
            steps = steps / 10
        return None

    def known_at(self, point: Floats) -> Quadratic | None:
        """What needs no pass through the record."""
        known, place = self.quadratic, self._chart.forward(point)
        if known is None or (
            self.runs is not None and not np.allclose(known.place, place, 1e-13, 0)
        ):
            return None
        gradient = known.gradient - known.information @ (place - known.place)
        return Quadratic(place, float(known.at(place)), gradient, known.information)

    def likelihood_near(self, point: Floats, information: Floats | None = None) -> Quadratic | None:
        """An `information` from nearby saves taking it anew. None where the filter breaks down."""
        if (known := self.known_at(point)) or (tangent := self.tangent(point)) is None:
            return known
        value, gradient = tangent.gradient(self._runs, self.warm_up)
        if not np.isfinite(gradient).all():
            return None
        if information is None:
            information = tangent.information(self._part, self.warm_up)
        return Quadratic(self._chart.forward(point), value, gradient, information)

    def well_informed(self, point: Floats) -> Quadratic | None:
        """`likelihood_near`, with a longer excerpt's information if that costs a few passes."""
        near, runs = self.likelihood_near(point), self._runs
        size = min(len(runs.record) // (8 * runs.stride), _MOST_INFORMING)
        if near is None or size <= INFORMING or (tangent := self.tangent(point)) is None:
            return near
        part = stratified(runs, size, self.warm_up)
        return near._replace(information=tangent.information(part, self.warm_up))

    @property
    def _part(self) -> Excerpt:
        return self.part or excerpt(self._runs, MOST_KEPT)

    def log_likelihood(self, point: Floats) -> float:
        known = self.known_at(point)
        return known.value if known else super().log_likelihood(point)

    def derivatives(self, point: Floats) -> Derivatives:
        """With Fisher's information in place of the Hessian."""
        if (near := self.likelihood_near(point)) is None:
            return Derivatives(
                -np.inf, np.full(len(point), np.nan), np.full((len(point),) * 2, np.nan)
            )
        (prior, pull), jacobian = self.roughness_at(near.place), self._chart.jacobian(point)
        hessian = -jacobian.T @ (near.information + self.stiffness(near.place)) @ jacobian
        return Derivatives(near.value + float(prior), (near.gradient + pull) @ jacobian, hessian)

    def by_block(
        self, point: Floats, record: Record, blocks: int
    ) -> Iterator[tuple[Derivatives, int]]:
        """Each block warms up on the one before, and is given its share of the information."""
        runs, near, tangent = (
            self.likelihood_on(record)._runs,
            self.likelihood_near(point),
            self.tangent(point),
        )
        assert near is not None
        assert tangent is not None
        jacobian, core = self._chart.jacobian(point), tangent.chains.core(slice(1))
        hessian = -jacobian.T @ near.information @ jacobian / self.terms
        ends = (len(record) * np.arange(blocks + 1) // blocks).tolist()
        for begin, end in pairwise(ends):
            block = runs.between(begin, end, self.warm_up * runs.stride)
            if terms := int(block.total(core.log_likelihood, self.warm_up)[-1]):
                value, gradient = tangent.gradient(block, self.warm_up)
                yield Derivatives(value, gradient @ jacobian, terms * hessian), terms

    def suited_to(self, point: Floats, stage: Stage = "trial") -> Self:
        """With the warm-up and the prior that suit a point."""
        runs = self._runs
        present = min(self.setting.extent.count / max(len(runs.record), 1), 1)
        needed = _FORGOTTEN * self.sampling.forgetting_time(self.chains(point[None])) / present
        most = min(
            max(len(runs.record) // (32 * runs.stride), 8 * _SHORTEST_WARM_UP), _LONGEST_WARM_UP
        )
        warm_up = math.ceil(min(max(needed, _SHORTEST_WARM_UP), most))
        return replace(
            self, warm_up=warm_up, roughness=self._roughness_for(point, stage), quadratic=None
        )

    def _roughness_for(self, point: Floats, stage: Stage) -> Roughness | None:
        if (places := self.form.control_points) is None:
            return None
        extent, (form, noise) = self.setting.extent, self.split(point)
        (drift,), (diffusion,) = self.form.functions(form[None], extent.typical)
        strength = math.exp(2 * self._chart.log_strength(noise))
        # No drift can be known to be smaller than its own standard error.
        unseen = (
            5 * self.noise.rational(noise).power(np.zeros(1))[0] / (extent.count * self.setting.dt)
        )
        squares = np.array(
            [
                np.mean(1 / diffusion),
                (9 if stage == "sketch" else 1) * np.mean(drift**2 / diffusion) + unseen,
            ]
        )
        s, anchor = self._chart.forward(point)[: len(places)], 0.3
        if stage != "final":  # an excerpt has too little of the tails to keep s from straying there
            bulk = places if extent.period else places.clip(*extent.typical[[1, -2]])
            s, anchor = np.interp(bulk, places, s), 3.0
        unit = extent.period / 4 or extent.deviation
        return Roughness(
            (places - extent.mean) / unit,
            s,
            np.sqrt(squares / strength),
            np.zeros(2),
            anchor,
            extent.period / unit,
        )

    def with_firm_tails(self, point: Floats) -> Self:
        if (near := self.likelihood_near(point)) is None or self.roughness is None:
            return replace(self, quadratic=near)
        precision = near.information + replace(self, roughness=None).stiffness(near.place)
        return replace(
            self,
            roughness=self.roughness.stiffened(near.place, near.gradient, precision),
            quadratic=near,
        )

    def at_top(self, point: Floats, known: Quadratic | None) -> Self:
        """With the information there, and the number of terms. It lets go of the excerpt."""
        tangent = self.tangent(point)
        if known and tangent:
            known = known._replace(information=tangent.information(self._part, self.warm_up))
        count = int(self._sums(self.chains(point[None]), slice(1))[-1])
        return replace(self, quadratic=known or self.likelihood_near(point), count=count, part=None)

    def likelihood_on(self, record: Record) -> Self:
        return replace(self.with_data(record), roughness=None, quadratic=None)

    def with_data(self, record: Record) -> Self:
        setting = self.setting
        extent = survey(record, setting.stride, setting.extent.period).extent
        gaps = find_gaps(record, extent, setting.stride, self.gap_rule, self.form.is_linear)
        return replace(self, runs=gaps.runs, part=None)

    def state(self, point: Floats) -> dict[str, Any]:
        """A short record is kept whole. For a long one, the quadratic at the top stands in."""
        kept = {name: getattr(self, name) for name in ("jitter", "gap_rule", "warm_up", "count")}
        kept |= {"memory": vars(self.noise.memory), "sensor": self.noise.sensor}
        kept |= {"exposure": self.sampling.exposure, "released": self.sampling.released}
        kept["quadratic"] = self.quadratic and self.quadratic._asdict()
        kept["roughness"] = self.roughness and asdict(self.roughness)
        kept["runs"] = None
        if self.runs and len(self.runs.record) <= MOST_KEPT:
            runs = self.runs.gathered()
            longest = min(runs.longest_gap, len(runs.record))
            kept["runs"] = {
                "values": runs.record.parts[0],
                "longest_gap": longest,
                "restarts": runs.restarts,
            }
        return {"knots": self.form.knots, "filter": kept} | self.form.state(self.split(point)[0])

    @classmethod
    def restored(cls, family: Family, setting: Setting, form: Form, kept: dict[str, Any]) -> Self:
        noise = NoiseForm(Memory(**kept["memory"]), kept["sensor"] is True or float(kept["sensor"]))
        exposure, released = float(kept["exposure"]), bool(kept["released"])
        sampling = Sampling(Nodes.for_form(form), setting.step, setting.scheme, exposure, released)
        if runs := kept["runs"]:
            record, restarts = (
                Record((runs["values"],), setting.dt),
                runs["restarts"].astype(np.int64),
            )
            runs = Runs(record, setting.stride, int(runs["longest_gap"]), restarts)
        return cls(
            family,
            setting,
            form,
            noise,
            sampling,
            float(kept["jitter"]),
            kept["gap_rule"],
            runs,
            warm_up=int(kept["warm_up"]),
            roughness=kept["roughness"] and Roughness(**kept["roughness"]),
            quadratic=Quadratic(**kept["quadratic"]),
            count=int(kept["count"]),
        )

    def doubts(self, point: Floats) -> list[HLEWarning]:
        relaxation = float(self.chains(point[None]).rate[0]) * self.setting.step
        if relaxation <= 1 or self.form.is_linear:
            return []
        return [
            BiasWarning(
                f"the drift relaxes in {1 / relaxation:.2g} steps, too fast for the "
                f"{self.setting.scheme} scheme to follow its bends; use a shorter step, the fast "
                "branch or the linear family"
            )
        ]

    def starts(self, naive: bool = False) -> list[Floats]:
        return []  # they come from the spectrum, with the choice of the noise

    def curves(self, which: FunctionName, points: Floats, x: Floats) -> Floats:
        return self.form.curves(which, self.split(points)[0], x)

    def theta(self, point: Floats) -> float:
        return self.noise.theta(self.split(point)[1])

    def model(self, point: Floats) -> Model:
        form, noise = self.split(point)
        return self.form.model(form, self.noise.noise(noise), self.setting)


def _log_strength(noise: NoiseForm, step: float, rows: Floats) -> Floats:
    if rows.ndim == 1:
        return _log_strength_at(noise.memory, step, tuple(rows[: len(rows) - noise.fits_sensor]))
    return np.asarray(np.log(noise.rational(rows).power(_BAND / step) / step).mean(axis=-1) / 2)


@lru_cache(16)
def _log_strength_at(memory: Memory, step: float, values: tuple[float, ...]) -> Floats:
    """A climb asks for the same point many times."""
    return np.asarray(_log_strength(NoiseForm(memory), step, np.array([values]))[0])
