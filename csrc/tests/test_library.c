/* Version, messages, instruction sets, and structs of other versions. */
#include <stdio.h>

#include "fixtures.h"

static void version_is_that_of_the_header(void) {
    int major, minor, patch;
    CHECK(sscanf(hle_version(), "%d.%d.%d", &major, &minor, &patch) == 3);
    CHECK(major == HLE_VERSION_MAJOR && minor == HLE_VERSION_MINOR && patch == HLE_VERSION_PATCH);
}

static void every_status_has_a_message_of_its_own(void) {
    const char *unknown = hle_status_message((hle_status)1000);
    CHECK(unknown && *unknown);
    for (hle_status status = HLE_OK; status <= HLE_ERROR_NO_FIT; status++) {
        CHECK(strcmp(hle_status_message(status), unknown) != 0);
        for (hle_status earlier = HLE_OK; earlier < status; earlier++)
            CHECK(strcmp(hle_status_message(status), hle_status_message(earlier)) != 0);
    }
}

static hle_status summarise_with(const hle_options *options) {
    hle_series series = hle_series_of(EDGES, COUNT(EDGES));
    hle_summary summary;
    return hle_series_summarise(&series, options, &summary);
}

static void the_default_instruction_set_is_the_best_that_is_allowed(void) {
    hle_options options = with_workers(0);
    options.isa = HLE_ISA_BASELINE;
    CHECK_OK(summarise_with(&options));
    options.isa = HLE_ISA_AVX2;
    hle_status avx2 = summarise_with(&options);
    CHECK(avx2 == HLE_OK || avx2 == HLE_ERROR_UNSUPPORTED);

    const char *wanted = getenv("HLE_ISA");
    bool held_back = wanted && strcmp(wanted, "baseline") == 0;
    options.isa = HLE_ISA_AVX512;
    hle_isa widest = summarise_with(&options) == HLE_OK ? HLE_ISA_AVX512 : HLE_ISA_AVX2;
    CHECK(hle_isa_default() == (avx2 == HLE_OK && !held_back ? widest : HLE_ISA_BASELINE));
}

static void unsound_options_are_refused(void) {
    hle_options options = with_workers(-1);
    CHECK_STATUS(summarise_with(&options), HLE_ERROR_ARGUMENT);
    options = (hle_options){0};
    CHECK_STATUS(summarise_with(&options), HLE_ERROR_ARGUMENT);
    options.size = offsetof(hle_options, interrupted) + 1;
    CHECK_STATUS(summarise_with(&options), HLE_ERROR_ARGUMENT);
    options = with_workers(0);
    options.isa = (hle_isa)1000;
    CHECK_STATUS(summarise_with(&options), HLE_ERROR_UNSUPPORTED);
}

static void options_may_be_shorter_or_longer(void) {
    const size_t sizes[] = {sizeof(size_t), offsetof(hle_options, interrupted), sizeof(hle_options),
                            sizeof(hle_options) + 64};
    for (int i = 0; i < COUNT(sizes); i++) {
        void *options = memset(malloc(sizes[i]), 0xff, sizes[i]);
        hle_options_init(options, sizes[i]);
        CHECK_OK(summarise_with(options));
        free(options);
    }
}

static void members_that_a_caller_does_not_know_take_their_defaults(void) {
    enum { LENGTH = 5 };
    hle_model model = example_model(OU_MODEL);
    model.drift.degree = 0; /* no drift, which is stable at any step */
    hle_simulation current;
    hle_simulation_init(&current, sizeof current);
    current.length = LENGTH;

    hle_simulation old;
    memset(&old, 0xff, sizeof old);
    hle_simulation_init(&old, offsetof(hle_simulation, paths));
    CHECK(old.paths == -1);
    old.length = LENGTH;

    double values[LENGTH], expected[LENGTH];
    CHECK_OK(hle_simulate(&model, &current, NULL, expected, NULL));
    CHECK_OK(hle_simulate(&model, &old, NULL, values, NULL));
    CHECK_ALL_CLOSE(values, expected, LENGTH, 0);
}

int main(void) {
    RUN(version_is_that_of_the_header);
    RUN(every_status_has_a_message_of_its_own);
    RUN(the_default_instruction_set_is_the_best_that_is_allowed);
    RUN(unsound_options_are_refused);
    RUN(options_may_be_shorter_or_longer);
    RUN(members_that_a_caller_does_not_know_take_their_defaults);
    return finish_tests();
}
