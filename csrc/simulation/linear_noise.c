/* Covariances are held by their roots throughout. Those of a smooth noise over a short step span
 * more orders of magnitude than a double has digits. */
#include "simulation/linear_noise.h"

enum {
    ROWS = HLE_CHAIN_ROWS,
    TAYLOR_TERMS = 12,
    MOST_HALVINGS = 200,
    MOST_DOUBLINGS = 200,
    MOST_UPDATES = 1 << 14
};

/* Row and column 0 belong to the push, and the others to the states. The right half is room. */
typedef struct {
    double at[ROWS][2 * ROWS];
} matrix;

/* Over some time, a column v goes to v + change v + root N, for a column N of normals. */
typedef struct {
    matrix change, root;
} transition;

static matrix product(int size, const matrix *a, const matrix *b) {
    matrix result = {0};
    for (int i = 0; i < size; i++)
        for (int k = 0; k < size; k++)
            for (int j = 0; j < ROWS; j++)
                result.at[i][j] += a->at[i][k] * b->at[k][j];
    return result;
}

static void add_scaled(int size, matrix *sum, double factor, const matrix *more) {
    for (int i = 0; i < size; i++)
        for (int j = 0; j < ROWS; j++)
            sum->at[i][j] += factor * more->at[i][j];
}

static double dot(const double *a, const double *b, int count) {
    double sum = 0;
    for (int j = 0; j < count; j++)
        sum += a[j] * b[j];
    return sum;
}

/* The triangular root of a a' + b b', by Gram and Schmidt's modified method. */
static matrix joint_root(int size, matrix a, const matrix *b) {
    matrix root = {0};
    for (int i = 0; i < size; i++)
        memcpy(a.at[i] + ROWS, b->at[i], ROWS * sizeof(double));
    for (int i = 0; i < size; i++) {
        const double length = root.at[i][i] = sqrt(dot(a.at[i], a.at[i], 2 * ROWS));
        for (int k = i + 1; k < size && length > 0; k++) {
            root.at[k][i] = dot(a.at[k], a.at[i], 2 * ROWS) / length;
            for (int j = 0; j < 2 * ROWS; j++)
                a.at[k][j] -= root.at[k][i] / length * a.at[i][j];
        }
    }
    return root;
}

/* The root of what was spread by `root` before the transition. */
static matrix spread_after(int size, const transition *step, const matrix *root) {
    matrix moved = product(size, &step->change, root);
    add_scaled(size, &moved, 1, root);
    return joint_root(size, moved, &step->root);
}

static void double_time(int size, transition *step) {
    step->root = spread_after(size, step, &step->root);
    matrix square = product(size, &step->change, &step->change);
    add_scaled(size, &square, 2, &step->change);
    step->change = square;
}

/* exp(flow time) - 1, for a short time. */
static matrix change_over(int size, const matrix *flow, double time) {
    matrix sum = {0};
    for (int k = TAYLOR_TERMS; k > 0; k--) {
        matrix next = product(size, flow, &sum);
        add_scaled(size, &next, 1, flow);
        sum = (matrix){0};
        add_scaled(size, &sum, time / k, &next);
    }
    return sum;
}

/* The covariance is an integral over the time of a kick, here by Gauss's rule of three points. */
static transition short_transition(int size, const matrix *flow, const matrix *kick, double time) {
    static const double nodes[] = {0.1127016653792583, 0.5, 0.8872983346207417};
    static const double weights[] = {5. / 18, 8. / 18, 5. / 18};
    transition step = {0};
    for (int node = 0; node < 3; node++) {
        matrix share = {0};
        add_scaled(size, &share, sqrt(weights[node] * time), kick);
        step.change = change_over(size, flow, nodes[node] * time);
        step.root = spread_after(size, &step, &share);
    }
    step.change = change_over(size, flow, time);
    return step;
}

/* No less than the fastest rate. */
static double speed_of(const hle_linear_noise *noise) {
    double speed = 0;
    for (int i = 0; i < noise->states * noise->states; i++)
        speed += fabs(noise->flow[i]);
    return speed;
}

