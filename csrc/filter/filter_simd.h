/* A group of lanes, forward in tiles and then back. Only the state between tiles is kept, and each
 * tile is filtered again on the way back, so memory grows with the root of a stretch's length. */
#include "filter/backward_simd.h"
#include "filter/forward_simd.h"

enum { VECTORS = HLE_FILTER_LANES / LANES, SHORTEST_TILE = 32, TILES_PER_POLL = 16 };

typedef struct {
    const hle_tables *tables;
    hle_group *group;
    hle_outcome *outcome;
    int d, vectors, tile;
    int64_t begin; /* the first step of the tile at hand */
    int count;     /* and its steps */
    hle_row *rows;
    void *frames; /* by vector: before the tile, and then after each of its steps */
    vec *states;  /* at the beginning of each tile, then the adjoints, then the ledger's matrices */
    hle_gaps *gaps;
    tally tallies[VECTORS];
} pass;

/* Gives each lane's value to the step's place in an array, if that step is the lane's own. */
static void scatter(const pass *self, int step, int v, const vec *values, int count,
                    double *array) {
    FROM (lane, 0, LANES) {
        const int64_t index = hle_group_index(self->group, v * LANES + lane, self->begin + step);
        for (int k = 0; index >= 0 && k < count; k++)
            array[index * count + k] = values[k][lane];
    }
}

static void report(const pass *self, int step, int v, const frame *f) {
    const hle_outcome *outcome = self->outcome;
    if (outcome->readings) {
        scatter(self, step, v, &f->reading.value, 1, outcome->readings);
        return;
    }
    const bits scored = has_role(self->rows + step, v, HLE_SCORED);
    const vec sharpness = root(f->precision), none = splat(NAN);
    const vec size = blend(scored, f->innovation * sharpness, none);
    const vec height = blend(scored, logarithm(f->reading.slope * sharpness), none);
    scatter(self, step, v, &size, 1, outcome->residuals);
    scatter(self, step, v, &height, 1, outcome->residuals + self->group->layout->series->length);
}

/* Unless it is `taping`, two frames take turns. All lookups go first, so that their waits overlap.
 */
INLINE void forward_for(pass *self, int d, bool taping) {
    const hle_tables tables = *self->tables;
    const bool generating = self->outcome->readings,
               reporting = generating || self->outcome->residuals;
    const int mask = taping ? -1 : 1, vectors = self->vectors;
    FROM (step, 0, self->count) {
        void *before = frame_at(self->frames, d, (step & mask) * vectors);
        void *after = frame_at(self->frames, d, ((step + 1) & mask) * vectors);
        const hle_row *row = self->rows + step;
        FROM (v, 0, vectors)
            look_up(&tables, row, v, frame_at(before, d, v), frame_at(after, d, v));
        FROM (v, 0, vectors) {
            frame *f = frame_at(after, d, v);
            advance(&tables.chain, d, row, v, generating, frame_at(before, d, v), f);
            if (!taping)
                count_term(f, has_role(row, v, HLE_SCORED), &self->tallies[v]);
            if (reporting)
                report(self, step, v, f);
        }
    }
}

INLINE void backward_for(pass *self, int d, vec *adjoints, const ledger *sums) {
    const hle_chain chain = self->tables->chain;
    for (int step = self->count - 1; step >= 0; step--)
        FROM (v, 0, self->vectors) {
            const hle_row *row = self->rows + step;
            const adjoint by = {adjoints + v * (d + d * d), adjoints + v * (d + d * d) + d};
            frame *f = frame_at(self->frames, d, (step + 1) * self->vectors + v);
            if (!sums) {
                vec moments[MOST + MOST * MOST];
                const bits lost = has_role(row, v, HLE_FRESH) & ~has_role(row, v, HLE_PRESENT);
                smoothed(d, f, by, moments);
                FROM (k, 0, d + d * d)
                    moments[k] = blend(lost, splat(NAN), moments[k]);
                scatter(self, step, v, moments, d + d * d, self->outcome->moments);
            }
            retreat(&chain, d, row, v, frame_at(self->frames, d, step * self->vectors + v), f, by,
                    sums);
        }
}

/* The loops of the smallest chains are unrolled. */
static void forward(pass *self, bool taping) {
    if (self->d == 2)
        forward_for(self, 2, taping);
    else if (self->d == 3)
        forward_for(self, 3, taping);
    else if (self->d > 0)
        forward_for(self, self->d, taping);
}

static void backward(pass *self, vec *adjoints, const ledger *sums) {
    if (sums && self->d == 2)
        backward_for(self, 2, adjoints, sums);
    else if (sums && self->d == 3)
        backward_for(self, 3, adjoints, sums);
    else if (self->d > 0)
        backward_for(self, self->d, adjoints, sums);
}

