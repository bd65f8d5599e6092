cmake_minimum_required(VERSION 3.21)

# The header holds the version, so that a build without CMake has it too.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS include/hle.h)
file(STRINGS include/hle.h version REGEX "^#define HLE_VERSION_(MAJOR|MINOR|PATCH) ")
string(REGEX MATCHALL "[0-9]+" version "${version}")
list(JOIN version . version)

project(hle VERSION ${version} LANGUAGES C
        DESCRIPTION "Estimation and simulation of Langevin models driven by hidden noise")

option(HLE_INSTALL "Install libhle, its header and its package files" ${PROJECT_IS_TOP_LEVEL})
option(HLE_BUILD_TESTS "Build the tests of libhle" OFF)

if(MSVC)
  message(FATAL_ERROR "libhle uses the vectors of gcc and clang, which MSVC lacks. "
                      "Build it with mingw-w64, and link your program to the DLL.")
endif()

include(GNUInstallDirs)
set(THREADS_PREFER_PTHREAD_FLAG ON)
find_package(Threads REQUIRED)

if(PROJECT_IS_TOP_LEVEL)
  add_compile_options(-Wall -Wextra)
endif()

# One set of objects serves both libraries.
file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} */*.c)
list(FILTER sources EXCLUDE REGEX "^tests/")
add_library(hle_objects OBJECT ${sources})
target_include_directories(hle_objects PRIVATE .)
target_link_libraries(hle_objects PRIVATE Threads::Threads)
set_target_properties(hle_objects PROPERTIES
  C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF
  C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON
  UNITY_BUILD OFF) # the kernels are compiled once for each instruction set, under the same names
# These follow the flags of an enclosing project, whose fast maths would hide gaps.
target_compile_options(hle_objects PRIVATE
  -fno-fast-math -ffp-contract=off -fno-math-errno $<$<STREQUAL:$<CONFIG>,>:-O3>)

foreach(kind IN ITEMS shared static)
  string(TOUPPER ${kind} type)
  add_library(hle_${kind} ${type} $<TARGET_OBJECTS:hle_objects>)
  add_library(hle::${kind} ALIAS hle_${kind})
  set_target_properties(hle_${kind} PROPERTIES OUTPUT_NAME hle EXPORT_NAME ${kind})
  target_include_directories(hle_${kind} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(hle_${kind} PRIVATE Threads::Threads m)
endforeach()
set_target_properties(hle_shared PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

if(WIN32)
  include(cmake/windows.cmake)
endif()

if(HLE_INSTALL)
  include(cmake/install.cmake)
endif()

if(HLE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
