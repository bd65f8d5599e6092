# Defines the targets hle::shared and hle::static.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/hle-targets.cmake")
