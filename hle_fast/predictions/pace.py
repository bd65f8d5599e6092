"""Where a model's paths lie and how fast they change, so that a simulation can be sized for it."""

from contextlib import suppress

import numpy as np

from hle_fast.errors import ModelError
from hle_fast.kernels.simulation import integrate
from hle_fast.models.functions import falling_zeros, pieces_of
from hle_fast.models.model import Model, untilted
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.linear import Additive
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White
from hle_fast.support.arguments import Floats

PATHS = 64
_IMPLICIT_STEPS, _EULER_STEPS = 12, 200  # in a time scale, for errors of some 0.3%
_TRIAL_STEPS, _TRIALS = 1024, 12


def continuous(model: Model) -> Model:
    """The same model with its noise integrated exactly, where it can be."""
    if not isinstance(model.noise, White | OU) or untilted(model)[1]:
        return model
    return Model(model.drift, model.diffusion, 1 * model.noise, period=model.period)


def period_start(model: Model) -> float:
    """Where the period begins over which the functions were given."""
    functions = untilted(model)[0], model.diffusion
    pieces = max(map(pieces_of, functions), key=lambda pieces: pieces.powers.size)
    return float(pieces.starts[0])


def rests(model: Model) -> Floats:
    """Places from which paths soon fill the steady state: the wells, or all round a circle."""
    if model.period is not None:
        return period_start(model) + model.period * (np.arange(PATHS) + 0.5) / PATHS
    drift = untilted(model)[0]
    wells, (_, starts) = falling_zeros(drift)[0], pieces_of(drift)
    if not len(wells):  # it may lie beyond the pieces
        x = starts.mean() + (np.ptp(starts) or 1) * np.sinh(np.linspace(-8, 8, 1601))
        wells = x[1:][(drift(x[:-1]) > 0) & (drift(x[1:]) <= 0)]
    if not len(wells):
        raise ModelError(
            "this model has no steady state, since its drift has no well that holds a path; "
            "use simulate(), or give the period if x is an angle"
        )
    return np.resize(wells, PATHS)


def fastest_rate(model: Model, x: Floats) -> float:
    """How soon the drift or the diffusion changes for a path near these values."""
    shift = 1e-4 * (model.period or x.std() or 1e-3 * abs(x[0]) or 1)
    functions = model.drift, model.diffusion
    with np.errstate(all="ignore"):
        slope, growth = (np.abs(f(x + shift) - f(x - shift)) / (2 * shift) for f in functions)
        wavenumber = 2 * np.pi / (model.period or np.inf)
        rates = slope + wavenumber * np.abs(model.drift(x))
        if isinstance(noise := model.noise, Additive):
            spread = np.sqrt(model.diffusion(x))
            reach = growth / (2 * spread) + wavenumber * spread  # per unit of the noise's integral
            variance = float(np.abs(noise.variances).sum())
            coloured = np.minimum(reach * variance**0.5, reach**2 * 2 * variance * noise.theta)
            rates += coloured + reach**2 * noise.white
    return float(np.quantile(np.nan_to_num(rates, posinf=0), 0.8))


def faithful_step(model: Model, x: Floats) -> float:
    """At which the integrator follows the continuous process near these values."""
    rate = fastest_rate(model, x)
    if isinstance(model.noise, Noise) or untilted(model)[1]:
        assert isinstance(model.noise, Noise | OU)
        hidden = Model(model.noise.drift, model.noise.diffusion)
        return 1 / (_EULER_STEPS * max(rate, fastest_rate(hidden, explored(hidden))))
    return 1 / (_IMPLICIT_STEPS * rate) if rate else np.inf


def explored(model: Model) -> Floats:
    """Values from the steady state of a model that comes without a record, one for each path."""
    x, model = rests(model), continuous(model)
    step, found = faithful_step(model, x), False
    step = step if step < np.inf else 1.0
    for _ in range(_TRIALS):
        wanted = step / 30
        with suppress(ModelError):
            length = _TRIAL_STEPS * (1 if isinstance(model.noise, Additive) else 8)
            ends = integrate(model, 2, step * length, x, None, PATHS, length, rng=0)[:, -1]
            wanted = float(np.clip(faithful_step(model, ends), step / 100, step * 100))
            if found := 0.3 < wanted / step < 3:
                x = ends
                break
        step = wanted
    if not found:
        raise ModelError(
            "this model settles into no steady state when it is simulated; see that its drift "
            "holds a path, and that its diffusion is positive wherever the path can go"
        )
    return x
