"""The likelihood of a linear model with OU noise, computed without the GIL."""

from hle_fast cimport capi


def log_likelihood(const double[::1] x, double dt, double rate, double diffusion, double theta):
    cdef double[2] drift = [0, -rate]
    cdef capi.hle_series series = capi.hle_series_of(&x[0], x.shape[0])
    cdef capi.hle_model model
    cdef capi.hle_status status
    cdef double value
    with nogil:
        model.drift = capi.hle_function_of(drift, 1)
        model.diffusion = capi.hle_function_of(&diffusion, 0)
        model.noise = capi.HLE_NOISE_OU
        model.theta = theta
        model.noise_offset = 0
        status = capi.hle_log_likelihood(&model, 1, &series, dt, NULL, &value, NULL)
    if status != capi.HLE_OK:
        raise ValueError(capi.hle_status_message(status).decode())
    return value
