/* Shares the groups of lanes of each chain between threads, and adds up what they find. */
#include "filter/filter_kernels.h"

typedef struct {
    hle_layout layout;
    const hle_filter_kernels *kernels;
    hle_tables *tables;
    hle_outcome wanted; /* its arrays are those of the caller */
    int abreast;        /* chains in one task */
    double *sums;       /* the gradient or the information */
    int64_t sum_count;
    double *values;
} filter;

typedef struct {
    int64_t chain;
    hle_outcome outcome;
    double sums[];
} share;

static hle_status work(void *context, int64_t task, void *partial, hle_team *team) {
    const filter *self = context;
    share *own = partial;
    hle_group group = hle_group_of(&self->layout, task % self->layout.groups);
    own->chain = task / self->layout.groups;
    own->outcome = (hle_outcome){.gradient = self->wanted.gradient ? own->sums : NULL,
                                 .information = self->wanted.information ? own->sums : NULL,
                                 .moments = self->wanted.moments,
                                 .readings = self->wanted.readings};
    if (self->wanted.residuals)
        own->outcome.residuals = self->wanted.residuals + own->chain * self->layout.series->length;
    return self->kernels->run(&self->tables[own->chain], self->abreast, &group, team,
                              &own->outcome);
}

static void merge(void *context, const void *partial) {
    filter *self = context;
    const share *own = partial;
    self->values[own->chain] -=
        (own->outcome.deviance + HLE_LOG_2PI * (double)own->outcome.terms) / 2;
    self->wanted.terms += own->chain == 0 ? own->outcome.terms : 0;
    hle_add(self->sums, own->sums, self->sum_count);
}

static hle_status run_job(filter *self, int64_t count, const hle_runtime *runtime) {
    const hle_chain *first = &self->tables->chain;
    self->abreast = 1;
    if (self->wanted.gradient) {
        self->sums = self->wanted.gradient;
        self->sum_count = HLE_FUNCTIONS * 4 * (int64_t)first->pieces +
                          HLE_MATRICES * (first->states + 1) * (first->states + 1);
    } else if (self->wanted.information) {
        self->sums = self->wanted.information;
        self->sum_count = (count - 1) * (count - 1);
        self->abreast = (int)count;
        count = 1;
    }
    hle_fill(self->sums, self->sum_count, 0);
    hle_fill(self->values, count, 0);
    for (int64_t row = 0; self->wanted.residuals && row < count; row++)
        hle_fill(self->wanted.residuals + row * self->layout.series->length, self->layout.plan.skip,
                 NAN);
    const hle_job job = {.tasks = count * self->layout.groups,
                         .partial_size = sizeof(share) + (size_t)self->sum_count * sizeof(double),
                         .context = self,
                         .work = work,
                         .merge = merge};
    HLE_TRY(hle_parallel_run(&job, runtime));
    for (int64_t chain = 0; chain < count; chain++)
        if (!isfinite(self->values[chain])) {
            self->values[chain] = -INFINITY;
            hle_fill(self->sums, self->sum_count, NAN);
        }
    return HLE_OK;
}

static hle_status run_chains(filter *self, const hle_chain *chains, int64_t count,
                             const hle_series *series, const hle_filtering *filtering,
                             const hle_options *options) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!chains || count < 0 || !self->values)
        return HLE_ERROR_ARGUMENT;
    HLE_TRY(hle_layout_init(&self->layout, series, filtering, self->wanted.moments != NULL));
    self->kernels = HLE_WIDE_KERNELS(hle_filter_kernels, runtime.isa);
    self->tables = hle_allocate((size_t)count, sizeof(hle_tables));
    if (!self->tables)
        return HLE_ERROR_MEMORY;
    hle_status status = HLE_OK;
    for (int64_t chain = 0; chain < count && status == HLE_OK; chain++)
        status = hle_tables_init(&self->tables[chain], &chains[chain]);
    if (status == HLE_OK)
        status = run_job(self, count, &runtime);
    for (int64_t chain = 0; chain < count; chain++)
        hle_tables_release(&self->tables[chain]);
    hle_release(self->tables);
    return status;
}

hle_status hle_filter_log_likelihood(const hle_chain *chains, int64_t count,
                                     const hle_series *series, const hle_filtering *filtering,
                                     const hle_options *options, double *values, int64_t *terms,
                                     double *residuals) {
    filter self = {.wanted.residuals = residuals, .values = values};
    HLE_TRY(run_chains(&self, chains, count, series, filtering, options));
    if (terms)
        *terms = self.wanted.terms;
    return HLE_OK;
}

hle_status hle_filter_gradient(const hle_chain *chain, const hle_series *series,
                               const hle_filtering *filtering, const hle_options *options,
                               double *value, double *gradient) {
    filter self = {.wanted.gradient = gradient, .values = value};
    return gradient ? run_chains(&self, chain, 1, series, filtering, options) : HLE_ERROR_ARGUMENT;
}

hle_status hle_filter_information(const hle_chain *chains, int32_t count, const hle_series *series,
                                  const hle_filtering *filtering, const hle_options *options,
                                  double *information) {
    if (!chains || !information || count < 2 || count > HLE_MAX_CHAINS_COMPARED)
        return HLE_ERROR_ARGUMENT;
    for (int chain = 1; chain < count; chain++)
        if (chains[chain].states != chains->states)
            return HLE_ERROR_MISMATCH;
    double value;
    filter self = {.wanted.information = information, .values = &value};
    HLE_TRY(run_chains(&self, chains, count, series, filtering, options));
    for (int i = 0; i < count - 1; i++)
        for (int j = 0; j < i; j++)
            information[j * (count - 1) + i] = information[i * (count - 1) + j];
    return HLE_OK;
}

hle_status hle_filter_smooth(const hle_chain *chain, const hle_series *series,
                             const hle_filtering *filtering, const hle_options *options,
                             double *moments) {
    double value;
    filter self = {.wanted.moments = moments, .values = &value};
    HLE_TRY(moments ? run_chains(&self, chain, 1, series, filtering, options) : HLE_ERROR_ARGUMENT);
    return isfinite(value) ? HLE_OK : HLE_ERROR_DIVERGED;
}

hle_status hle_filter_generate(const hle_chain *chain, const hle_series *kicks,
                               const hle_options *options, double *readings) {
    double value;
    filter self = {.wanted.readings = readings, .values = &value};
    /* A path need not forget its past, so it stays in one lane. */
    const hle_filtering whole = {.size = sizeof whole, .stride = 1, .warm_up = INT64_MAX};
    HLE_TRY(readings ? run_chains(&self, chain, 1, kicks, &whole, options) : HLE_ERROR_ARGUMENT);
    return hle_all_finite(readings, kicks->length) ? HLE_OK : HLE_ERROR_DIVERGED;
}
