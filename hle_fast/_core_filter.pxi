# The filter, for chains that lie in the rows of one array.

cdef class Chains:
    """A row holds the tables and matrices in the order of a gradient, and then the breaks in u."""

    cdef hle_chain *chains
    cdef Py_ssize_t count, size, states
    cdef tuple arguments  # keeps the arrays alive

    def __cinit__(self, numbers, x_breaks, int states, bint sensor, bint scale, double period):
        cdef const double[:, ::1] rows = numbers
        cdef const double[::1] breaks = x_breaks
        cdef Py_ssize_t index, table = 4 * len(breaks), matrix = (states + 1) * (states + 1)
        cdef const double *at
        cdef hle_chain *chain
        self.arguments = numbers, x_breaks, states, sensor, scale, period
        self.count, self.size, self.states = rows.shape[0], 5 * table + 3 * matrix, states
        require(self.count > 0 and states >= 0 and rows.shape[1] == self.size + len(breaks))
        self.chains = <hle_chain *>PyMem_Malloc(self.count * sizeof(hle_chain))
        check(HLE_OK if self.chains else HLE_ERROR_MEMORY)
        for index in range(self.count):
            at = &rows[index, 0]
            chain = &self.chains[index]
            chain.states, chain.pieces, chain.period = states, len(breaks), period
            chain.reading_breaks = &breaks[0]
            chain.breaks = at + self.size
            chain.reading = at
            chain.mean = at + table
            chain.displacement = at + 2 * table
            chain.sensor = at + 3 * table if sensor else NULL
            chain.scale = at + 4 * table if scale else NULL
            chain.transition = at + 5 * table
            chain.covariance = chain.transition + matrix
            chain.start = chain.covariance + matrix

    def __dealloc__(self):
        PyMem_Free(self.chains)

    def __reduce__(self):
        return Chains, self.arguments

    def log_likelihood(self, x, tuple plan, int workers, double[:, ::1] residuals=None):
        """One value for each chain, and then the number of terms."""
        cdef Call call = Call(workers)
        cdef hle_series series = series_of(x)
        cdef hle_filtering filtering = filtering_of(plan)
        cdef int64_t terms
        cdef double *kept = NULL
        if residuals is not None:
            require(residuals.shape[0] == self.count and residuals.shape[1] == series.length)
            kept = &residuals[0, 0]
        result = np.empty(self.count + 1)
        cdef double[::1] values = result
        cdef double *out = &values[0]
        with nogil:
            status = hle_filter_log_likelihood(
                self.chains, self.count, &series, &filtering, &call.options, out, &terms, kept)
        call.check(status)
        values[self.count] = terms
        return result

    def gradient(self, x, tuple plan, int workers):
        """The first chain's value and its gradient, in one array."""
        cdef Call call = Call(workers)
        cdef hle_series series = series_of(x)
        cdef hle_filtering filtering = filtering_of(plan)
        result = np.empty(1 + self.size)
        cdef double[::1] view = result
        cdef double *out = &view[0]
        with nogil:
            status = hle_filter_gradient(
                self.chains, &series, &filtering, &call.options, out, out + 1)
        call.check(status)
        return result

    def information(self, x, tuple plan, int workers):
        cdef Call call = Call(workers)
        cdef hle_series series = series_of(x)
        cdef hle_filtering filtering = filtering_of(plan)
        result = np.empty((self.count - 1, self.count - 1))
        cdef double[:, ::1] view = result
        cdef double *out = &view[0, 0]
        with nogil:
            status = hle_filter_information(
                self.chains, self.count, &series, &filtering, &call.options, out)
        call.check(status)
        return result

    def smooth(self, x, tuple plan, int workers):
        cdef Call call = Call(workers)
        cdef hle_series series = series_of(x)
        cdef hle_filtering filtering = filtering_of(plan)
        result = np.empty((series.length, self.states + 2, self.states + 1))
        cdef double[:, :, ::1] view = result
        cdef double *out = &view[0, 0, 0]
        with nogil:
            status = hle_filter_smooth(self.chains, &series, &filtering, &call.options, out)
        call.check(status)
        return result

    def generate(self, kicks):
        cdef Call call = Call()
        cdef hle_series series = series_of(kicks)
        result = np.empty(series.length)
        cdef double[::1] view = result
        cdef double *out = &view[0]
        with nogil:
            status = hle_filter_generate(self.chains, &series, &call.options, out)
        call.check(status)
        return result


cdef hle_filtering filtering_of(tuple plan) except *:
    """Valid for as long as the caller holds the plan."""
    cdef hle_filtering filtering
    cdef const int64_t[::1] restarts = plan[4]
    hle_filtering_init(&filtering, sizeof(filtering))
    filtering.stride, filtering.warm_up, filtering.skip, filtering.longest_gap = plan[:4]
    filtering.restart_count = len(restarts)
    if len(restarts):
        filtering.restarts = &restarts[0]
    return filtering
