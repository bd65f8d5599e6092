// Simulates a double well on several threads, merges what each has seen, and finds theta again.
#include <hle.h>

#include <future>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <vector>

using Accumulator = std::unique_ptr<hle_accumulator, decltype(&hle_accumulator_destroy)>;
using Spline = std::unique_ptr<hle_spline, decltype(&hle_spline_destroy)>;

constexpr double dt = 0.1;

static void check(hle_status status) {
    if (status != HLE_OK)
        throw std::runtime_error(hle_status_message(status));
}

static Accumulator make_accumulator() {
    const double knots[] = {-1.5, -1, -0.5, 0, 0.5, 1, 1.5};
    hle_accumulator *accumulator;
    check(hle_accumulator_create_spline(knots, 6, HLE_SCHEME_EULER, 1, &accumulator));
    return {accumulator, hle_accumulator_destroy};
}

static Accumulator run(uint64_t seed) {
    const double drift[] = {0, 1, 0, -1}, diffusion[] = {0.9, 0, 0.2};
    hle_model model{};
    model.drift = hle_function_of(drift, 3);
    model.diffusion = hle_function_of(diffusion, 2);
    model.noise = HLE_NOISE_OU;
    model.theta = 0.5;

    hle_simulation simulation;
    hle_simulation_init(&simulation, sizeof simulation);
    simulation.length = 250'000;
    simulation.dt = dt;
    simulation.seed = seed;
    std::vector<double> x(simulation.length);
    check(hle_simulate(&model, &simulation, nullptr, x.data(), nullptr));

    hle_options options;
    hle_options_init(&options, sizeof options);
    options.workers = 1; // this program has threads of its own
    Accumulator accumulator = make_accumulator();
    const hle_series series = hle_series_of(x.data(), simulation.length);
    check(hle_accumulator_push(accumulator.get(), &series, &options));
    return accumulator;
}

int main() {
    std::vector<std::future<Accumulator>> runs;
    for (uint64_t seed = 0; seed < 4; seed++)
        runs.push_back(std::async(std::launch::async, run, seed));
    Accumulator total = make_accumulator();
    for (auto &result : runs)
        check(hle_accumulator_merge(total.get(), result.get().get()));

    hle_spline *handle;
    check(hle_spline_create(total.get(), dt, HLE_PRIOR_SMOOTH, &handle));
    const Spline spline(handle, hle_spline_destroy);
    std::vector<double> parameters(hle_spline_size(spline.get()));
    check(hle_spline_fit(spline.get(), HLE_BRANCH_BEST, nullptr, parameters.data()));
    std::cout << "theta = " << parameters.back() << " from " << hle_spline_terms(spline.get())
              << " terms\n";
}
