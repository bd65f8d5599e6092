/* Count, extremes, mean, variance and largest step of a series. */
#include "series/series_kernels.h"
#include "series/walk.h"

typedef struct {
    const hle_series_kernels *kernels;
    double count, minimum, maximum, mean, scatter, largest_step;
} summariser;

static hle_status visit(const void *context, const hle_stretch *stretch, void *partial) {
    ((const summariser *)context)->kernels->tally(stretch, partial);
    return HLE_OK;
}

static void merge(void *context, const void *partial) {
    summariser *self = context;
    const hle_tally *part = partial;
    if (part->count == 0)
        return;
    double excess = part->sum / part->count, apart = part->origin + excess - self->mean;
    double share = part->count / (self->count + part->count);
    self->scatter += part->squares - excess * part->sum + apart * share * self->count * apart;
    self->mean += apart * share;
    self->count += part->count;
    self->largest_step = fmax(self->largest_step, part->largest_step);
    self->minimum = fmin(self->minimum, part->minimum);
    self->maximum = fmax(self->maximum, part->maximum);
}

hle_status hle_series_summarise(const hle_series *series, const hle_options *options,
                                hle_summary *summary) {
    hle_runtime runtime;
    HLE_TRY(hle_runtime_init(&runtime, options));
    if (!summary)
        return HLE_ERROR_ARGUMENT;
    summariser self = {
        .kernels = HLE_KERNELS(hle_series_kernels, runtime.isa), .minimum = NAN, .maximum = NAN};
    hle_walk walk = {.series = series,
                     .stride = 1,
                     .reach = 1,
                     .context = &self,
                     .partial_size = sizeof(hle_tally),
                     .visit = visit,
                     .merge = merge};
    HLE_TRY(hle_walk_run(&walk, &runtime));
    *summary = (hle_summary){.count = (int64_t)self.count,
                             .minimum = self.minimum,
                             .maximum = self.maximum,
                             .mean = self.count ? self.mean : NAN,
                             .variance = self.count ? fmax(self.scatter, 0) / self.count : NAN,
                             .largest_step = self.count ? self.largest_step : NAN};
    return HLE_OK;
}
