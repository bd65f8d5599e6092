cmake_minimum_required(VERSION 3.21)
project(hle_examples C CXX)

find_package(hle 0.1 REQUIRED)
find_package(Threads REQUIRED)

add_executable(fit_stream c/fit_stream.c)
target_link_libraries(fit_stream PRIVATE hle::static)

add_executable(merge_runs cpp/merge_runs.cpp)
target_compile_features(merge_runs PRIVATE cxx_std_17)
target_link_libraries(merge_runs PRIVATE hle::shared Threads::Threads)
