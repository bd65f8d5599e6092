"""Our estimates beside another program's, from the same record."""

import importlib.util
from collections.abc import Iterator

from bench import with_sfi


def white_well() -> Iterator[list[str]]:
    x = with_sfi.noisy_well()
    fit = with_sfi.our_fit(x)
    names = [f"drift_{power}" for power in range(len(with_sfi.CUBIC))]
    yield ["coefficient of", "1", "x", "x²", "x³"]
    yield ["truth", *(f"{value:g}" for value in with_sfi.CUBIC)]
    yield ["hle-fast", *(f"{fit.params[name]:.3f} ± {fit.stderr[name]:.3f}" for name in names)]
    if importlib.util.find_spec("SFI"):
        yield ["StochasticForceInference", *(f"{value:.3f}" for value in with_sfi.their_cubic(x))]


STUDIES = {"white_well": white_well}
