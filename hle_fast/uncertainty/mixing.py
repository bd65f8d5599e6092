"""How well an ensemble of chains has mixed."""

import numpy as np

from hle_fast.support.arguments import Floats

_WINDOW = 5  # autocorrelation times over which the autocorrelation is summed
_FEWEST_STEPS = 8


def autocorrelation_time(chain: Floats) -> float:
    """The longest over the parameters, in steps, for a chain of (steps, walkers, parameters).

    Values are taken about the mean of all walkers, so that one that is stuck, or in another place
    than the rest, lengthens the time. A parameter that never moves makes it infinite.
    """
    steps = len(chain)
    centred = chain - chain.mean(axis=(0, 1))
    variance = np.einsum("swp,swp->p", centred, centred)
    if steps < _FEWEST_STEPS or not (variance > 0).all():
        return np.inf
    times = np.ones(len(variance))
    pending = np.ones(len(variance), dtype=bool)
    for lag, products in enumerate(_lagged_products(centred), 1):
        times += 2 * pending * products / variance
        pending &= lag < _WINDOW * times
        if not pending.any():
            break
    # Rare long stays show in the scatter of the walkers' means before they show within a window.
    scatter = centred.mean(axis=0).var(axis=0) * steps * centred[..., 0].size / variance
    return float(max(times.max(), np.mean(scatter), 1))


def _lagged_products(centred: Floats) -> Floats:
    from scipy import fft

    steps = len(centred)
    size = fft.next_fast_len(steps + steps // 2 + 1, real=True)
    spectrum = fft.rfft(centred.astype(np.float32), size, axis=0)
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=1)
    return np.asarray(fft.irfft(power, size, axis=0)[1 : steps // 2 + 1], dtype=np.float64)
