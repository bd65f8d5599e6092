/* Turns the sums of an accumulator into forms and nodes, and coefficients into functions. */
#include "spline/prior.h"
#include "sums/contents.h"

enum { MIN_TERMS = 8 };

static void add_node(const hle_spline *self, const hle_cell *cell, double u, double count,
                     hle_nodes *nodes) {
    double factors[HLE_LOCAL], slopes[HLE_LOCAL];
    hle_cell_factors(cell, u, factors, slopes);
    /* The Jacobian is s / dt, less m' / 2 in the continuous scheme. */
    double m_share = self->layout.scheme == HLE_SCHEME_CONTINUOUS ? -0.5 : 0;
    for (int j = 0; j < HLE_LOCAL; j++)
        nodes->factors[j][nodes->count] = j % 2 ? m_share * slopes[j] : factors[j] / self->step;
    nodes->weights[nodes->count++] = self->weight * count;
}

/* The two-point Gauss rule of the values in a bin, which is exact for cubics. */
static void add_bin(const hle_spline *self, const hle_cell *cell, const double *sums,
                    hle_nodes *nodes) {
    double count = sums[0], mean = sums[1] / count, variance = sums[2] / count - mean * mean;
    if (!(variance > 1e-9)) {
        add_node(self, cell, mean, count, nodes);
        return;
    }
    double lean = 0.5 * (sums[3] / count - mean * (3 * variance + mean * mean)) / variance;
    double half_gap = sqrt(lean * lean + variance), upper_share = 0.5 - 0.5 * lean / half_gap;
    add_node(self, cell, mean + lean - half_gap, count * (1 - upper_share), nodes);
    add_node(self, cell, mean + lean + half_gap, count * upper_share, nodes);
}

static void read_histogram(hle_spline *self, const double *bin) {
    double centre = self->basis.by_rank[self->basis.cells / 2 + 1].origin, sum = 0, squares = 0;
    for (int rank = 0; rank < self->basis.cells + 2; rank++) {
        const hle_cell *cell = &self->basis.by_rank[rank];
        double offset = cell->origin - centre, width = 1 / cell->density;
        self->nodes[rank].first = cell->first;
        for (int subcell = 0; subcell < HLE_SUBCELLS; subcell++, bin += 4) {
            if (!(bin[0] > 0))
                continue;
            add_bin(self, cell, bin, &self->nodes[rank]);
            self->terms += bin[0];
            sum += offset * bin[0] + width * bin[1];
            squares += offset * (offset * bin[0] + 2 * width * bin[1]) + width * width * bin[2];
        }
    }
    self->mean = centre + sum / self->terms;
    self->deviation = sqrt((squares - sum * sum / self->terms) / self->terms);
}

/* False if the matrix is empty, as most of those for heads and tails are. */
static bool read_form(const hle_spline *self, const double *matrix, hle_form *form) {
    const int pitch = self->layout.pitch;
    bool filled = false;
    for (int i = 0; i < self->basis.size; i++)
        for (int j = i; j < self->basis.size; j++) {
            double entry = matrix[i * pitch + j];
            if (form->lag > 0)
                entry = 0.5 * (entry + matrix[j * pitch + i]);
            entry *= self->weight / ((i % 2 ? 1 : self->step) * (j % 2 ? 1 : self->step));
            int p = hle_spline_place(self, i), q = hle_spline_place(self, j);
            form->lower[hle_triangle(hle_max(p, q)) + hle_min(p, q)] = entry;
            filled |= entry != 0;
        }
    return filled;
}

static hle_status build(hle_spline *self, const hle_accumulator *accumulator, double dt) {
    HLE_TRY(hle_basis_init(&self->basis, accumulator->edges, accumulator->bins));
    const hle_gram_layout *layout = &accumulator->layout;
    int64_t triangle = hle_triangle(self->basis.size);
    self->nodes = hle_allocate((size_t)self->basis.cells + 2, sizeof(hle_nodes));
    self->storage =
        hle_allocate((size_t)((HLE_PAIR_KINDS * layout->lags + 2) * triangle), sizeof(double));
    if (!self->nodes || !self->storage)
        return HLE_ERROR_MEMORY;

    self->layout = *layout;
    self->step = dt * (double)accumulator->stride;
    self->weight = 1 / (double)accumulator->stride;
    self->trajectories = accumulator->sums[layout->trajectories];
    read_histogram(self, accumulator->sums + layout->histogram);
    if (!(self->terms * self->weight >= MIN_TERMS && self->terms < 0x1p62))
        return HLE_ERROR_NO_FIT;
    /* An Euler chain is stable above dt / 2, and continuous noise is all but white at dt / 20. */
    self->min_theta = self->step * (layout->scheme == HLE_SCHEME_EULER ? 0.5 + 1e-9 : 0.05);
    self->max_theta = self->step * fmin(10 * self->terms * self->weight, HLE_LONGEST_THETA);

    self->s_roughness = self->storage;
    self->m_roughness = self->storage + triangle;
    for (int kind = 0; kind < HLE_PAIR_KINDS; kind++)
        for (int lag = 0; lag < layout->lags; lag++) {
            hle_form *form = &self->forms[self->form_count];
            *form = (hle_form){kind, lag, self->storage + (2 + self->form_count) * triangle};
            self->form_count +=
                read_form(self, accumulator->sums + hle_gram_matrix(layout, kind, lag), form);
        }
    return HLE_OK;
}