static hle_status load_tile(pass *self, int64_t tile, hle_team *team, int64_t *terms) {
    if (tile % TILES_PER_POLL == TILES_PER_POLL - 1 && hle_team_stopped(team))
        return HLE_ERROR_INTERRUPTED;
    self->begin = tile * self->tile;
    self->count = (int)hle_min(self->tile, self->group->steps - self->begin);
    return hle_group_load(self->group, self->begin, self->count, self->rows, terms);
}

/* Between the first frames and the store of states. */
static void move_state(pass *self, int64_t tile, bool keep) {
    const int size = self->d + self->d * self->d;
    FROM (v, 0, self->vectors) {
        vec *kept = self->states + (tile * self->vectors + v) * size;
        vec *live = means_of(frame_at(self->frames, self->d, v));
        memcpy(keep ? kept : live, keep ? live : kept, (size_t)size * sizeof(vec));
    }
    if (keep)
        self->gaps[tile] = self->group->gaps;
    else
        self->group->gaps = self->gaps[tile];
}

static double deviance_of(const pass *self) {
    double sum = 0;
    FROM (lane, 0, self->group->count) {
        const tally *own = &self->tallies[lane / LANES];
        const int k = lane % LANES;
        sum += own->flaws[k] ? NAN : own->squares[k] - log(own->fraction[k]);
        sum -= LOG_2 * (double)(int64_t)own->exponent[k];
    }
    return sum;
}

static hle_status go_back(pass *self, int64_t tiles, hle_team *team) {
    const int d = self->d, table = 4 * self->tables->chain.pieces;
    double *gradient = self->outcome->gradient;
    vec *adjoints = self->states + tiles * self->vectors * (d + d * d);
    ledger sums;
    FROM (k, 0, HLE_FUNCTIONS)
        sums.functions[k] = gradient ? gradient + k * table : NULL;
    FROM (k, 0, HLE_MATRICES)
        sums.matrices[k] = adjoints + self->vectors * (d + d * d) + k * d * d;
    for (int64_t tile = tiles - 1, again = 0; tile >= 0; tile--) {
        move_state(self, tile, false);
        HLE_TRY(load_tile(self, tile, team, &again));
        forward(self, true);
        backward(self, adjoints, gradient ? &sums : NULL);
    }
    for (int k = 0; gradient && k < HLE_MATRICES; k++)
        FROM (i, 0, d)
            FROM (j, 0, d) {
                const int from = k == HLE_TRANSITION || j <= i ? i * d + j : j * d + i;
                gradient[HLE_FUNCTIONS * table + (k * d + i) * d + j] +=
                    total(sums.matrices[k][from]);
            }
    return HLE_OK;
}

static hle_status go_through(pass *self, int64_t tiles, bool returning, hle_team *team) {
    FROM (v, 0, self->vectors)
        self->tallies[v].fraction = splat(1);
    FROM (index, 0, (returning ? self->tile + 1 : 2) * self->vectors) {
        frame_at(self->frames, self->d, index)->scale.value = splat(1);
    }
    for (int64_t tile = 0; tile < tiles; tile++) {
        if (returning)
            move_state(self, tile, true);
        HLE_TRY(load_tile(self, tile, team, &self->outcome->terms));
        forward(self, false);
    }
    self->outcome->deviance = deviance_of(self);
    return returning ? go_back(self, tiles, team) : HLE_OK;
}

static hle_status run(const hle_tables *tables, hle_group *group, hle_team *team,
                      hle_outcome *outcome) {
    const bool returning = outcome->gradient || outcome->moments;
    const int d = tables->chain.states + 1, vectors = (int)hle_ceil_div(group->count, LANES);
    /* An even number of steps ends on the first frames. */
    const int tile = SHORTEST_TILE * (1 + (int)(sqrt((double)group->steps) / 4 / SHORTEST_TILE));
    const int64_t tiles = hle_ceil_div(group->steps, tile), kept = returning ? tiles : 0;
    pass self = {
        .tables = tables,
        .group = group,
        .outcome = outcome,
        .d = d,
        .vectors = vectors,
        .tile = tile,
        .rows = hle_allocate((size_t)tile, sizeof(hle_row)),
        .frames = hle_allocate((size_t)((returning ? tile + 1 : 2) * vectors), frame_bytes(d)),
        .states = hle_allocate((size_t)((kept + 1) * vectors * (d + d * d) + HLE_MATRICES * d * d),
                               sizeof(vec)),
        .gaps = hle_allocate((size_t)kept, sizeof(hle_gaps))};
    const bool allocated = self.rows && self.frames && self.states && self.gaps;
    const hle_status status =
        allocated ? go_through(&self, tiles, returning, team) : HLE_ERROR_MEMORY;
    free(self.rows);
    free(self.frames);
    free(self.states);
    free(self.gaps);
    return status;
}

HLE_DEFINE_KERNELS(hle_filter_kernels) = {.run = run};
