"""A model as plain data."""

from typing import Any

from numpy.polynomial import Polynomial

from hle_fast.models.functions import Function, TiltedDrift, as_function
from hle_fast.models.model import Model, untilted
from hle_fast.models.noises.general import Noise
from hle_fast.models.noises.ou import OU
from hle_fast.models.noises.white import White


def describe_model(model: Model) -> dict[str, Any]:
    drift, offset = untilted(model)
    noise: dict[str, Any] = {"kind": "white"}
    if isinstance(model.noise, OU):
        noise = {"kind": "ou", "theta": model.noise.theta}
    elif isinstance(model.noise, Noise):
        noise = {"kind": "general", **_describe_pair(model.noise.drift, model.noise.diffusion)}
    rest = {"noise": noise, "noise_offset": offset, "max_step": model.max_step}
    return _describe_pair(drift, model.diffusion) | rest


def build_model(saved: dict[str, Any]) -> Model:
    noise: White | OU | Noise = White()
    if (kind := saved["noise"]["kind"]) != "white":
        noise = OU(saved["noise"]["theta"]) if kind == "ou" else Noise(*_build_pair(saved["noise"]))
    (drift, diffusion), offset = _build_pair(saved), float(saved["noise_offset"])
    whole = TiltedDrift(drift, diffusion, offset) if offset else drift
    return Model(whole, diffusion, noise, max_step=saved["max_step"])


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