static hle_status transition_of(const hle_linear_noise *noise, double dt, transition *step) {
    const int states = noise->states, sources = noise->sources;
    matrix flow = {0}, kick = {0};
    for (int j = 0; noise->white && j < sources; j++)
        kick.at[0][j] = noise->white[j];
    for (int i = 0; i < states; i++) {
        flow.at[0][i + 1] = noise->output[i];
        memcpy(kick.at[i + 1], noise->kick + i * sources, (size_t)sources * sizeof(double));
        for (int j = 0; j < states; j++)
            flow.at[i + 1][j + 1] = noise->flow[i * states + j];
    }
    int halvings = 4; /* the least that resolves a smooth noise's small innovations */
    while (ldexp(speed_of(noise) * dt, -halvings) > 0.02)
        if (++halvings > MOST_HALVINGS)
            return HLE_ERROR_MODEL;
    *step = short_transition(states + 1, &flow, &kick, ldexp(dt, -halvings));
    while (halvings--)
        double_time(states + 1, step);
    return HLE_OK;
}

/* Doubles the time until the start is forgotten, which fails if the noise has no steady state.
 * The time is `span` of the fastest scale, and after some 10^15 of those rounding alone forgets. */
static hle_status find_steady(hle_pushes *chain, transition step, double span) {
    const int size = chain->states + 1;
    memset(step.change.at[0], 0, sizeof step.change.at[0]);
    memset(step.root.at[0], 0, sizeof step.root.at[0]);
    for (int turn = 0; turn < MOST_DOUBLINGS; turn++) {
        double_time(size, &step);
        double memory = 0;
        for (int i = 1; i < size; i++)
            for (int j = 1; j < size; j++) {
                memory += fabs(step.change.at[i][j] + (i == j));
                chain->steady[i - 1][j - 1] = step.root.at[i][j];
            }
        if (memory < 1e-8)
            return HLE_OK;
        if (ldexp(span, turn) > 1e14)
            break;
    }
    return HLE_ERROR_MODEL;
}

/* The states are known at the start. In a triangular root, column 0 is what the push reveals, and
 * the rest is what it leaves unknown. */
static void find_gains(hle_pushes *chain, transition step) {
    const int size = chain->states + 1;
    /* A trace of noise on the pushes, lest the filter take rounding for information. */
    matrix trace = {0}, unknown = {0};
    trace.at[0][0] = 1e-10 * sqrt(dot(step.change.at[0], step.change.at[0], size));
    step.root = joint_root(size, step.root, &trace);

    double *last = chain->gains[HLE_EARLY_GAINS];
    for (int update = 0; update < MOST_UPDATES; update++) {
        unknown = spread_after(size, &step, &unknown);
        bool settled = true;
        for (int i = 0; i < size; i++) {
            const double gain = unknown.at[i][0];
            const double variance = dot(unknown.at[i], unknown.at[i], size);
            settled &= (gain - last[i]) * (gain - last[i]) <= 1e-20 * variance;
            chain->gains[hle_min(update, HLE_EARLY_GAINS)][i] = last[i] = gain;
            unknown.at[i][0] = 0;
        }
        if (settled && update >= HLE_EARLY_GAINS)
            return;
    }
}

static bool is_given(const double *values, int count) {
    return count == 0 || (values && hle_all_finite(values, count));
}

hle_status hle_chain_init(hle_pushes *chain, const hle_linear_noise *noise, double dt) {
    const int states = noise->states, sources = noise->sources;
    if (states < 0 || states > HLE_MAX_STATES || sources < 1 || sources > ROWS ||
        !is_given(noise->flow, states * states) || !is_given(noise->kick, states * sources) ||
        !is_given(noise->output, states) || !is_given(noise->white, noise->white ? sources : 0))
        return HLE_ERROR_MODEL;
    *chain = (hle_pushes){.states = states};
    chain->white_variance = noise->white ? dt * dot(noise->white, noise->white, sources) : 0;

    transition step;
    HLE_TRY(transition_of(noise, dt, &step));
    HLE_TRY(find_steady(chain, step, speed_of(noise) * dt));
    find_gains(chain, step);
    for (int i = 0; i <= states; i++)
        memcpy(chain->mean[i], step.change.at[i] + 1, (size_t)states * sizeof(double));
    return hle_all_finite(chain->gains[HLE_EARLY_GAINS], states + 1) ? HLE_OK : HLE_ERROR_MODEL;
}
