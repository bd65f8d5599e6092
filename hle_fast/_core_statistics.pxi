# Accumulators, and the two estimators that read them.

cdef class Accumulator:
    """`kind` is "binned", "direct", or the scheme of the spline statistics."""

    cdef hle_accumulator *handle
    cdef int bins
    cdef tuple design

    def __cinit__(self, kind, edges, int64_t stride, const double[::1] sums=None):
        cdef const double[::1] view = edges
        self.bins = len(view) - 1
        self.design = kind, edges, stride
        if kind == "binned":
            check(hle_accumulator_create_binned(&view[0], self.bins, stride, &self.handle))
        elif kind == "direct":
            check(hle_accumulator_create_direct(&view[0], self.bins, stride, &self.handle))
        else:
            check(hle_accumulator_create_spline(
                &view[0], self.bins, SCHEMES[kind], stride, &self.handle))
        if sums is not None:
            check(hle_accumulator_add(self.handle, &sums[0], len(sums)))

    def __dealloc__(self):
        hle_accumulator_destroy(self.handle)

    def __reduce__(self):
        return Accumulator, (*self.design, self.sums())

    def reach(self):
        return hle_accumulator_reach(self.handle)

    def skip(self, x):
        cdef hle_series series = series_of(x)
        check(hle_accumulator_skip(self.handle, &series))

    def push(self, x, int workers):
        cdef Call call = Call(workers)
        cdef hle_series series = series_of(x)
        with nogil:
            status = hle_accumulator_push(self.handle, &series, &call.options)
        call.check(status)

    def sums(self):
        cdef int64_t count
        cdef double *sums = <double *>hle_accumulator_sums(self.handle, &count)
        return np.array(<double[:count]>sums)

    def binned_fit(self, double dt):
        cdef double theta
        functions = np.empty((2, self.bins))
        cdef double[:, ::1] out = functions
        check(hle_binned_fit(self.handle, dt, &theta, &out[0, 0], &out[1, 0]))
        return theta, functions


cdef class Spline:
    cdef hle_spline *handle
    cdef tuple arguments
    cdef readonly int size
    cdef readonly int64_t terms
    cdef readonly double min_theta, max_theta

    def __cinit__(self, Accumulator accumulator not None, double dt, bint smooth):
        cdef hle_prior prior = HLE_PRIOR_SMOOTH if smooth else HLE_PRIOR_FLAT
        self.arguments = accumulator, dt, smooth
        with nogil:
            status = hle_spline_create(accumulator.handle, dt, prior, &self.handle)
        check(status)
        self.size, self.terms = hle_spline_size(self.handle), hle_spline_terms(self.handle)
        check(hle_spline_theta_range(self.handle, &self.min_theta, &self.max_theta))

    def __dealloc__(self):
        hle_spline_destroy(self.handle)

    def __reduce__(self):
        return Spline, self.arguments

    def basis(self, const double[::1] x):
        """The factors of the coefficients of s and of m, as (2, points, coefficients)."""
        rows = np.empty((2, len(x), self.size // 2))
        cdef double[:, :, ::1] out = rows
        if len(x):
            check(hle_spline_basis(self.handle, &x[0], len(x), &out[0, 0, 0], &out[1, 0, 0]))
        return rows

    def evaluate(self, const double[:, ::1] parameters, int workers):
        """The log-likelihoods and the log-priors, as two rows."""
        cdef Call call = Call(workers)
        cdef Py_ssize_t count = parameters.shape[0]
        require(parameters.shape[1] == self.size)
        parts = np.empty((2, count))
        cdef double[:, ::1] out = parts
        if count:
            with nogil:
                status = hle_spline_evaluate(
                    self.handle, &parameters[0, 0], count, &call.options, &out[0, 0], &out[1, 0])
            call.check(status)
        return parts

    def derivatives(self, const double[::1] parameters):
        cdef double value
        require(len(parameters) == self.size)
        rows = np.empty((1 + self.size, self.size))
        cdef double[:, ::1] out = rows
        check(hle_spline_derivatives(self.handle, &parameters[0], &value, &out[0, 0], &out[1, 0]))
        return value, rows[0], rows[1:]

    def modes(self, const double[:, ::1] directions=None):
        cdef Call call = Call()
        cdef double values[2]
        cdef int32_t found, dimension = 0
        cdef const double *span = NULL
        if directions is not None:
            require(directions.shape[1] == self.size - 1)
            span = &directions[0, 0]
            dimension = directions.shape[0]
        modes = np.empty((2, self.size))
        cdef double[:, ::1] out = modes
        with nogil:
            status = hle_spline_modes(
                self.handle, span, dimension, &call.options, &out[0, 0], values, &found)
        call.check(status)
        return modes[:found]
