"""From a drift, a diffusion and a noise to the chain that the filter runs on.

docs/method.md derives it. Everything here is for many parameter sets at once, and none of it
depends on the record's length.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hle_fast import _core
from hle_fast.likelihoods import transition
from hle_fast.likelihoods.nodes import Nodes
from hle_fast.models.noises.rational import Rational
from hle_fast.support.arguments import Floats

_SLOWEST, _FASTEST = 1e-7, 12.0  # rates per step
_FUNCTIONS = 5


class Chains(NamedTuple):
    """A row of `numbers` for each parameter set, of use where it is `sound`. `rate` is the mean
    rate of relaxation, and `level` the mean diffusion."""

    numbers: Floats
    sound: np.ndarray
    rate: Floats
    level: Floats
    design: tuple[Floats, int, bool, bool, float]

    def core(self, rows: slice | np.ndarray = slice(None)) -> _core.Chains:
        return _core.Chains(np.ascontiguousarray(self.numbers[rows]), *self.design)

    @property
    def tables(self) -> Floats:
        """The first set's cubics, by function, piece and power."""
        pieces = len(self.design[0])
        return self.numbers[0, : _FUNCTIONS * 4 * pieces].reshape(_FUNCTIONS, pieces, 4)

    @property
    def matrices(self) -> Floats:
        """The first set's transition, covariance and start."""
        size = self.design[1] + 1
        return self.numbers[0, self.tables.size :][: 3 * size * size].reshape(3, size, size)

    def with_breaks(self, gradient: Floats) -> Floats:
        """The kernel's gradient, and that by the breaks: moving one shifts its cubics."""
        tables = self.tables[1:]
        by_table = gradient[: self.tables.size].reshape(self.tables.shape)[1:]
        by_break = -(by_table[..., :3] * tables[..., 1:] * [1, 2, 3]).sum(axis=(0, 2))
        return np.append(gradient, by_break)


