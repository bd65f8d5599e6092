/* Passages against a plain count in the stored paths. */
#include "fixtures.h"

enum { LENGTH = 4000, PATHS = 11, KEPT = 3 };

static hle_passage_count count_passages(const double *x, double start, double end, double *times) {
    const double side = end > start ? 1 : -1;
    hle_passage_count tally = {0};
    int64_t begun = -1;
    for (int k = 0; k < KEPT; k++)
        times[k] = NAN;
    for (int64_t i = 0; i < LENGTH; i++) {
        tally.steps += begun >= 0;
        if (begun >= 0 && side * x[i] >= side * end) {
            if (tally.passages < KEPT)
                times[tally.passages] = (double)(i - begun) * DT;
            tally.passages++;
            begun = -1;
        } else if (begun < 0 && side * x[i] <= side * start && i < LENGTH - LENGTH / 8) {
            begun = i;
        }
    }
    return tally;
}

static void check_passages(model_kind kind, int64_t substeps, double start, double end) {
    const hle_model model = example_model(kind);
    const double margin = end > start ? 0.125 : -0.125;
    const hle_passage passage = {start, end, 0.125, 0.25, KEPT};
    hle_simulation plan = simulation_of(LENGTH, PATHS);
    plan.substeps = substeps;
    hle_passage_count tallies[PATHS];
    double *x = new_array(PATHS * LENGTH), *times = new_array(PATHS * KEPT), expected[KEPT];
    CHECK_OK(hle_simulate(&model, &plan, NULL, x, NULL));
    CHECK_OK(hle_passage_times(&model, &plan, &passage, NULL, tallies, times, NULL));
    int64_t all = 0;
    for (int path = 0; path < PATHS; path++) {
        const hle_passage_count tally =
            count_passages(x + path * LENGTH, start + margin, end - 2 * margin, expected);
        CHECK(tallies[path].passages == tally.passages && tallies[path].steps == tally.steps);
        CHECK_ALL_CLOSE(times + path * KEPT, expected, KEPT, 0);
        all += tally.passages;
    }
    CHECK(all > 0);
    free(times);
    free(x);
}

static void passages_are_those_of_the_stored_paths(void) {
    for (model_kind kind = 0; kind < MODEL_KINDS; kind++) {
        check_passages(kind, 1, -0.75, 1);
        check_passages(kind, 3, 0, -1);
    }
}

static void an_angle_passes_the_marks_in_every_turn(void) {
    static const double zero[] = {0}, speeds[] = {0.125, -0.125};
    const hle_passage passage = {.start = 7.25, .end = -3.5};
    hle_simulation plan = simulation_of(81, 1);
    plan.dt = plan.period = 1;
    for (int way = 0; way < 2; way++) {
        const hle_model model = {.drift = {speeds + way, NULL, 0, 1},
                                 .diffusion = {zero, NULL, 0, 1}};
        hle_passage_count tally;
        CHECK_OK(hle_passage_times(&model, &plan, &passage, NULL, &tally, NULL, NULL));
        CHECK(tally.passages == 9 && tally.steps == 9 * (way ? 6 : 2));
    }
}

static void marks_that_meet_and_missing_arrays_are_refused(void) {
    const hle_model model = example_model(OU_MODEL);
    const hle_passage sound = {.end = 1};
    const hle_passage bad[] = {{0, 0, 0, 0, 0},  {0, NAN, 0, 0, 0}, {0, 1, 0.5, 0.5, 0},
                               {0, 1, -1, 0, 0}, {0, 1, 0, 0, -1},  {0, 1, 0, 0, 1},
                               {0, 2.5, 0, 0, 0}};
    hle_simulation plan = simulation_of(3, 1);
    hle_passage_count tally;
    plan.period = 2.5;
    for (int i = 0; i < COUNT(bad); i++)
        CHECK_STATUS(hle_passage_times(&model, &plan, &bad[i], NULL, &tally, NULL, NULL),
                     HLE_ERROR_ARGUMENT);
    for (int null = 0; null < 4; null++)
        CHECK_STATUS(hle_passage_times(null == 0 ? NULL : &model, null == 1 ? NULL : &plan,
                                       null == 2 ? NULL : &sound, NULL, null == 3 ? NULL : &tally,
                                       NULL, NULL),
                     HLE_ERROR_ARGUMENT);
}

int main(void) {
    RUN(passages_are_those_of_the_stored_paths);
    RUN(an_angle_passes_the_marks_in_every_turn);
    RUN(marks_that_meet_and_missing_arrays_are_refused);
    return finish_tests();
}
