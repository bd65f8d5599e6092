"""Other models that the record allows, from a fit's Gaussian or from its draws."""

from contextlib import suppress

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.fitting.result import Fit
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.memory import SENSOR
from hle_fast.models.model import Model
from hle_fast.predictions.valleys import Valley
from hle_fast.support.arguments import Floats
from hle_fast.uncertainty.draws import Draws
from hle_fast.uncertainty.ensemble import Proposal

_PAIRS, _MOST_DRAWS, _TRIES = 32, 128, 16


def variants(source: Fit | Draws, random: np.random.Generator) -> list[Model | None]:
    """None stands for parameters that make no model."""
    fit, count = (source.fit, _MOST_DRAWS) if isinstance(source, Draws) else (source, 2 * _PAIRS)
    return [model_at(fit, point) for point in variant_points(source, random, count)]


def variant_points(source: Fit | Draws, random: np.random.Generator, count: int) -> Floats:
    """Up to `count` rows of parameters."""
    if not isinstance(source, Draws):
        return _gaussian_points(source, random, count // 2)
    rows = np.linspace(0, len(source.samples) - 1, min(len(source.samples), count)).astype(int)
    return np.asarray(source.samples).take(random.permutation(rows), axis=0)


def sensor_at(fit: Fit, point: Floats) -> float:
    fitted = fit._noise is not None and fit._noise.fits_sensor
    return abs(float(point[fit.names.index(SENSOR)])) if fitted else fit.sensor_noise


def model_at(fit: Fit, point: Floats) -> Model | None:
    with suppress(ModelError), np.errstate(all="ignore"):
        return fit._target.problem.model(point)
    return None


def _gaussian_points(fit: Fit, random: np.random.Generator, pairs: int) -> Floats:
    """In opposite pairs that have the fit's very covariance, so that few are enough."""
    proposal, size = Proposal.around(fit), len(fit.names)
    normals = random.standard_normal((_TRIES, pairs, size))
    if size <= pairs:
        left, _, right = np.linalg.svd(normals, full_matrices=False)
        normals = left @ right * pairs**0.5
    problem, valley, sound = fit._target.problem, None, np.empty((0, size))
    if isinstance(problem, FilterProblem) and problem.noise.inner:
        valley = Valley(problem, proposal.centre, proposal.root @ proposal.root.T)
    for tried in normals:
        places = proposal.places(np.stack([tried, -tried], axis=1).reshape(-1, size))
        points = fit._chart.backward(valley.mended(places) if valley else places)
        if len(sound := np.vstack([sound, points[np.isfinite(points).all(axis=1)]])) >= 2 * pairs:
            break
    return sound[: 2 * pairs].clip(*fit._target.bounds)
