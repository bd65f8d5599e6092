/* Fits a stream of raw doubles with both estimators, without ever holding it.
 *
 *     fit_stream DT LOW HIGH < samples.f64
 */
#include <hle.h>
#include <stdio.h>
#include <stdlib.h>

enum { CELLS = 8, LONGEST_PIECE = 4096 };

static void check(hle_status status) {
    if (status != HLE_OK) {
        fprintf(stderr, "fit_stream: %s\n", hle_status_message(status));
        exit(EXIT_FAILURE);
    }
}

/* Stands for a device, which delivers however many values it has. */
static int64_t acquire(double *values) {
    static size_t wanted = 0;
    wanted = (5 * wanted + 1) % LONGEST_PIECE;
    return (int64_t)fread(values, sizeof *values, wanted + 1, stdin);
}

static void print_fit(const char *name, double theta, const double *x, const double *drift,
                      const double *diffusion) {
    printf("%s: theta = %.10g\n%17s %17s %17s\n", name, theta, "x", "drift", "diffusion");
    for (int j = 0; j < CELLS; j++)
        printf("%17.10g %17.10g %17.10g\n", x[j], drift[j], diffusion[j]);
}

int main(int argc, char **argv) {
    if (argc != 4) {
        fputs("usage: fit_stream DT LOW HIGH < samples.f64\n", stderr);
        return EXIT_FAILURE;
    }
    const double dt = atof(argv[1]), low = atof(argv[2]), high = atof(argv[3]);
    double edges[CELLS + 1], centres[CELLS];
    for (int j = 0; j <= CELLS; j++)
        edges[j] = low + (high - low) * j / CELLS;
    for (int j = 0; j < CELLS; j++)
        centres[j] = (edges[j] + edges[j + 1]) / 2;

    hle_accumulator *bins, *cells;
    check(hle_accumulator_create_binned(edges, CELLS, 1, &bins));
    check(hle_accumulator_create_spline(edges, CELLS, HLE_SCHEME_EULER, 1, &cells));
    double values[LONGEST_PIECE];
    for (int64_t length; (length = acquire(values)) > 0;) {
        hle_series piece = hle_series_of(values, length);
        check(hle_accumulator_push(bins, &piece, NULL));
        check(hle_accumulator_push(cells, &piece, NULL));
    }

    double theta, drift[CELLS], diffusion[CELLS];
    check(hle_binned_fit(bins, dt, &theta, drift, diffusion));
    print_fit("binned", theta, centres, drift, diffusion);

    hle_spline *spline;
    double parameters[2 * (CELLS + 3) + 1];
    check(hle_spline_create(cells, dt, HLE_PRIOR_SMOOTH, &spline));
    check(hle_spline_fit(spline, HLE_BRANCH_BEST, NULL, parameters));
    check(hle_spline_functions(spline, parameters, centres, CELLS, drift, diffusion));
    print_fit("spline", parameters[hle_spline_size(spline) - 1], centres, drift, diffusion);

    hle_spline_destroy(spline);
    hle_accumulator_destroy(cells);
    hle_accumulator_destroy(bins);
    return EXIT_SUCCESS;
}
