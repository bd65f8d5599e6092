"""The models of the studies, and the measures of a fit's error."""

import numpy as np

import hle_fast as hle
from hle_fast.support.arguments import Floats

DT = 0.1
SUBSTEPS = 200
CUBIC, BOWL = np.array([0, 1, 0, -1]), [0.9, 0, 0.2]
LINEAR = hle.Model([0, -1], [1], hle.OU(0.5))
DOUBLE_WELL = hle.Model(CUBIC, BOWL, hle.OU(0.5))
JET = hle.Model([0, -0.1], [1, 0, 0.05], hle.OU(0.84))
OU_MODELS = {"linear": (LINEAR, DT), "double well": (DOUBLE_WELL, DT), "jet-like": (JET, 1.0)}

PAPER = hle.Model(CUBIC, BOWL, hle.Noise([0, 0, 0, -2], [0.2, 0, 0.6]))
ASYMMETRIC = hle.Model(
    [0, -0.5, 0.4, -0.5], [1, 0.3, 0.2], hle.Noise([0, -2, 0.5, -0.4], [1, 0.3, 0.2])
)
BISTABLE_NOISE = hle.Model([0, -0.4, 0, -0.2], [0.5, 0, 0.1], hle.Noise([0, 1, 0, -1], [1, 0, 0.1]))


def drift_error(fit: hle.Fit, truth: hle.Model, x: Floats) -> float:
    return float(
        np.linalg.norm(fit.model.drift(x) - truth.drift(x)) / np.linalg.norm(truth.drift(x))
    )


def diffusion_error(fit: hle.Fit, truth: hle.Model, x: Floats) -> float:
    return float(np.sqrt(np.mean((fit.model.diffusion(x) / truth.diffusion(x) - 1) ** 2)))


def errors(fit: hle.Fit, truth: hle.Model, x: Floats) -> list[str]:
    """Theta, and the errors of both functions."""
    theta = f"{fit.theta:.4g} ± {fit.stderr['theta']:.2g}"
    return [theta, f"{drift_error(fit, truth, x):.1%}", f"{diffusion_error(fit, truth, x):.1%}"]
