/* Standard normals: xoshiro256++ (Blackman and Vigna) and the Box-Muller transform, which unlike a
 * ziggurat has no table and no branch. Every vector width yields the same sequence, to rounding. */
#ifndef HLE_NORMALS_H
#define HLE_NORMALS_H

#include "simd.h"

INLINE bits rotate(bits v, int left) {
    return (v << left) | (v >> (64 - left));
}

INLINE bits draw(bits s[4]) {
    bits result = rotate(s[0] + s[3], 23) + s[0], carried = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= carried;
    s[3] = rotate(s[3], 45);
    return result;
}

/* Uniform on [1, 2), from the upper 52 bits. */
INLINE vec uniform(bits random) {
    return (vec)((random >> 12) | BITS_OF_ONE);
}

/* A point on the unit circle: an angle within pi / 4 of zero, where Taylor series are short, and
 * two spare bits to carry it to any quadrant. */
INLINE void direction(bits random, vec *first, vec *second) {
    static const double sine[] = {
        1,           -1. / 6,         1. / 120,         -1. / 5040,
        1. / 362880, -1. / 39916800., 1. / 6227020800., -1. / 1307674368000.};
    vec angle = (uniform(random) - 1.5) * 1.57079632679489661923;
    vec s = angle * horner(sine, 7, angle * angle);
    vec c = (vec)((bits)root(muladd(-s, s, splat(1))) ^ (random << 63));
    bits swapped = ((bits)s ^ (bits)c) & (0 - ((random >> 1) & 1));
    *first = (vec)((bits)s ^ swapped);
    *second = (vec)((bits)c ^ swapped);
}

static void normals(hle_generator *generator, int count, double *normals) {
    /* Three short loops keep the processor busier than one with a long chain. */
    for (int stream = 0; stream < HLE_STREAMS; stream += LANES) {
        bits state[4];
        for (int k = 0; k < 4; k++)
            memcpy(&state[k], &generator->state[k][stream], sizeof(bits));
        for (int i = stream; i < count; i += 2 * HLE_STREAMS) {
            store(normals + i, 2 - uniform(draw(state)));
            store(normals + i + HLE_STREAMS, (vec)draw(state));
        }
        for (int k = 0; k < 4; k++)
            memcpy(&generator->state[k][stream], &state[k], sizeof(bits));

        for (int i = stream; i < count; i += 2 * HLE_STREAMS)
            store(normals + i, logarithm(load(normals + i)));
        for (int i = stream; i < count; i += 2 * HLE_STREAMS) {
            vec radius = root(-2 * load(normals + i)), first, second;
            direction((bits)load(normals + i + HLE_STREAMS), &first, &second);
            store(normals + i, radius * first);
            store(normals + i + HLE_STREAMS, radius * second);
        }
    }
}

#endif
