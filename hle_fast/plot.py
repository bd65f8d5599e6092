"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes."""

from hle_fast.reports.plots import (
    acf,
    conditional,
    diffusion,
    distribution,
    drift,
    function,
    increments,
    marginal,
    marginals,
    residual_acf,
    residual_density,
    scan,
    spectrum,
)

__all__ = [
    "acf",
    "conditional",
    "diffusion",
    "distribution",
    "drift",
    "function",
    "increments",
    "marginal",
    "marginals",
    "residual_acf",
    "residual_density",
    "scan",
    "spectrum",
]
