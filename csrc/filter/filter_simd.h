/* A group of lanes, forward in tiles and then back. Only the state between tiles is kept, and each
 * tile is filtered again on the way back, so memory grows with the root of a stretch's length. */
#include "filter/tiles_simd.h"

enum { SHORTEST_TILE = 32 };

/* Gives the first note of each lane's own steps its place in an array as long as the series. */
static void scatter_notes(const pass *self, double *array) {
    FROM (lane, 0, self->group->count) {
        const vec *notes = self->notes + 2 * (lane / LANES);
        FROM (step, 0, self->count) {
            const int64_t index = hle_group_index(self->group, lane, self->begin + step);
            if (index >= 0)
                array[index] = notes[2 * step * self->vectors][lane % LANES];
        }
    }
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
        const bool sound = own->lowest[k] > 1e-300 && own->highest[k] < 1e300;
        sum += sound ? own->squares[k] - log(own->fraction[k]) : NAN;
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
    hle_outcome *outcome = self->outcome;
    for (int64_t tile = 0; tile < tiles; tile++) {
        if (returning)
            move_state(self, tile, true);
        HLE_TRY(load_tile(self, tile, team, &outcome->terms));
        forward(self, false);
        if (self->notes)
            scatter_notes(self, outcome->readings ? outcome->readings : outcome->residuals);
    }
    outcome->deviance = deviance_of(self);
    return returning ? go_back(self, tiles, team) : HLE_OK;
}

/* Adds the products of each pair among `count` rows, to the lower triangle. */
static void add_products(const vec *rows, int length, int count, double *sums) {
    FROM (i, 0, count)
        FROM (j, 0, i + 1) {
            vec parts[4] = {0};
            for (int k = 0; k < length; k += 4)
                EACH(n, 4) {
                    parts[n] = muladd(rows[i * length + k + n], rows[j * length + k + n], parts[n]);
                }
            sums[i * count + j] += total((parts[0] + parts[1]) + (parts[2] + parts[3]));
        }
}

/* Makes a chain's notes the changes from those of chain 0, which come first: of the innovation, and
 * of the logarithm of its sharpness, to first order. Chain 0 keeps the inverse of its own. */
static void take_differences(vec *notes, int length, int chain, int count) {
    vec *own = notes + chain * length;
    for (int k = 0; k < count; k += 2) {
        if (chain)
            own[k] -= notes[k];
        own[k + 1] = chain ? muladd(own[k + 1], notes[k + 1], splat(-1)) : 1 / own[k + 1];
    }
}

/* Each tile goes through every chain in turn, so that no note outlives it. */
static hle_status go_abreast(pass *self, int64_t tiles, int chains, hle_team *team) {
    const pass first = *self;
    const int length = 2 * self->tile * self->vectors;
    for (int64_t tile = 0; tile < tiles; tile++) {
        HLE_TRY(load_tile(self, tile, team, &self->outcome->terms));
        if (self->count < self->tile)
            memset(first.notes, 0, (size_t)(chains * length) * sizeof(vec));
        FROM (chain, 0, chains) {
            self->tables = first.tables + chain;
            self->frames = frame_at(first.frames, self->d, 2 * chain * self->vectors);
            self->notes = first.notes + chain * length;
            forward(self, false);
            take_differences(first.notes, length, chain, 2 * self->count * self->vectors);
        }
        add_products(first.notes + length, length, chains - 1, self->outcome->information);
    }
    self->outcome->deviance = deviance_of(self);
    return HLE_OK;
}

/* One block that holds parts of these sizes, one after the other. */
static void *allocate_parts(int count, const size_t *sizes, void **parts) {
    size_t total = 0;
    FROM (part, 0, count)
        total += sizes[part];
    char *memory = hle_allocate(1, total);
    for (int part = 0; memory && part < count; part++)
        parts[part] = part ? (char *)parts[part - 1] + sizes[part - 1] : memory;
    return memory;
}

static hle_status run(const hle_tables *tables, int chains, hle_group *group, hle_team *team,
                      hle_outcome *outcome) {
    const bool returning = outcome->gradient || outcome->moments;
    const bool noting = outcome->residuals || outcome->readings || outcome->information;
    const int d = tables->chain.states + 1, vectors = (int)hle_ceil_div(group->count, LANES);
    /* An even number of steps ends on the first frames. */
    const int tile =
        SHORTEST_TILE * (1 + returning * (int)(sqrt((double)group->steps) / 4 / SHORTEST_TILE));
    const int64_t tiles = hle_ceil_div(group->steps, tile), kept = returning ? tiles : 0;
    const int frames = (returning ? tile + 1 : 2 * chains) * vectors;
    const size_t states = (size_t)((kept + 1) * vectors * (d + d * d) + HLE_MATRICES * d * d);
    const size_t notes = (size_t)(noting * chains * 2 * tile * vectors);
    pass self = {.tables = tables,
                 .group = group,
                 .outcome = outcome,
                 .d = d,
                 .vectors = vectors,
                 .tile = tile};
    const size_t sizes[] = {(size_t)tile * sizeof(hle_row),
                            (size_t)tile * sizeof(vec),
                            (size_t)(tile * vectors) * sizeof(reading),
                            (size_t)frames * frame_bytes(d),
                            states * sizeof(vec),
                            notes * sizeof(vec),
                            (size_t)kept * sizeof(hle_gaps)};
    enum { PARTS = sizeof sizes / sizeof *sizes };
    void *parts[PARTS], *memory = allocate_parts(PARTS, sizes, parts);
    if (!memory)
        return HLE_ERROR_MEMORY;
    self.rows = parts[0];
    self.buffers = parts[1];
    self.readings = parts[2];
    self.frames = parts[3];
    self.states = parts[4];
    self.notes = noting ? parts[5] : NULL;
    self.gaps = parts[6];
    FROM (v, 0, vectors)
        self.tallies[v] = (tally){.fraction = splat(1), .lowest = splat(1)};
    FROM (index, 0, frames)
        frame_at(self.frames, d, index)->scale.value = splat(1);
    const hle_status status = outcome->information ? go_abreast(&self, tiles, chains, team)
                                                   : go_through(&self, tiles, returning, team);
    hle_release(memory);
    return status;
}

HLE_DEFINE_KERNELS(hle_filter_kernels) = {.run = run};
