"""A fitted noise in users' terms, for many parameter vectors: shares, correlation and spectrum."""

import numpy as np

from hle_fast.errors import HLEError
from hle_fast.likelihoods.memory import NoiseForm
from hle_fast.models.noises.linear import mean_time
from hle_fast.support.arguments import Floats

NOISE_CURVES = ("noise_correlation", "noise_spectrum")


def share_names(noise: NoiseForm) -> tuple[str, ...]:
    memory = noise.memory
    scales = (f"share_scale_{index + 1}" for index in range(memory.scales))
    rings = (f"share_oscillation_{index + 1}" for index in range(memory.oscillations))
    return *scales, *rings, *["share_white"] * memory.white


def derived(noise: NoiseForm, rows: Floats, step: float) -> dict[str, Floats]:
    """Theta and the shares of the variance. A white part counts with its variance over one step."""
    rational = noise.rational(rows)
    variances = np.column_stack(
        [rational.weights(), np.full((len(rows), int(noise.memory.white)), 1 / step)]
    )
    shares = variances / variances.sum(axis=1, keepdims=True)
    return {"theta": mean_time(rational), **dict(zip(share_names(noise), shares.T, strict=True))}


def noise_curves(
    noise: NoiseForm | None, which: str, rows: Floats, grid: Floats, step: float
) -> Floats:
    """A row for each vector. The correlation is 1 at lag 0, where a white part counts as above."""
    if noise is None:
        raise HLEError(f"{which} is for linear noise; simulate this fit's own noise to see it")
    rational = noise.rational(rows)
    if which == "noise_spectrum":
        return 2 * rational.power(2 * np.pi * grid)
    # Draws have no two poles exactly equal, so sums of exponentials spare a matrix function a lag.
    flow, kick, output, white = rational.states()
    poles, modes = np.linalg.eig(flow)
    sizes = (output[:, None] @ modes)[:, 0] * np.linalg.solve(
        modes, (output + white[:, None] * kick)[..., None]
    )[..., 0]
    lags = np.append(0, np.abs(grid))
    curves = white[:, None] ** 2 / step * (lags == 0)
    for size, pole in zip(sizes.T, poles.T, strict=True):
        curves += (size[:, None] * np.exp(pole[:, None] * lags)).real
    return np.asarray(curves[:, 1:] / curves[:, :1])
