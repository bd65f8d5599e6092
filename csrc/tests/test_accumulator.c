/* Accumulators give the same sums however a stream is cut, shared out or carried about. */
#include "fixtures.h"

enum { LENGTH = 6000 };
static const int64_t STRIDES[] = {1, 2, 7};

static double *new_gappy_series(void) {
    double *x = new_series(LENGTH, 1);
    x[100] = x[103] = x[1024] = x[3000] = x[3001] = NAN;
    /* Values on the edges themselves. */
    for (int j = 0; j <= CELLS; j++)
        x[200 + 2 * j] = x[201 + 2 * j] = EDGES[j];
    return x;
}

static int bin_of(const double *edges, int bins, double x) {
    for (int j = 0; j < bins; j++)
        if (x >= edges[j] && (x < edges[j + 1] || (j == bins - 1 && x == edges[bins])))
            return j;
    return -1;
}

static bool has_gap(const double *x, int64_t first, int64_t last) {
    for (int64_t i = first; i <= last; i++)
        if (i < 0 || i >= LENGTH || isnan(x[i]))
            return true;
    return false;
}

static void check_moments(design kind, const double *edges, int bins, int64_t stride,
                          const double *x) {
    double *expected = calloc((size_t)(6 * bins + 2), sizeof(double));
    for (int64_t i = 0; i < LENGTH; i++) {
        int j = bin_of(edges, bins, x[i]);
        expected[6 * bins] += j < 0 && !isnan(x[i]);
        expected[6 * bins + 1] += !isnan(x[i]);
        if (j < 0 || has_gap(x, kind == BINNED ? i - stride : i, i + stride) ||
            (kind == BINNED && bin_of(edges, bins, x[i - stride]) != j))
            continue;
        double a = x[i + stride] - x[i], b = kind == BINNED ? x[i] - x[i - stride] : 0;
        double binned[] = {1, a, b, a * a, a * b, b * b};
        double direct[] = {1, a, a * a, a * a * a, a * a * a * a, x[i] - edges[j]};
        for (int k = 0; k < 6; k++)
            expected[6 * j + k] += kind == BINNED ? binned[k] : direct[k];
    }
    hle_accumulator *accumulator;
    int64_t count;
    CHECK_OK(create_accumulator(kind, edges, bins, stride, &accumulator));
    CHECK_OK(push(accumulator, x, LENGTH));
    CHECK_ALL_CLOSE(hle_accumulator_sums(accumulator, &count), expected, 6 * bins + 2, 1e-11);
    CHECK(count == 6 * bins + 2);
    hle_accumulator_destroy(accumulator);
    free(expected);
}

static void moments_equal_a_plain_loop(void) {
    enum { MANY = 300 };
    double *x = new_gappy_series(), even[MANY + 1];
    const int even_bins[] = {1, 6, MANY};
    for (design kind = BINNED; kind <= DIRECT; kind++)
        for (int s = 0; s < COUNT(STRIDES); s++) {
            check_moments(kind, EDGES, CELLS, STRIDES[s], x);
            for (int b = 0; b < COUNT(even_bins); b++) {
                for (int j = 0; j <= even_bins[b]; j++)
                    even[j] = -1.5 + 3.0 * j / even_bins[b];
                check_moments(kind, even, even_bins[b], STRIDES[s], x);
            }
        }
    free(x);
}

/* The sums of a spline are opaque and hold some scratch, so they are judged by their likelihood. */
static void check_same_likelihood(const hle_accumulator *accumulator,
                                  const hle_accumulator *expected) {
    enum { VECTORS = 8 };
    double vectors[VECTORS * SPLINE_SIZE], likelihoods[2][VECTORS], priors[VECTORS];
    int64_t terms[2];
    uint64_t random = 1;
    for (int i = 0; i < COUNT(vectors); i++)
        vectors[i] = 0.5 + next_uniform(&random);
    for (int k = 0; k < 2; k++) {
        hle_spline *spline;
        CHECK_OK(hle_spline_create(k ? expected : accumulator, DT / 4, HLE_PRIOR_FLAT, &spline));
        CHECK_OK(hle_spline_evaluate(spline, vectors, VECTORS, NULL, likelihoods[k], priors));
        terms[k] = hle_spline_terms(spline);
        hle_spline_destroy(spline);
    }
    CHECK(terms[0] == terms[1] && isfinite(likelihoods[1][0]));
    CHECK_ALL_CLOSE(likelihoods[0], likelihoods[1], VECTORS, 1e-10);
}

/* Runs a comparison with the sums of the whole series, for every design and stride. */
static void for_every_design(hle_accumulator *(*gather)(design, int64_t, const double *)) {
    double *x = new_gappy_series();
    for (design kind = 0; kind < DESIGNS; kind++)
        for (int s = 0; s < COUNT(STRIDES); s++) {
            hle_accumulator *whole = accumulate(kind, STRIDES[s], x, LENGTH);
            hle_accumulator *gathered = gather(kind, STRIDES[s], x);
            if (kind <= DIRECT)
                check_same_sums(gathered, whole, 1e-10);
            else
                check_same_likelihood(gathered, whole);
            hle_accumulator_destroy(gathered);
            hle_accumulator_destroy(whole);
        }
    free(x);
}

