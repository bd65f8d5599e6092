# cython: show_performance_hints=False
"""The binding of libhle: arrays in, GIL released, statuses out as exceptions.

`hle_fast.kernels` validates for it. The shapes that memory safety rests on are checked here.
"""

from cpython.buffer cimport PyBUF_CONTIG, PyBUF_STRIDED_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, int64_t, uint64_t

from hle_fast._libhle cimport *

import numpy as np

from hle_fast.errors import DataError, DivergenceError, FitError, HLEError, ModelError

cdef hle_isa forced_isa = HLE_ISA_AUTO
cdef dict ISAS = {
    None: HLE_ISA_AUTO, "baseline": HLE_ISA_BASELINE, "avx2": HLE_ISA_AVX2, "avx512": HLE_ISA_AVX512
}
cdef dict NOISES = {"white": HLE_NOISE_WHITE, "ou": HLE_NOISE_OU, "general": HLE_NOISE_GENERAL}
cdef dict SCHEMES = {"euler": HLE_SCHEME_EULER, "continuous": HLE_SCHEME_CONTINUOUS}
cdef dict BRANCHES = {"best": HLE_BRANCH_BEST, "fast": HLE_BRANCH_FAST, "slow": HLE_BRANCH_SLOW}
cdef dict ERRORS = {
    HLE_ERROR_MEMORY: MemoryError,
    HLE_ERROR_MODEL: ModelError,
    HLE_ERROR_INFINITE: DataError,
    HLE_ERROR_DIFFUSION: ModelError,
    HLE_ERROR_NO_FIT: FitError,
    HLE_ERROR_DIVERGED: DivergenceError,
}
cdef object FLOAT64 = np.dtype(np.float64), FLOAT32 = np.dtype(np.float32)


cdef int signalled(void *raised) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        (<list>raised).append(error)
        return 1
    return 0


cdef class Call:
    """The options of one call, and whatever a signal handler raised during it."""

    cdef hle_options options
    cdef list raised

    def __cinit__(self, int workers=0):
        self.raised = []
        hle_options_init(&self.options, sizeof(hle_options))
        self.options.workers = workers
        self.options.isa = forced_isa
        self.options.interrupted = <int (*)(void *) noexcept nogil>signalled
        self.options.context = <void *>self.raised

    cdef int check(self, hle_status status) except -1:
        if self.raised:
            raise self.raised[0]
        return check(status)


cdef int check(hle_status status) except -1:
    if status != HLE_OK:
        raise ERRORS.get(status, HLEError)(hle_status_message(status).decode())
    return 0


cdef int require(bint condition) except -1:
    return check(HLE_OK if condition else HLE_ERROR_ARGUMENT)


cdef hle_series series_of(array) except *:
    """A view that is valid for as long as the caller holds the array."""
    cdef Py_buffer view
    cdef hle_series series
    require(array.ndim == 1 and (array.dtype == FLOAT64 or array.dtype == FLOAT32))
    PyObject_GetBuffer(array, &view, PyBUF_STRIDED_RO)
    series.data, series.length, series.step = view.buf, view.shape[0], view.strides[0]
    series.dtype = HLE_FLOAT64 if view.itemsize == 8 else HLE_FLOAT32
    PyBuffer_Release(&view)
    return series


cdef double *data_of(result) except NULL:
    """Where a new array of doubles begins. A memoryview would show in the time of a short call."""
    cdef Py_buffer view
    PyObject_GetBuffer(result, &view, PyBUF_CONTIG)
    cdef double *data = <double *>view.buf
    PyBuffer_Release(&view)
    return data


def isa():
    cdef hle_isa chosen = forced_isa if forced_isa != HLE_ISA_AUTO else hle_isa_default()
    return next(name for name, number in ISAS.items() if number == chosen)


def force_isa(name):
    global forced_isa
    forced_isa = ISAS[name]


def choose_branch(branch, double lead, int size):
    return hle_branch_choose(BRANCHES[branch], lead, size)


def summarise(x, int workers):
    cdef Call call = Call(workers)
    cdef hle_series series = series_of(x)
    cdef hle_summary summary
    with nogil:
        status = hle_series_summarise(&series, &call.options, &summary)
    call.check(status)
    moments = summary.minimum, summary.maximum, summary.mean, summary.variance
    return summary.count, *moments, summary.largest_step


include "_core_models.pxi"
include "_core_simulation.pxi"
include "_core_statistics.pxi"
include "_core_filter.pxi"
