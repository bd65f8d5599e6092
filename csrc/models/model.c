#include "models/model.h"

hle_function hle_function_of(const double *coefficients, int32_t degree) {
    return (hle_function){.coefficients = coefficients, .degree = degree, .pieces = 1};
}

static hle_status curve_init(hle_curve *curve, hle_function function, double factor) {
    if (!function.coefficients || function.degree < 0 || function.degree > HLE_MAX_DEGREE ||
        function.pieces < 1 || function.pieces > HLE_MAX_PIECES ||
        (function.pieces > 1 && !function.breaks))
        return HLE_ERROR_MODEL;
    if (!hle_all_finite(function.coefficients, (int64_t)function.pieces * (function.degree + 1)) ||
        (function.breaks && !hle_all_finite(function.breaks, function.pieces)))
        return HLE_ERROR_MODEL;

    curve->degree = function.degree;
    curve->pieces = function.pieces;
    if (function.pieces == 1) {
        curve->origin = function.breaks ? function.breaks[0] : 0;
        for (int k = 0; k <= function.degree; k++)
            curve->powers[k] = factor * function.coefficients[k];
        return HLE_OK;
    }
    if (!(function.breaks[0] < function.breaks[1]))
        return HLE_ERROR_MODEL;
    curve->coefficients = function.coefficients;
    curve->breaks = function.breaks;
    curve->factor = factor;
    hle_status status =
        hle_grid_init(&curve->grid, function.breaks + 1, function.pieces - 1, false);
    return status == HLE_ERROR_ARGUMENT ? HLE_ERROR_MODEL : status;
}

hle_status hle_equation_init(hle_equation *equation, hle_function drift, double drift_factor,
                             hle_function diffusion, double diffusion_factor) {
    HLE_TRY(curve_init(&equation->shift, drift, drift_factor));
    HLE_TRY(curve_init(&equation->variance, diffusion, diffusion_factor));
    equation->same_breaks =
        drift.pieces > 1 && drift.pieces == diffusion.pieces &&
        memcmp(drift.breaks, diffusion.breaks, (size_t)drift.pieces * sizeof(double)) == 0;
    return HLE_OK;
}

static hle_status noise_init(hle_equation *y, hle_function drift, hle_function diffusion,
                             double factor) {
    return hle_equation_init(y, drift, factor, diffusion, factor);
}

hle_status hle_step_init(hle_step *step, const hle_model *model, double dt) {
    static const double zero[] = {0}, one[] = {1}, minus_y[] = {0, -1};
    memset(step, 0, sizeof *step);
    if (!model || !hle_positive(dt))
        return HLE_ERROR_ARGUMENT;
    step->white = model->noise == HLE_NOISE_WHITE;
    step->offset = step->white ? 0 : model->noise_offset;
    if (!isfinite(step->offset))
        return HLE_ERROR_MODEL;
    HLE_TRY(hle_equation_init(&step->x, model->drift, dt, model->diffusion,
                              step->white ? dt : dt * dt));

    switch (model->noise) {
    case HLE_NOISE_WHITE:
        return noise_init(&step->y, hle_function_of(zero, 0), hle_function_of(one, 0), 1);
    case HLE_NOISE_OU:
        if (!hle_positive(model->theta))
            return HLE_ERROR_MODEL;
        return noise_init(&step->y, hle_function_of(minus_y, 1), hle_function_of(one, 0),
                          dt / model->theta);
    case HLE_NOISE_GENERAL:
        return noise_init(&step->y, model->noise_drift, model->noise_diffusion, dt);
    }
    return HLE_ERROR_MODEL;
}

void hle_step_release(hle_step *step) {
    hle_grid_release(&step->x.shift.grid);
    hle_grid_release(&step->x.variance.grid);
    hle_grid_release(&step->y.shift.grid);
    hle_grid_release(&step->y.variance.grid);
}
