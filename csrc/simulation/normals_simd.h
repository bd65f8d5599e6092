/* Standard normals: xoshiro256++ (Blackman and Vigna) and the Box-Muller transform, which unlike a
 * ziggurat has no table and no branch. Every vector width yields the same sequence, to rounding. */
#ifndef HLE_NORMALS_SIMD_H
#define HLE_NORMALS_SIMD_H

#include "kernels/simd.h"
#include "simulation/simulate_kernels.h"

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

/* A block of normals is a radius times a cosine for each stream, and then times the sine. Until the
 * last stage, it holds what the radii and the angles are made from. */
enum { BLOCK = 2 * HLE_STREAMS };

INLINE void draw_blocks(hle_generator *generator, int stream, int count, double *restrict blocks) {
    bits state[4];
    EACH(k, 4) {
        memcpy(&state[k], &generator->state[k][stream], sizeof(bits));
    }
    for (int v = 0; v < count; v++) {
        store(blocks + v * BLOCK, 2 - uniform(draw(state)));
        store(blocks + v * BLOCK + HLE_STREAMS, (vec)draw(state));
    }
    EACH(k, 4) {
        memcpy(&generator->state[k][stream], &state[k], sizeof(bits));
    }
}

INLINE void square_radii(int count, double *blocks) {
    vec logs[MOST_ABREAST];
    EACH(v, count) {
        logs[v] = load(blocks + v * BLOCK);
    }
    take_logarithms(count, logs);
    EACH(v, count) {
        store(blocks + v * BLOCK, -2 * logs[v]);
    }
}

/* An angle within pi / 4 of zero, where Taylor series are short, and two spare bits to carry it to
 * any quadrant. */
INLINE void turn_radii(int count, double *blocks) {
    static const double sine[] = {
        1,           -1. / 6,         1. / 120,         -1. / 5040,
        1. / 362880, -1. / 39916800., 1. / 6227020800., -1. / 1307674368000.};
    static const double cosine[] = {1,
                                    -1. / 2,
                                    1. / 24,
                                    -1. / 720,
                                    1. / 40320,
                                    -1. / 3628800.,
                                    1. / 479001600.,
                                    -1. / 87178291200.,
                                    1. / 20922789888000.};
    vec radii[MOST_ABREAST], squares[MOST_ABREAST], sines[MOST_ABREAST], cosines[MOST_ABREAST],
        angles[MOST_ABREAST];
    EACH(v, count) {
        radii[v] = root(load(blocks + v * BLOCK));
        angles[v] =
            (uniform((bits)load(blocks + v * BLOCK + HLE_STREAMS)) - 1.5) * 1.57079632679489661923;
        squares[v] = angles[v] * angles[v];
    }
    horner_abreast(sine, 7, count, squares, sines);
    horner_abreast(cosine, 8, count, squares, cosines);
    EACH(v, count) {
        bits random = (bits)load(blocks + v * BLOCK + HLE_STREAMS);
        bits s = (bits)(sines[v] * angles[v]), c = (bits)cosines[v] ^ (random << 63);
        bits swapped = (s ^ c) & (0 - ((random >> 1) & 1));
        store(blocks + v * BLOCK, radii[v] * (vec)(s ^ swapped));
        store(blocks + v * BLOCK + HLE_STREAMS, radii[v] * (vec)(c ^ swapped));
    }
}

INLINE void fill_blocks(hle_generator *generator, int abreast, int count, double *normals) {
    for (int stream = 0; stream < HLE_STREAMS; stream += LANES) {
        draw_blocks(generator, stream, count / BLOCK, normals + stream);
        for (int i = stream; i < count; i += abreast * BLOCK)
            square_radii(abreast, normals + i);
        for (int i = stream; i < count; i += abreast * BLOCK)
            turn_radii(abreast, normals + i);
    }
}

static void normals(hle_generator *generator, int count, double *normals) {
    const int bulk = count - count % (MOST_ABREAST * BLOCK);
    fill_blocks(generator, MOST_ABREAST, bulk, normals);
    fill_blocks(generator, 1, count - bulk, normals + bulk);
}

/* A single path leaves most of the processor idle, so the normals of its next burst are made on the
 * side. Each turn takes three blocks a stage further, and two more turns than blocks finish all. */
INLINE void draw_ahead(const hle_burst *burst, int turn) {
    if (!burst->upcoming)
        return;
    EACH(stage, 3) {
        if (turn < stage || turn - stage >= HLE_BURST / BLOCK)
            continue;
        double *block = burst->upcoming + (turn - stage) * BLOCK;
        UNROLL for (int stream = 0; stream < HLE_STREAMS; stream += LANES) {
            if (stage == 0)
                draw_blocks(burst->generator, stream, 1, block + stream);
            else if (stage == 1)
                square_radii(1, block + stream);
            else
                turn_radii(1, block + stream);
        }
    }
}

#endif
