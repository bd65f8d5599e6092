# Models, and the kernels that take them.

cdef hle_function function_of(pieces) except *:
    cdef const double[:, ::1] coefficients = pieces[0]
    cdef const double[::1] breaks = pieces[1]
    require(coefficients.shape[0] == breaks.shape[0])
    return hle_function(&coefficients[0, 0], &breaks[0], coefficients.shape[1] - 1, len(breaks))


cdef class Model:
    cdef hle_model model
    cdef tuple arguments  # keeps the arrays alive

    def __cinit__(self, tuple functions, noise, double theta, double offset):
        self.arguments = functions, noise, theta, offset
        self.model.drift = function_of(functions[0])
        self.model.diffusion = function_of(functions[1])
        self.model.noise = NOISES[noise]
        self.model.theta = theta
        self.model.noise_offset = offset
        if self.model.noise == HLE_NOISE_GENERAL:
            self.model.noise_drift = function_of(functions[2])
            self.model.noise_diffusion = function_of(functions[3])

    def __reduce__(self):
        return Model, self.arguments


cdef class Batch:
    """Models side by side, for one pass through a series."""

    cdef hle_model *models
    cdef Py_ssize_t count
    cdef tuple recipe  # for pickling, and to keep the arrays alive
    cdef double origin

    cdef int reserve(self, Py_ssize_t count, tuple recipe) except -1:
        self.models = <hle_model *>PyMem_Malloc(max(count, 1) * sizeof(hle_model))
        self.count, self.recipe = count, recipe
        return check(HLE_OK if self.models else HLE_ERROR_MEMORY)

    def __dealloc__(self):
        PyMem_Free(self.models)

    def __reduce__(self):
        return self.recipe

    def log_likelihood(self, x, double dt, int workers):
        """One value for each model, and then the number of terms."""
        cdef Call call = Call(workers)
        cdef hle_series series = series_of(x)
        cdef int64_t terms
        result = np.empty(self.count + 1)
        cdef double *out = data_of(result)
        with nogil:
            status = hle_log_likelihood(
                self.models, self.count, &series, dt, &call.options, out, &terms)
        call.check(status)
        out[self.count] = terms
        return result

    def gradient(self, x, double dt, int workers, bint informed):
        """The first model's value, its gradient and its flattened information, in one array."""
        require(self.count > 0)
        cdef Call call = Call(workers)
        cdef hle_series series = series_of(x)
        cdef hle_model *model = self.models
        cdef Py_ssize_t size = (4 + model.drift.degree + model.diffusion.degree
                                + model.noise_drift.degree + model.noise_diffusion.degree)
        result = np.empty(1 + size + informed * size * size)
        cdef double *out = data_of(result)
        with nogil:
            status = hle_log_likelihood_gradient(model, &series, dt, &call.options, out, out + 1,
                                                 out + 1 + size if informed else NULL)
        call.check(status)
        return result


def batch_of(tuple models):
    cdef Batch batch = Batch()
    batch.reserve(len(models), (batch_of, (models,)))
    for index, model in enumerate(models):
        batch.models[index] = (<Model?>model).model
    return batch


def batch_of_polynomials(coefficients, tuple degrees, double origin):
    """Each row holds four polynomials in turn. Those of X are about `origin`."""
    cdef Batch batch = Batch()
    cdef const double[:, ::1] rows = coefficients
    cdef hle_function functions[4]
    cdef int[4] degree = degrees
    cdef const double *at
    cdef Py_ssize_t index, k
    require(min(degrees) >= 0 and sum(degrees) + 4 == rows.shape[1])
    batch.reserve(rows.shape[0], (batch_of_polynomials, (coefficients, degrees, origin)))
    batch.origin = origin
    for index in range(rows.shape[0]):
        at = &rows[index, 0]
        for k in range(4):
            functions[k] = hle_function_of(at, degree[k])
            at += degree[k] + 1
        functions[0].breaks = &batch.origin
        functions[1].breaks = &batch.origin
        batch.models[index] = hle_model(
            functions[0], functions[1], HLE_NOISE_GENERAL, 0, functions[2], functions[3], 0)
    return batch


def hidden_noise(Model model not None, x, double dt, int workers, double[::1] noise):
    cdef Call call = Call(workers)
    cdef hle_series series = series_of(x)
    require(len(noise) == series.length - 1)
    cdef double *out = &noise[0]
    with nogil:
        status = hle_hidden_noise(&model.model, &series, dt, &call.options, out)
    call.check(status)
