#include "sums/basis.h"

/* Knot i of the clamped sequence, in which cell j lies between knots j + 3 and j + 4. */
static double knot(const hle_basis *basis, int i) {
    int rank = (int)hle_min(hle_max(i - 2, 1), basis->cells + 1);
    return basis->by_rank[rank].origin;
}

/* The Cox-de Boor recursion, on polynomials in the position u inside the cell. */
static void fill_cell(const hle_basis *basis, int j, hle_cell *cell) {
    double splines[5][4] = {[3] = {1}}; /* [i][k] is the power u^k of B-spline j + i */
    double width = 1 / cell->density;
    for (int degree = 1; degree <= 3; degree++)
        for (int i = 3 - degree; i <= 3; i++) {
            double raised[4] = {0};
            for (int side = 0; side < 2; side++) {
                double low = knot(basis, j + i + side), high = knot(basis, j + i + side + degree);
                if (high == low)
                    continue;
                double constant = (side ? high - cell->origin : cell->origin - low) / (high - low);
                double slope = (side ? -width : width) / (high - low);
                for (int k = 0; k < degree; k++) {
                    raised[k] += constant * splines[i + side][k];
                    raised[k + 1] += slope * splines[i + side][k];
                }
            }
            memcpy(splines[i], raised, sizeof raised);
        }
    for (int i = 0; i < 4; i++)
        for (int k = 0; k < 4; k++)
            cell->powers[k][2 * i] = cell->powers[k][2 * i + 1] = splines[i][k];
}

/* Beyond the knots s is constant and m linear. `edge` is the u at which `inner` meets `end`. */
static void fill_end(const hle_cell *inner, double edge, hle_cell *end) {
    double slopes[HLE_LOCAL];
    hle_cell_factors(inner, edge, end->powers[0], slopes);
    end->first = inner->first;
    end->density = inner->density;
    for (int j = 1; j < HLE_LOCAL; j += 2)
        end->powers[1][j] = slopes[j] / end->density;
}

hle_status hle_basis_init(hle_basis *basis, const double *knots, int32_t cells) {
    *basis = (hle_basis){0};
    if (cells < 1 || cells > HLE_MAX_CELLS)
        return HLE_ERROR_ARGUMENT;
    HLE_TRY(hle_grid_init(&basis->grid, knots, cells + 1, true));
    basis->cells = cells;
    basis->size = 2 * (cells + 3);
    hle_cell *by_rank = basis->by_rank = hle_allocate((size_t)cells + 2, sizeof(hle_cell));
    if (!by_rank) {
        hle_basis_release(basis);
        return HLE_ERROR_MEMORY;
    }
    for (int rank = 0; rank <= cells + 1; rank++)
        by_rank[rank].origin = knots[hle_max(rank - 1, 0)];
    for (int j = 0; j < cells; j++) {
        by_rank[j + 1].first = 2 * j;
        by_rank[j + 1].density = 1 / (knots[j + 1] - knots[j]);
        fill_cell(basis, j, &by_rank[j + 1]);
    }
    fill_end(&by_rank[1], 0, &by_rank[0]);
    fill_end(&by_rank[cells], 1, &by_rank[cells + 1]);
    return HLE_OK;
}

void hle_basis_release(hle_basis *basis) {
    hle_grid_release(&basis->grid);
    hle_release(basis->by_rank);
    basis->by_rank = NULL;
}

void hle_cell_factors(const hle_cell *cell, double u, double *factors, double *slopes) {
    const double (*p)[HLE_LOCAL] = cell->powers;
    for (int j = 0; j < HLE_LOCAL; j++) {
        factors[j] = p[0][j] + u * (p[1][j] + u * (p[2][j] + u * p[3][j]));
        if (slopes)
            slopes[j] = cell->density * (p[1][j] + u * (2 * p[2][j] + 3 * u * p[3][j]));
    }
}

/* Marsden's identity: a coefficient is the symmetric mean of products of its three inner knots. */
void hle_basis_monomial(const hle_basis *basis, double centre, int power, double *coefficients) {
    for (int i = 0; i < basis->size / 2; i++) {
        double a = knot(basis, i + 1) - centre, b = knot(basis, i + 2) - centre;
        double c = knot(basis, i + 3) - centre;
        double means[] = {1, (a + b + c) / 3, (a * b + b * c + c * a) / 3, a * b * c};
        coefficients[i] = means[power];
    }
}

hle_gram_layout hle_gram_layout_of(const hle_basis *basis, hle_scheme scheme) {
    /* The kernels write whole vectors, and so up to four zeros past the end of a row. */
    hle_gram_layout layout = {.scheme = scheme,
                              .lags = scheme == HLE_SCHEME_EULER ? 2 : HLE_CONTINUOUS_LAGS,
                              .pitch = basis->size + 4};
    layout.matrix = (int64_t)basis->size * layout.pitch;
    layout.histogram = HLE_PAIR_KINDS * layout.lags * layout.matrix;
    layout.trajectories = layout.histogram + 4 * HLE_SUBCELLS * (basis->cells + 2);
    layout.total = layout.trajectories + 1;
    return layout;
}
