/* One tile of a group's steps: loaded from the series, filtered, and gone through in reverse. */
#ifndef HLE_TILES_SIMD_H
#define HLE_TILES_SIMD_H

#include "filter/backward_simd.h"
#include "filter/forward_simd.h"

enum { VECTORS = HLE_FILTER_LANES / LANES, TILES_PER_POLL = 16, VALUES_A_LINE = 8 };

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

/* Unless it is `taping`, two frames take turns. Each stage is done for all vectors before the next,
 * so that their waits overlap. */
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
        for (int ahead = count; ahead < 2 * count; ahead += VALUES_A_LINE)
            __builtin_prefetch((const void *)((uintptr_t)lanes[lane] + ahead * sizeof(double)), 0,
                               2);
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

#endif
