"""A model as plain data."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from hle_fast.models.functions import Function, TiltedDrift, as_function
from hle_fast.models.model import Model, untilted
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.linear import Additive, from_filter
from hle_fast.models.noises.oscillation import Oscillation
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White


def describe_model(model: Model) -> dict[str, Any]:
    drift, offset = untilted(model)
    rest = {"noise": _describe_noise(model.noise), "noise_offset": offset}
    angle = {} if model.period is None else {"period": model.period}
    return _describe_pair(drift, model.diffusion) | rest | {"max_step": model.max_step} | angle


def build_model(saved: dict[str, Any]) -> Model:
    (drift, diffusion), offset = _build_pair(saved), float(saved["noise_offset"])
    noise, period = _build_noise(saved["noise"]), saved.get("period")
    whole = TiltedDrift(drift, diffusion, offset) if offset else drift
    return Model(whole, diffusion, noise, max_step=saved["max_step"], period=period)


def _describe_noise(noise: Additive | Noise) -> dict[str, Any]:
    if isinstance(noise, White):
        return {"kind": "white"}
    if isinstance(noise, OU):
        return {"kind": "ou", "theta": noise.theta}
    if isinstance(noise, Oscillation):
        return {"kind": "oscillation", "period": noise.period, "decay_time": noise.decay_time}
    if isinstance(noise, Noise):
        return {"kind": "general", **_describe_pair(noise.drift, noise.diffusion)}
    rates, rings, zeros, gain = noise._rational
    roots = {
        "rings": np.array([rings.real, rings.imag]),
        "zeros": np.array([zeros.real, zeros.imag]),
    }
    return {"kind": "linear", "rates": rates, **roots, "gain": float(gain)}


def _build_noise(saved: dict[str, Any]) -> Additive | Noise:
    match saved["kind"]:
        case "white":
            return White()
        case "ou":
            return OU(saved["theta"])
        case "oscillation":
            return Oscillation(saved["period"], saved["decay_time"])
        case "general":
            return Noise(*_build_pair(saved))
        case "linear":
            rings, zeros = (real + 1j * imag for real, imag in (saved["rings"], saved["zeros"]))
            return from_filter(saved["rates"], rings, zeros, saved["gain"])
    raise ValueError(f"a noise of the unknown kind {saved['kind']!r:.40}")


def _describe_pair(drift: Function, diffusion: Function) -> dict[str, Any]:
    return {"drift": _describe_function(drift), "diffusion": _describe_function(diffusion)}


def _build_pair(saved: dict[str, Any]) -> tuple[Function, Function]:
    return _build_function(saved["drift"]), _build_function(saved["diffusion"])


def _describe_function(function: Function) -> dict[str, Any]:
    if isinstance(function, Polynomial):
        return {"coefficients": function.coef, "domain": function.domain, "window": function.window}
    return {"breaks": function.x, "pieces": function.c[::-1].T}


def _build_function(saved: dict[str, Any]) -> Function:
    if "coefficients" in saved:
        polynomial = Polynomial(saved["coefficients"], saved["domain"], saved["window"])
        return as_function("a function", polynomial)
    from scipy.interpolate import PPoly

    return as_function("a function", PPoly(saved["pieces"].T[::-1], saved["breaks"]))
