"""`bootstrap`: intervals that do not rest on Gaussian residuals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hle_fast import limits
from hle_fast.errors import DataError
from hle_fast.fitting.newton import FLAT
from hle_fast.fitting.result import Fit, checked_fit
from hle_fast.likelihoods.problem import Derivatives
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats, Seed, generator, whole
from hle_fast.support.blas import one_blas_thread
from hle_fast.uncertainty.draws import Draws

_FEWEST_BLOCKS, _MOST_BLOCKS, _SHORTEST_BLOCK = 8, 400, 16
_BATCH_VALUES = 2**22  # bounds the memory, and the wait for Ctrl-C
_ANOTHER_SERIES = "x is not the series that was fitted; pass the same one as to fit()"


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Draws):
    """Estimates from records that were put together from `blocks` stretches of the real one."""

    blocks: int

    def _source(self) -> str:
        return f"intervals from {len(self.samples):,} bootstrap draws of {self.blocks} blocks"


@one_blas_thread()
def bootstrap(
    fit: Fit,
    x: Any,
    rng: Seed = None,
    *,
    draws: int = 2000,
    blocks: int | None = None,
    workers: int | None = None,
) -> Bootstrap:
    """A block bootstrap of the fit, on the x that it was fitted to.

    One pass gives each block's statistics. A draw weights the blocks at random and takes a Newton
    step from the fit. By default there are about sqrt(n) / 2 blocks, and at most 400.
    """
    fit, random = checked_fit(fit), generator(rng)
    draws = whole("draws", draws, 2, limits.MAX_STORED_DRAWS // max(len(fit.names), _MOST_BLOCKS))
    record = fit._record_of(x, workers)
    terms = len(record) // fit.stride
    if terms < _FEWEST_BLOCKS * _SHORTEST_BLOCK:
        raise DataError(f"a bootstrap needs {_FEWEST_BLOCKS * _SHORTEST_BLOCK} steps; use sample()")
    if blocks is None:
        blocks = min(max(round(math.sqrt(terms) / 2), _FEWEST_BLOCKS), _MOST_BLOCKS)
    blocks = whole("blocks", blocks, _FEWEST_BLOCKS, min(terms // _SHORTEST_BLOCK, 10_000))

    point, chart = np.asarray(fit.params), fit._chart
    hessian = fit._target.derivatives(point).hessian
    bends, axes = np.linalg.eigh(-hessian * np.outer(fit._scales, fit._scales))
    root = axes / np.sqrt(np.abs(bends) + FLAT) * fit._scales[:, None]
    root = root @ np.linalg.qr(root[-1:].T, "complete")[0]  # only its first axis moves theta
    pulls, share_of_data = _block_pulls(fit, record, blocks, root)
    samples = np.empty((draws, len(point)))
    batches = np.array_split(samples, math.ceil(draws * max(pulls.shape) / _BATCH_VALUES))
    # All the weights are drawn first, so that the random numbers do not depend on the batches.
    chances = np.full(len(pulls), 1 / len(pulls))
    for batch in batches:
        batch[:] = (random.multinomial(len(pulls), chances, len(batch)) - 1) @ pulls

    # Where the prior and not the data sets the estimate, resampling alone would show no doubt.
    shares, directions = np.linalg.eigh(np.eye(len(point)) - share_of_data)
    centre, jacobian = chart.forward(point), chart.jacobian(point)
    for batch in batches:
        from_prior = random.standard_normal(batch.shape) * np.sqrt(shares.clip(0, 1))
        steps = (batch + from_prior @ directions.T) @ root.T
        moved = chart.backward(centre + steps @ jacobian.T)
        moved = np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, point + steps)
        batch[:] = moved.clip(*fit._target.bounds)
    samples.flags.writeable = False
    return Bootstrap(fit, samples, len(pulls))


def _block_pulls(fit: Fit, record: Record, blocks: int, root: Floats) -> tuple[Floats, Floats]:
    """Each block's gradient, and the data's share of the precision, in standard coordinates."""
    problem, point = fit._target.problem, np.asarray(fit.params)
    pulls, hessian, terms, value = [], np.zeros_like(root), 0, 0.0
    for at, count in problem.by_block(point, record, blocks):
        if not np.isfinite(at.hessian).all():
            raise DataError(_ANOTHER_SERIES)
        pulls.append(_unshrunk(at, root))
        hessian, terms = hessian + at.hessian, terms + count
        value += at.value
    if abs(terms - fit.n) > 0.02 * fit.n + 8 * fit.stride * (blocks - len(pulls)):
        raise DataError(_ANOTHER_SERIES)
    # Each cut changes a term or two in the continuous scheme.
    if abs(value - fit.log_likelihood * terms / fit.n) > 0.01 * terms / fit.stride + 10 * blocks:
        raise DataError(_ANOTHER_SERIES)
    if len(pulls) < _FEWEST_BLOCKS:
        raise DataError("too few blocks lie outside the gaps; ask for more blocks")
    return np.array(pulls) - np.mean(pulls, axis=0), -root.T @ hessian @ root


def _unshrunk(block: Derivatives, root: Floats) -> Floats:
    """The fit has bent towards a block that holds a share A of what is known, and so shrunk its
    pull. The series of (1 - A)^(-1/2) undoes that, at a fixed theta: along theta's curved ridge a
    block's Hessian is mostly noise."""
    pull = block.gradient @ root
    term, others = pull[1:], root[:, 1:]
    for order in (1, 2, 3):
        term = -(1 - 0.5 / order) * (block.hessian @ (others @ term)) @ others
        pull[1:] += term
    return pull
