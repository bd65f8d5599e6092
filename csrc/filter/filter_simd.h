/* A group of lanes, forward in tiles and then back. Only the state between tiles is kept, and each
 * tile is filtered again on the way back, so memory grows with the root of a stretch's length. */
#include "filter/backward_simd.h"
#include "filter/forward_simd.h"

enum {
    VECTORS = HLE_FILTER_LANES / LANES,
    SHORTEST_TILE = 32,
    TILES_PER_POLL = 16,
    VALUES_A_LINE = 8
};

typedef struct {
    const hle_tables *tables;
    hle_group *group;
    hle_outcome *outcome;
    int d, vectors, tile;
    int64_t begin; /* the first step of the tile at hand */
    int count;     /* and its steps */
    hle_row *rows;
    double *buffers;   /* a tile for each lane of a vector */
    reading *readings; /* by step of the tile, and vector */
    void *frames;      /* by vector: before the tile, and then after each of its steps */
    vec *states; /* at the beginning of each tile, then the adjoints, then the ledger's matrices */
    vec *notes;  /* NULL, or two numbers for each vector of each step of the tile */
    hle_gaps *gaps;
    tally tallies[VECTORS];
} pass;

/* The standardised innovation and its sharpness, or a generated reading. */
INLINE void take_notes(const reading *r, const frame *f, bits scored, bool generating, double none,
                       vec *notes) {
    const vec sharpness = f->precision * inverse_root(blend(scored, f->precision, splat(1)));
    notes[0] = generating ? r->value : blend(scored, f->innovation * sharpness, splat(none));
    notes[1] = blend(scored, r->slope * sharpness, splat(1));
}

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

/* Unless it is `taping`, two frames take turns. All lookups go first, so their waits overlap. */
INLINE void forward_for(pass *self, int d, bool taping) {
    const hle_tables tables = *self->tables;
    const bool generating = self->outcome->readings, searching = taping || tables.bent_in_u;
    const double none = self->outcome->information ? 0 : NAN;
    const int mask = taping ? -1 : 1, vectors = self->vectors;
    FROM (step, 0, self->count) {
        void *before = frame_at(self->frames, d, (step & mask) * vectors);
        void *after = frame_at(self->frames, d, ((step + 1) & mask) * vectors);
        const hle_row *row = self->rows + step;
        reading *r = self->readings + step * vectors;
        FROM (v, 0, vectors)
            aim(&tables, row, v, searching, r + v, means_of(frame_at(before, d, v))[0],
                frame_at(after, d, v));
        look_up(self->tables, row, vectors, d, searching, after);
        FROM (v, 0, vectors) {
            frame *f = frame_at(after, d, v);
            vec carried[MOST * MOST];
            predict(&tables, d, frame_at(before, d, v), f, taping ? carried_of(f, d) : carried);
            compare(&tables, d, row, v, generating, r + v, frame_at(before, d, v), f);
        }
        FROM (v, 0, vectors) {
            frame *f = frame_at(after, d, v);
            const bits scored = among(row->roles.scored, v);
            vec gains[MOST];
            update(d, among(row->roles.present, v), f, taping ? gains_of(f, d) : gains);
            if (self->notes)
                take_notes(r + v, f, scored, generating, none,
                           self->notes + 2 * (step * vectors + v));
            if (!taping)
                count_term(r + v, f, scored, &self->tallies[v]);
        }
    }
}

static void keep_smoothed(const pass *self, int step, int v, frame *f, adjoint by) {
    const int size = self->d + self->d * self->d;
    const hle_row *row = self->rows + step;
    const bits lost = among(row->roles.fresh, v) & ~among(row->roles.present, v);
    vec moments[MOST + MOST * MOST];
    smoothed(self->d, f, by, moments);
    FROM (lane, 0, LANES) {
        const int64_t index = hle_group_index(self->group, v * LANES + lane, self->begin + step);
        for (int k = 0; index >= 0 && k < size; k++)
            self->outcome->moments[index * size + k] = lost[lane] ? NAN : moments[k][lane];
    }
}

INLINE void backward_for(pass *self, int d, vec *adjoints, const ledger *sums) {
    const hle_tables tables = *self->tables;
    for (int step = self->count - 1; step >= 0; step--)
        FROM (v, 0, self->vectors) {
            const hle_row *row = self->rows + step;
            const adjoint by = {adjoints + v * (d + d * d), adjoints + v * (d + d * d) + d};
            frame *f = frame_at(self->frames, d, (step + 1) * self->vectors + v);
            if (!sums)
                keep_smoothed(self, step, v, f, by);
            retreat(&tables, d, row, v, self->readings + step * self->vectors + v,
                    frame_at(self->frames, d, step * self->vectors + v), f, by, sums);
        }
}

/* The loops of the smallest chains are unrolled. */
#define FOR_SIZE(function, self, ...)                                                              \
    do {                                                                                           \
        if ((self)->d > UNROLLED)                                                                  \
            function(self, (self)->d, __VA_ARGS__);                                                \
        else if ((self)->d == 5)                                                                   \
            function(self, 5, __VA_ARGS__);                                                        \
        else if ((self)->d == 4)                                                                   \
            function(self, 4, __VA_ARGS__);                                                        \
        else if ((self)->d == 3)                                                                   \
            function(self, 3, __VA_ARGS__);                                                        \
        else if ((self)->d == 2)                                                                   \
            function(self, 2, __VA_ARGS__);                                                        \
        else                                                                                       \
            function(self, 1, __VA_ARGS__);                                                        \
    } while (0)

static void forward(pass *self, bool taping) {
    take_readings(self->tables, self->rows, self->count, self->vectors, taping, self->readings);
    FOR_SIZE(forward_for, self, taping);
}

static void backward(pass *self, vec *adjoints, const ledger *sums) {
    FOR_SIZE(backward_for, self, adjoints, sums);
}

/* Lays a vector's lanes across the rows, two steps at a time, and returns the sum of each. */
static vec transpose(const pass *self, int v) {
    const int count = self->count + self->count % 2;
    const double *lanes[LANES];
    FROM (lane, 0, LANES) {
        lanes[lane] = hle_group_view(self->group, v * LANES + lane, self->begin, count,
                                     self->buffers + lane * self->tile);
        for (int ahead = 0; ahead < count; ahead += VALUES_A_LINE)
            __builtin_prefetch(
                (const void *)((uintptr_t)(lanes[lane] + ahead) + count * sizeof(double)), 0, 2);
    }
    vec sum = splat(0), first, second;
    for (int step = 0; step < count; step += 2) {
        load_across(lanes, step, &first, &second);
        store(self->rows[step].x + v * LANES, first);
        store(self->rows[step + 1].x + v * LANES, second);
        sum += first + second;
    }
    return sum;
}

static hle_status load_tile(pass *self, int64_t tile, hle_team *team, int64_t *terms) {
    if (tile % TILES_PER_POLL == TILES_PER_POLL - 1 && hle_team_stopped(team))
        return HLE_ERROR_INTERRUPTED;
    self->begin = tile * self->tile;
    self->count = (int)hle_min(self->tile, self->group->steps - self->begin);
    double sums[HLE_FILTER_LANES] = {0};
    FROM (v, 0, self->vectors)
        store(sums + v * LANES, transpose(self, v));
    return hle_group_cast(self->group, self->begin, self->count, sums, self->rows, terms);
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