hle_status hle_spline_create(const hle_accumulator *accumulator, double dt, hle_prior prior,
                             hle_spline **spline) {
    if (!spline)
        return HLE_ERROR_ARGUMENT;
    *spline = NULL;
    if (!accumulator || !hle_positive(dt) || (prior != HLE_PRIOR_SMOOTH && prior != HLE_PRIOR_FLAT))
        return HLE_ERROR_ARGUMENT;
    if (accumulator->kind != HLE_SUMS_SPLINE)
        return HLE_ERROR_UNSUPPORTED;
    hle_spline *self = hle_allocate(1, sizeof *self);
    if (!self)
        return HLE_ERROR_MEMORY;
    hle_status status = build(self, accumulator, dt);
    if (status == HLE_OK && prior == HLE_PRIOR_SMOOTH)
        status = hle_spline_add_prior(self);
    if (status == HLE_OK)
        *spline = self;
    else
        hle_spline_destroy(self);
    return status;
}

void hle_spline_destroy(hle_spline *spline) {
    if (!spline)
        return;
    hle_basis_release(&spline->basis);
    hle_release(spline->nodes);
    hle_release(spline->storage);
    hle_release(spline);
}

int32_t hle_spline_size(const hle_spline *spline) {
    return spline ? spline->basis.size + 1 : 0;
}

int64_t hle_spline_terms(const hle_spline *spline) {
    return spline ? (int64_t)spline->terms : 0;
}

hle_status hle_spline_theta_range(const hle_spline *spline, double *lower, double *upper) {
    if (!spline || !lower || !upper)
        return HLE_ERROR_ARGUMENT;
    *lower = spline->min_theta;
    *upper = spline->max_theta;
    return HLE_OK;
}

/* Returns the index of the first B-spline that acts at x. */
static int factors_at(const hle_spline *spline, double x, double *factors) {
    const hle_cell *cell = &spline->basis.by_rank[hle_grid_rank(&spline->basis.grid, x)];
    hle_cell_factors(cell, (x - cell->origin) * cell->density, factors, NULL);
    return cell->first / 2;
}

hle_status hle_spline_basis(const hle_spline *spline, const double *x, int64_t count,
                            double *s_rows, double *m_rows) {
    if (!spline || !x || count < 0 || !s_rows || !m_rows)
        return HLE_ERROR_ARGUMENT;
    const int width = spline->basis.size / 2;
    hle_fill(s_rows, count * width, 0);
    hle_fill(m_rows, count * width, 0);
    for (int64_t i = 0; i < count; i++) {
        double factors[HLE_LOCAL];
        int64_t first = i * width + factors_at(spline, x[i], factors);
        for (int j = 0; j < 4; j++) {
            s_rows[first + j] = factors[2 * j];
            m_rows[first + j] = factors[2 * j + 1];
        }
    }
    return HLE_OK;
}

hle_status hle_spline_functions(const hle_spline *spline, const double *parameters, const double *x,
                                int64_t count, double *drift, double *diffusion) {
    if (!spline || !parameters || !x || count < 0 || !drift || !diffusion)
        return HLE_ERROR_ARGUMENT;
    if (!hle_all_finite(parameters, spline->basis.size))
        return HLE_ERROR_MODEL;
    for (int64_t i = 0; i < count; i++) {
        double factors[HLE_LOCAL], s = 0, m = 0;
        const double *first = parameters + factors_at(spline, x[i], factors);
        for (int j = 0; j < 4; j++) {
            s += factors[2 * j] * first[j];
            m += factors[2 * j + 1] * first[spline->basis.size / 2 + j];
        }
        drift[i] = m / s;
        diffusion[i] = 1 / (s * s);
    }
    return HLE_OK;
}
