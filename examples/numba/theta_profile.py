"""Calls the likelihood kernel from a loop that numba has compiled."""

from ctypes import CFUNCTYPE, c_double, c_int, c_int64, c_void_p

import numba
import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

import hle_fast as hle

Floats = NDArray[np.float64]

# The structs of hle.h as NumPy records. These three never change.
SERIES = np.dtype([("data", "P"), ("length", "i8"), ("step", "i8"), ("dtype", "i4")], align=True)
FUNCTION = np.dtype(
    [("coefficients", "P"), ("breaks", "P"), ("degree", "i4"), ("pieces", "i4")], align=True
)
MODEL = np.dtype(
    [
        ("drift", FUNCTION),
        ("diffusion", FUNCTION),
        ("noise", "i4"),
        ("theta", "f8"),
        ("noise_drift", FUNCTION),
        ("noise_diffusion", FUNCTION),
        ("noise_offset", "f8"),
    ],
    align=True,
)
HLE_OK, HLE_FLOAT64, HLE_NOISE_OU = 0, 0, 1

prototype = CFUNCTYPE(c_int, c_void_p, c_int64, c_void_p, c_double, c_void_p, c_void_p, c_void_p)
hle_log_likelihood = prototype(get_cython_function_address("hle_fast.capi", "hle_log_likelihood"))


@numba.njit(nogil=True)
def theta_profile(x: Floats, dt: float, drift: Floats, diffusion: Floats, thetas: Floats) -> Floats:
    """The log-likelihood at each of `thetas`, for contiguous polynomial coefficients."""
    series, model = np.zeros(1, SERIES), np.zeros(1, MODEL)
    series[0].data, series[0].length, series[0].step = x.ctypes.data, x.size, x.strides[0]
    series[0].dtype = HLE_FLOAT64
    for function, powers in ((model[0].drift, drift), (model[0].diffusion, diffusion)):
        function.coefficients = powers.ctypes.data
        function.degree, function.pieces = powers.size - 1, 1
    model[0].noise = HLE_NOISE_OU

    values = np.empty_like(thetas)
    for i, theta in enumerate(thetas):
        model[0].theta = theta
        if (
            hle_log_likelihood(model.ctypes, 1, series.ctypes, dt, 0, values[i:].ctypes, 0)
            != HLE_OK
        ):
            raise ValueError("libhle refused the model or the series")
    return values


if __name__ == "__main__":
    drift, diffusion = np.array([0.0, 1, 0, -1]), np.array([0.9, 0, 0.2])
    x = hle.simulate(hle.Model(drift, diffusion, hle.OU(theta=0.5)), 100_000, 0.1, rng=0)
    thetas = np.linspace(0.3, 0.7, 41)
    print(f"theta = {thetas[theta_profile(x, 0.1, drift, diffusion, thetas).argmax()]:.2f}")
