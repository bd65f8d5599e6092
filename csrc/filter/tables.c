#include "filter/tables.h"

static hle_status finder_init(hle_finder *finder, const hle_chain *chain, const double *breaks) {
    *finder = (hle_finder){.breaks = breaks,
                           .periodic = chain->period > 0,
                           .period = chain->period,
                           .middle = breaks[1] + chain->period / 2};
    const hle_grid *grid = &finder->grid;
    const hle_status status = hle_grid_init(&finder->grid, breaks + 1, chain->pieces - 1, false);
    if (status != HLE_OK)
        return status == HLE_ERROR_ARGUMENT ? HLE_ERROR_MODEL : status;
    const int64_t count = (int64_t)grid->last_slot + 1;
    if (!(finder->slots = hle_allocate((size_t)count, sizeof(hle_slot))))
        return HLE_ERROR_MEMORY;
    for (int64_t slot = 0; slot < count; slot++) {
        const int64_t piece = grid->first_rank[slot];
        finder->slots[slot] =
            (hle_slot){.edge = grid->bounds[piece + 1], .origin = breaks[piece], .row = 4 * piece};
    }
    return HLE_OK;
}

static void finder_release(hle_finder *finder) {
    hle_grid_release(&finder->grid);
    hle_release(finder->slots);
}

/* Whether a function keeps to its line, within what rounding leaves in a table. */
static bool is_straight(const hle_tabled *function, const double *breaks, int pieces) {
    const double *last = function->cubics + 4 * (pieces - 1);
    const double rounding = 1e-13 * (fabs(function->cubics[0]) + fabs(last[0]));
    for (int piece = 0; piece < pieces; piece++) {
        const double *p = function->cubics + 4 * piece;
        const double on_line =
            function->value + function->slope * (breaks[piece] - function->origin);
        const double width = piece + 1 < pieces ? breaks[piece + 1] - breaks[piece]
                                                : breaks[piece] - breaks[piece - 1];
        const double bends = width * (fabs(p[2]) + width * fabs(p[3]));
        const bool endless = piece == 0 || piece + 1 == pieces;
        if (!(fabs(p[0] - on_line) + width * (fabs(p[1] - function->slope) + bends) <= rounding) ||
            (endless && bends != 0))
            return false;
    }
    return true;
}

static hle_tabled tabled(const double *cubics, const double *breaks, int pieces) {
    if (!cubics)
        return (hle_tabled){.straight = true};
    const int middle = pieces / 2, last = pieces - 1;
    hle_tabled function = {.cubics = cubics,
                           .origin = breaks[middle],
                           .value = cubics[4 * middle],
                           .slope = (cubics[4 * last] - cubics[0]) / (breaks[last] - breaks[0])};
    function.straight = is_straight(&function, breaks, pieces);
    return function;
}

static void find_lines(hle_tables *tables) {
    const hle_chain *chain = &tables->chain;
    const double *cubics[HLE_FUNCTIONS] = {chain->reading, chain->mean, chain->displacement,
                                           chain->sensor, chain->scale};
    for (int k = 0; k < HLE_FUNCTIONS; k++) {
        const bool of_u = k != HLE_READING;
        tables->functions[k] =
            tabled(cubics[k], of_u ? chain->breaks : chain->reading_breaks, chain->pieces);
        tables->bent_in_u |= of_u && !tables->functions[k].straight;
    }
}

static void find_zeros(hle_tables *tables) {
    const int d = tables->chain.states + 1;
    for (int i = 0; i < d; i++)
        tables->column_begins[i] = d;
    for (int i = d - 1; i >= 0; i--)
        for (int j = 1; j < d; j++)
            if (tables->chain.transition[i * d + j] != 0) {
                tables->row_ends[i] = j + 1;
                tables->column_begins[j] = i ? i : tables->column_begins[j];
            }
}

hle_status hle_tables_init(hle_tables *tables, const hle_chain *chain) {
    *tables = (hle_tables){.chain = *chain};
    if (!chain->reading_breaks || !chain->reading || !chain->breaks || !chain->mean ||
        !chain->displacement || !chain->transition || !chain->covariance || !chain->start)
        return HLE_ERROR_ARGUMENT;
    if (chain->states < 0 || chain->states > HLE_MAX_CHAIN_STATES || chain->pieces < 2 ||
        chain->pieces > HLE_MAX_PIECES || !(chain->period == 0 || hle_positive(chain->period)))
        return HLE_ERROR_MODEL;
    find_lines(tables);
    find_zeros(tables);
    HLE_TRY(finder_init(&tables->in_x, chain, chain->reading_breaks));
    return finder_init(&tables->in_u, chain, chain->breaks);
}

void hle_tables_release(hle_tables *tables) {
    finder_release(&tables->in_x);
    finder_release(&tables->in_u);
}
