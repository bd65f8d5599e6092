# One program for each test_*.c. They see the library as a user does, through hle.h alone.
set(CMAKE_C_STANDARD 11)

add_library(hle_test_support OBJECT check.c fixtures.c)
target_link_libraries(hle_test_support PUBLIC Threads::Threads m)
target_include_directories(hle_test_support PUBLIC ../include)

set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|amd64|AMD64")
  list(APPEND instruction_sets auto)
endif()

file(GLOB programs CONFIGURE_DEPENDS test_*.c)
if(APPLE) # its linker has no --wrap
  list(FILTER programs EXCLUDE REGEX "test_exhaustion.c$")
endif()
foreach(source IN LISTS programs)
  cmake_path(GET source STEM program)
  add_executable(${program} ${source})
  if(WIN32 AND NOT program STREQUAL test_exhaustion) # the DLL is what most programs there will use
    target_link_libraries(${program} PRIVATE hle_test_support hle::shared)
    set_target_properties(${program} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  else()
    target_link_libraries(${program} PRIVATE hle_test_support hle::static)
  endif()
  foreach(isa IN LISTS instruction_sets)
    add_test(NAME ${program}.${isa} COMMAND ${program})
    set_tests_properties(${program}.${isa} PROPERTIES ENVIRONMENT HLE_ISA=${isa} TIMEOUT 600)
  endforeach()
endforeach()

# The linker sends the library's calls through the test, so the library needs no hook for it.
if(WIN32)
  target_link_options(test_exhaustion PRIVATE
    LINKER:--wrap=__imp__aligned_malloc,--wrap=__imp__aligned_free,--wrap=pthread_create)
elseif(NOT APPLE)
  target_link_options(test_exhaustion PRIVATE
    LINKER:--wrap=aligned_alloc,--wrap=free,--wrap=pthread_create)
endif()
