"""Other models that the record allows, from a fit's Gaussian or from its draws."""

from contextlib import suppress

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.fitting.result import Fit
from hle_fast.models.model import Model
from hle_fast.support.arguments import Floats
from hle_fast.uncertainty.draws import Draws
from hle_fast.uncertainty.ensemble import Proposal

_PAIRS, _MOST_DRAWS, _TRIES = 32, 128, 16


def variants(source: Fit | Draws, random: np.random.Generator) -> list[Model | None]:
    """None stands for parameters that make no model."""
    if isinstance(source, Draws):
        count = len(source.samples)
        rows = np.linspace(0, count - 1, min(count, _MOST_DRAWS)).astype(int)
        fit, points = source.fit, np.asarray(source.samples)[random.permutation(rows)]
    else:
        fit, points = source, _gaussian_points(source, random)
    return [_model_at(fit, point) for point in points]


def _model_at(fit: Fit, point: Floats) -> Model | None:
    with suppress(ModelError), np.errstate(all="ignore"):
        return fit._target.problem.model(point)
    return None


def _gaussian_points(fit: Fit, random: np.random.Generator) -> Floats:
    """In opposite pairs that have the fit's very covariance, so that few are enough."""
    proposal, size = Proposal.around(fit), len(fit.names)
    normals = random.standard_normal((_TRIES, _PAIRS, size))
    if size <= _PAIRS:
        left, _, right = np.linalg.svd(normals, full_matrices=False)
        normals = left @ right * _PAIRS**0.5
    paired = np.stack([normals, -normals], axis=2).reshape(-1, size)
    points = fit._chart.backward(proposal.places(paired))
    sound: Floats = points[np.isfinite(points).all(axis=1)][: 2 * _PAIRS]
    return sound.clip(*fit._target.bounds)
