# Paths of a model.

cdef class Plan:
    """A simulation, and the arrays that it points to. `noise` is (flow, kick, output, white)."""

    cdef hle_simulation plan
    cdef hle_linear_noise noise
    cdef Model model
    cdef tuple arrays

    def __cinit__(self, Model model not None, tuple noise, double period, int64_t length,
                  double dt, int64_t substeps, const double[::1] x0 not None,
                  const double[::1] y0, const double[::1] normals, uint64_t seed):
        cdef hle_simulation *plan = &self.plan
        self.model, self.arrays = model, (noise, x0, y0, normals)
        hle_simulation_init(plan, sizeof(hle_simulation))
        plan.paths, plan.length, plan.period = len(x0), length, period
        plan.dt, plan.substeps, plan.seed = dt, substeps, seed
        states = 1
        if noise is not None:
            states = len(noise[2])
            require([len(array) for array in noise] == [states * states, states, states, 1])
            self.noise = hle_linear_noise(states, 1, first_of(noise[0]), first_of(noise[1]),
                                          first_of(noise[2]), first_of(noise[3]))
            plan.linear_noise = &self.noise
        require(y0 is None or len(y0) == plan.paths * states)
        require(normals is None or len(normals) == plan.paths * (length - 1) * substeps)
        plan.x0, plan.y0, plan.normals = first_of(x0), first_of(y0), first_of(normals)

    def simulate(self, double[:, ::1] values not None, int workers):
        """Fill `values`. A path that fails is returned as (diverged, path, step, x, y)."""
        cdef Call call = Call(workers)
        cdef hle_failure failure
        require(values.shape[0] == self.plan.paths and values.shape[1] == self.plan.length)
        cdef double *out = &values[0, 0]
        with nogil:
            status = hle_simulate(&self.model.model, &self.plan, &call.options, out, &failure)
        return failure_of(call, status, &failure)

    def passages(self, tuple marks, int64_t[:, ::1] tallies not None,
                 double[:, ::1] times not None, int workers):
        """Likewise. `marks` are the start, the end and their margins."""
        cdef Call call = Call(workers)
        cdef hle_failure failure
        cdef hle_passage passage = hle_passage(
            marks[0], marks[1], marks[2], marks[3], times.shape[1])
        require(tallies.shape[0] == times.shape[0] == self.plan.paths and tallies.shape[1] == 2)
        cdef hle_passage_count *counted = <hle_passage_count *>&tallies[0, 0]
        cdef double *kept = &times[0, 0] if passage.kept else NULL
        with nogil:
            status = hle_passage_times(
                &self.model.model, &self.plan, &passage, &call.options, counted, kept, &failure)
        return failure_of(call, status, &failure)


cdef const double *first_of(const double[::1] values) except? NULL:
    return &values[0] if values is not None and len(values) else NULL


cdef failure_of(Call call, hle_status status, const hle_failure *failure):
    if not call.raised and status in (HLE_ERROR_DIVERGED, HLE_ERROR_DIFFUSION):
        return status == HLE_ERROR_DIVERGED, failure.path, failure.step, failure.x, failure.y
    call.check(status)