static hle_accumulator *gather_in_pieces(design kind, int64_t stride, const double *x) {
    hle_accumulator *accumulator = accumulate(kind, stride, NULL, 0);
    uint64_t random = 2;
    for (int64_t done = 0, length; done < LENGTH; done += length) {
        length = (int64_t)(next_random(&random) % (done < 300 ? 4 : 1300));
        length = length < LENGTH - done ? length : LENGTH - done;
        /* A copy that is freed at once shows that nothing refers to a piece afterwards. */
        double *piece = memcpy(new_array(length), x + done, (size_t)length * sizeof *x);
        CHECK_OK(push(accumulator, piece, length));
        free(piece);
    }
    return accumulator;
}

static void uneven_pieces_equal_the_whole(void) {
    for_every_design(gather_in_pieces);
}

static hle_accumulator *gather_in_shares(design kind, int64_t stride, const double *x) {
    const int64_t cuts[] = {0, 1, 101, 2999, 3005, 4500, LENGTH};
    hle_accumulator *total = accumulate(kind, stride, NULL, 0);
    for (int k = COUNT(cuts) - 2; k >= 0; k--) {
        hle_accumulator *share = accumulate(kind, stride, NULL, 0);
        int64_t reach = hle_accumulator_reach(share), lead = reach < cuts[k] ? reach : cuts[k];
        hle_series before = hle_series_of(x + cuts[k] - lead, lead);
        CHECK_OK(hle_accumulator_skip(share, &before));
        CHECK_OK(push(share, x + cuts[k], cuts[k + 1] - cuts[k]));
        int64_t count;
        const double *sums = hle_accumulator_sums(share, &count);
        CHECK_OK(k % 2 ? hle_accumulator_merge(total, share)
                       : hle_accumulator_add(total, sums, count));
        hle_accumulator_destroy(share);
    }
    return total;
}

static void merged_shares_equal_the_whole(void) {
    for_every_design(gather_in_shares);
}

static hle_accumulator *gather_with_breaks(design kind, int64_t stride, const double *x) {
    hle_accumulator *accumulator = accumulate(kind, stride, NULL, 0);
    for (int64_t first = 0, i = 0; i <= LENGTH; i++)
        if (i == LENGTH || isnan(x[i])) {
            CHECK_OK(push(accumulator, x + first, i - first));
            CHECK_OK(hle_accumulator_break(accumulator));
            first = i + 1;
        }
    return accumulator;
}

static void a_break_equals_a_gap(void) {
    for_every_design(gather_with_breaks);
}

static hle_accumulator *gather_around_a_failure(design kind, int64_t stride, const double *x) {
    const double unsound[] = {0.1, 0.2, 0.3, 0.2, 0.1, INFINITY, 0.1};
    hle_accumulator *accumulator = accumulate(kind, stride, x, 500);
    CHECK_STATUS(push(accumulator, unsound, COUNT(unsound)), HLE_ERROR_INFINITE);
    CHECK_OK(push(accumulator, x + 500, LENGTH - 500));
    return accumulator;
}

static void a_refused_piece_leaves_no_trace(void) {
    for_every_design(gather_around_a_failure);
}

static void only_the_same_design_merges(void) {
    double shifted[CELLS + 1];
    memcpy(shifted, EDGES, sizeof shifted);
    shifted[CELLS] += 1e-9;
    for (design kind = 0; kind < DESIGNS; kind++) {
        hle_accumulator *accumulator = accumulate(kind, 1, NULL, 0), *others[DESIGNS + 2];
        for (int k = 1; k < DESIGNS; k++)
            others[k] = accumulate((kind + k) % DESIGNS, 1, NULL, 0);
        others[0] = accumulate(kind, 2, NULL, 0);
        CHECK_OK(create_accumulator(kind, shifted, CELLS, 1, &others[DESIGNS]));
        CHECK_OK(create_accumulator(kind, EDGES, CELLS - 1, 1, &others[DESIGNS + 1]));
        for (int k = 0; k < COUNT(others); k++) {
            CHECK_STATUS(hle_accumulator_merge(accumulator, others[k]), HLE_ERROR_MISMATCH);
            hle_accumulator_destroy(others[k]);
        }
        CHECK_STATUS(hle_accumulator_add(accumulator, EDGES, 1), HLE_ERROR_MISMATCH);
        hle_accumulator_destroy(accumulator);
    }
}

int main(void) {
    RUN(moments_equal_a_plain_loop);
    RUN(uneven_pieces_equal_the_whole);
    RUN(merged_shares_equal_the_whole);
    RUN(a_break_equals_a_gap);
    RUN(a_refused_piece_leaves_no_trace);
    RUN(only_the_same_design_merges);
    return finish_tests();
}
