# One program for each test_*.c. They see the library as a user does, through hle.h alone.
set(CMAKE_C_STANDARD 11)

add_library(hle_test_support OBJECT check.c fixtures.c)
target_link_libraries(hle_test_support PUBLIC hle::static Threads::Threads m)

set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|amd64")
  list(APPEND instruction_sets auto)
endif()

file(GLOB programs CONFIGURE_DEPENDS test_*.c)
foreach(source IN LISTS programs)
  cmake_path(GET source STEM program)
  add_executable(${program} ${source})
  target_link_libraries(${program} PRIVATE hle_test_support)
  foreach(isa IN LISTS instruction_sets)
    add_test(NAME ${program}.${isa} COMMAND ${program})
    set_tests_properties(${program}.${isa} PROPERTIES ENVIRONMENT HLE_ISA=${isa} TIMEOUT 600)
  endforeach()
endforeach()

# The linker sends the library's calls through the test, so the library needs no hook for it.
target_link_options(test_exhaustion PRIVATE
  LINKER:--wrap=aligned_alloc,--wrap=free,--wrap=pthread_create)
