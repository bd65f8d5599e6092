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
)
from hle_fast.reports.predictions import (
    autocorrelation,
    passage_time,
    potential,
    spectrum,
    stationary_density,
)
from hle_fast.reports.series import forecast, smooth, surrogate

__all__ = [
    "acf",
    "autocorrelation",
    "conditional",
    "diffusion",
    "distribution",
    "drift",
    "forecast",
    "function",
    "increments",
    "marginal",
    "marginals",
    "passage_time",
    "potential",
    "residual_acf",
    "residual_density",
    "scan",
    "smooth",
    "spectrum",
    "stationary_density",
    "surrogate",
]