@dataclass(frozen=True, eq=False)
class Sampling:
    """How a process was turned into readings. `exposure` is a share of the step."""

    nodes: Nodes
    step: float
    scheme: str
    exposure: float = 0.0
    released: bool = False

    @cached_property
    def _x_breaks(self) -> Floats:
        return _with_lower_end(self.nodes.x)

    def chains(
        self, drift: Floats, diffusion: Floats, noise: Rational, sensor: Floats | None
    ) -> Chains:
        """`drift` and `diffusion` have a row of values at the nodes for each set."""
        nodes, dt = self.nodes, self.step
        sound = np.asarray((np.isfinite(drift + diffusion) & (diffusion > 0)).all(axis=1))
        drift, diffusion = np.where(sound[:, None], [drift, diffusion], 1.0)
        s = diffusion**-0.5
        m = drift * s
        if self.scheme != "euler" and noise.has_white:  # from Itô's drift to Stratonovich's
            m -= noise.gain[:, None] ** 2 * nodes.slopes(diffusion) * s / 4
        z, m_x, level = nodes.integral(s), nodes.slopes(m), diffusion @ nodes.shares
        rate = -(m_x / s) @ nodes.shares
        steady_rate, displacement = self._steady(z, m, rate)

        if self.scheme == "euler":
            u, u_x = np.broadcast_to(nodes.x, m.shape), np.ones_like(m)
            mean, mean_x = u + drift * dt, 1 + nodes.slopes(drift) * dt
            step, unit = transition.euler_step(noise, dt), np.sqrt(level)
            forgotten = np.minimum(steady_rate * dt, 1.9)
        else:
            linear = 0 * rate if nodes.period else (rate * dt).clip(-1, _FASTEST) / dt
            step = transition.exact_step(noise, linear, dt, self.exposure)
            rest, rest_x = m + linear[:, None] * z, m_x + linear[:, None] * s
            kept, early, late = (weight[:, None] for weight in _weights(linear * dt))
            # On a circle, u is scaled to have the period of x.
            unit = nodes.period / (z[:, -1] - z[:, 0]) if nodes.period else np.ones(len(z))
            u, u_x = np.array([z - late * dt * rest, s - late * dt * rest_x]) * unit[:, None]
            mean, mean_x = (kept * np.array([z, s]) + early * dt * np.array([rest, rest_x])) * unit[
                :, None
            ]
            forgotten = -np.expm1(-steady_rate * dt)
        sound &= (u_x > 0).all(axis=1) & (np.diff(u) > 0).all(axis=1)

        start = (
            transition.released_start(step)
            if self.released
            else transition.steady_start(step, forgotten)
        )
        units = np.ones(start.shape[:2])
        units[:, 0] = unit
        matrices = [step.transition, step.covariance, start * units[:, :, None] * units[:, None, :]]
        if self.scheme != "euler":  # else the kernel's scale does this
            matrices[0] = matrices[0] * units[:, :, None] / units[:, None, :]
            matrices[1] = matrices[1] * units[:, :, None] * units[:, None, :]

        blur = u_x * (0 if sensor is None else sensor[:, None])
        others = np.array([displacement * unit[:, None] * (not self.released), blur, 1 / s])
        values, slopes = (
            np.concatenate([[mean], others]),
            np.concatenate([[mean_x], nodes.slopes(others)]),
        )
        onward = np.array([1, 1, 0, 0])[:, None, None]  # the sensor and the scale level off outside
        tables = [_cubics(nodes.x, u, u_x, 1), *_cubics(u, values, slopes / u_x, onward)]
        parts = [part.reshape(len(u), -1) for part in (*tables, *matrices, _with_lower_end(u))]
        numbers = np.concatenate(parts, axis=1)
        design = (
            self._x_breaks,
            start.shape[1] - 1,
            sensor is not None,
            self.scheme == "euler",
            nodes.period,
        )
        return Chains(numbers, sound & np.isfinite(numbers).all(axis=1), rate, level, design)

    def _steady(self, z: Floats, m: Floats, rate: Floats) -> tuple[Floats, Floats]:
        """The rate of a linear model whose noise is tied to x as this one's is, and how far from
        its centre each node would lie.

        In a steady state the noise cancels m on average, which takes Var m of its variance.
        Var m / -Cov(m, z) is the rate at which a linear drift takes as much.
        """
        shares, dt = self.nodes.shares, self.step
        z, centred = z - (z @ shares)[:, None], m - (m @ shares)[:, None]
        if self.nodes.period:
            m = centred
        else:
            spread, force, tie = z * z @ shares, centred * centred @ shares, -(centred * z) @ shares
            floor = 0.05 * np.sqrt(spread * force) + 1e-300
            rate = tie / spread + np.maximum(force - tie * tie / spread, 0) / np.maximum(tie, floor)
        rate = (rate * dt).clip(_SLOWEST, _FASTEST) / dt
        return rate, -m / rate[:, None]

    def forgetting_time(self, chains: Chains) -> float:
        """Of the first chain, were it linear, in steps."""
        matrix, covariance, _ = self._linearised(chains)
        blur = float(chains.tables[3, 1:, 0] ** 2 @ self.nodes.shares)
        with np.errstate(all="ignore"):
            try:
                return transition.forgetting_time(
                    matrix, covariance, blur / self._scale(chains) ** 2
                )
            except np.linalg.LinAlgError:
                return np.inf

    def decay_time(self, chains: Chains) -> float:
        """The same through a gap, where only the model itself forgets."""
        return transition.decay_time(self._linearised(chains)[0])

    def _scale(self, chains: Chains) -> float:
        return float(chains.level[0]) ** 0.5 if self.scheme == "euler" else 1.0

    def _linearised(self, chains: Chains) -> Floats:
        matrices = chains.matrices.copy()
        matrices[0, 0, 0] = min(float(chains.tables[1, 1:, 1] @ self.nodes.shares), 1)
        return matrices


def _weights(h: Floats) -> tuple[Floats, Floats, Floats]:
    """What is left of z after a step of h relaxation times, and the weights of a force at the
    step's two ends, if it changes linearly between them."""
    small = np.abs(h) < 1e-2
    safe = np.where(small, 1, h)
    series = 1 / 2 - h * (1 / 6 - h * (1 / 24 - h * (1 / 120 - h * (1 / 720 - h / 5040))))
    late = np.where(small, series, (safe + np.expm1(-safe)) / safe**2)
    return np.exp(-h), 1 - (1 + h) * late, late


def _with_lower_end(at: Floats) -> Floats:
    return np.concatenate([2 * at[..., :1] - at[..., 1:2], at], axis=-1)


def _cubics(at: Floats, values: Floats, slopes: Floats, onward: Floats | float) -> Floats:
    """Hermite's pieces between the nodes, and a line with `onward` times the slope on each side."""
    widths = np.diff(at)
    chords, left, right = np.diff(values) / widths, slopes[..., :-1], slopes[..., 1:]
    pieces = np.zeros((*values.shape[:-1], values.shape[-1] + 1, 4))
    pieces[..., 1:, 0], pieces[..., 1:-1, 1] = values, left
    pieces[..., 1:-1, 2] = (3 * chords - 2 * left - right) / widths
    pieces[..., 1:-1, 3] = (left + right - 2 * chords) / widths**2
    pieces[..., [0, -1], 1] = onward * slopes[..., [0, -1]]
    pieces[..., 0, 0] = values[..., 0] - pieces[..., 0, 1] * widths[..., 0]
    return pieces
