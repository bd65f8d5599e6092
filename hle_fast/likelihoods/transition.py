"""The linear part of one step of the filter, for many parameter sets at once.

State 0 is z = ∫ dx / sqrt(D2), which relaxes at a given rate. The others are hidden.
"""

import math
from typing import NamedTuple

import numpy as np

from hle_fast.models.noises.rational import Rational
from hle_fast.support.arguments import Floats

_TAYLOR_TERMS, _TAYLOR_REACH = 12, 0.15


class Step(NamedTuple):
    """state' = transition state + a Gaussian with `covariance`. `steady` is the hidden states'."""

    transition: Floats
    covariance: Floats
    steady: Floats


def euler_step(noise: Rational, dt: float) -> Step:
    """For white or OU noise. The rate of z is left to the caller."""
    count, size = len(noise.gain), 1 + noise.rates.shape[1]
    transition, covariance = np.zeros((2, count, size, size))
    if size == 1:
        covariance[:, 0, 0] = noise.gain**2 * dt
        return Step(transition, covariance, covariance[:, 1:, 1:])
    h = noise.rates[:, 0] * dt
    transition[:, 0, 1], transition[:, 1, 1], covariance[:, 1, 1] = dt, 1 - h, noise.gain**2 * dt
    return Step(transition, covariance, covariance[:, 1:, 1:] / (h * (2 - h))[:, None, None])


def exact_step(noise: Rational, rate: Floats, dt: float, exposure: float) -> Step:
    """With an exposure, state 0 is the mean of z over that last share of the step."""
    states = noise.states()
    count, size = len(rate), 1 + states.kick.shape[1]
    flow, kick = np.zeros((count, size + 1, size + 1)), np.zeros((count, size + 1))
    flow[:, 0, 0], flow[:, 0, 1:size], flow[:, 1:size, 1:size] = -rate, states.output, states.flow
    kick[:, 0], kick[:, 1:size] = states.white, states.kick
    steady = np.broadcast_to(np.eye(size - 1), states.flow.shape)
    if not exposure:
        return Step(*_integrated(flow[:, :size, :size], kick[:, :size], dt), steady)

    closed, before = _integrated(flow, kick, (1 - exposure) * dt)
    flow[:, size, 0] = 1 / (exposure * dt)  # the last state gathers the mean
    opened, during = _integrated(flow, kick, exposure * dt)
    whole, covariance = opened @ closed, opened @ before @ opened.mT + during
    # Keep the mean in place of z, and as a hidden state `ratio` z less the mean. That combination
    # depends on the noise alone.
    ratio = whole[:, size, 0] / whole[:, 0, 0]
    change = np.tile(np.eye(size + 1), (count, 1, 1))
    change[:, 0, 0], change[:, 0, size], change[:, size, 0], change[:, size, size] = 0, 1, ratio, -1
    transition, covariance = change @ whole, change @ covariance @ change.mT
    transition[:, :, 0] = transition[:, :, size] = 0
    transition[:, 0, 0] = transition[:, 0, size] = whole[:, 0, 0]
    carried = transition[:, 1:, 1:size]
    return Step(transition, covariance, carried @ carried.mT + covariance[:, 1:, 1:])


def _integrated(flow: Floats, kick: Floats, time: float) -> tuple[Floats, Floats]:
    """Taylor's series over a short time, which is then doubled. Unlike one exponential of a block
    matrix, this keeps the digits of a small variance and does not overflow for a fast noise."""
    fastest = max(
        np.abs(flow[:, 1:-1, 1:]).max(initial=0), np.abs(np.einsum("bii->bi", flow)).max()
    )
    fastest = max(fastest, np.abs(flow[:, -1, 1:]).max(initial=0))
    doublings = math.ceil(math.log2(max(fastest * time / _TAYLOR_REACH, 1)))
    short = time / 2**doublings
    flow, identity = flow * short, np.eye(flow.shape[1])
    source = kick[:, :, None] * kick[:, None, :] * short
    change, covariance = flow, source  # `change` is the transition less the identity
    for order in range(_TAYLOR_TERMS, 1, -1):
        change = flow + flow @ change / order
        grown = flow @ covariance / order
        covariance = source + grown + grown.mT
    for _ in range(doublings):
        transition = identity + change
        covariance = covariance + transition @ covariance @ transition.mT
        change = change + transition @ change
    return identity + change, covariance


def steady_start(step: Step, forgotten: Floats) -> Floats:
    """The covariance of all states in a steady run, if z loses this share of itself in a step."""
    coupling, hidden, steady = step.transition[:, :1, 1:], step.transition[:, 1:, 1:], step.steady
    kept = (1 - forgotten)[:, None, None]
    pushed = hidden @ steady @ coupling.mT + step.covariance[:, 1:, :1]
    cross = np.asarray(np.linalg.solve(np.eye(steady.shape[1]) - kept * hidden, pushed), np.float64)
    added = coupling @ (2 * kept * cross + steady @ coupling.mT) + step.covariance[:, :1, :1]
    return _joined(added / (forgotten * (2 - forgotten))[:, None, None], cross, steady)


def released_start(step: Step) -> Floats:
    """The same for a run that was put somewhere, whatever the noise did."""
    coupling = step.transition[:, :1, 1:]
    added = coupling @ step.steady @ coupling.mT + step.covariance[:, :1, :1]
    return _joined(1e8 * added, 0 * coupling.mT, step.steady)


def _joined(corner: Floats, cross: Floats, rest: Floats) -> Floats:
    return np.concatenate(
        [np.concatenate([corner, cross.mT], 2), np.concatenate([cross, rest], 2)], 1
    )


def forgetting_time(transition: Floats, covariance: Floats, blur: float) -> float:
    """The steps in which the steady filter of one linear chain forgets its state by a factor e."""
    size = len(transition)
    drive = covariance[0, 0] + transition[0, 1:] @ covariance[1:, 1:] @ transition[0, 1:]
    blur, first = blur + 1e-6 * drive, np.eye(size)[:1]
    carried, seen, spread = transition.T, first.T @ first / blur, covariance
    for _ in range(24):  # each round doubles the steps of Riccati's recursion
        solved = np.linalg.solve(np.eye(size) + seen @ spread, np.hstack([carried, seen]))
        spread = spread + carried.T @ spread @ solved[:, :size]
        seen = seen + carried @ solved[:, size:] @ carried.T
        carried = carried @ solved[:, :size]
        if np.abs(carried).max() < 1e-12:
            break
    closed = transition @ (np.eye(size) - spread[:, :1] @ first / (spread[0, 0] + blur))
    return decay_time(closed)


def decay_time(transition: Floats) -> float:
    if not np.isfinite(transition).all():
        return math.inf
    radius = float(np.abs(np.linalg.eigvals(transition)).max())
    return -1 / math.log(max(radius, 1e-9)) if radius < 1 else math.inf
