# What mingw-w64 needs beyond the other platforms.

# On Windows gcc aligns the stack to 16 bytes only, yet spills wider vectors with moves that fault
# unless aligned. The assembler turns those into unaligned ones, which are as fast.
if(CMAKE_C_COMPILER_ID STREQUAL GNU)
  include(CheckCCompilerFlag)
  check_c_compiler_flag(-Wa,-muse-unaligned-vector-move HLE_HAVE_UNALIGNED_MOVES)
  if(NOT HLE_HAVE_UNALIGNED_MOVES)
    message(FATAL_ERROR "On Windows, gcc needs binutils 2.38 or later to build libhle.")
  endif()
  target_compile_options(hle_objects PRIVATE -Wa,-muse-unaligned-vector-move -fno-lto)
endif()

# The DLL exports the functions of hle.h. Other toolchains make their import library from this list.
file(STRINGS include/hle.h exports REGEX "^HLE_API ")
string(REGEX MATCHALL "hle_[a-z0-9_]+\\(" exports "${exports}")
string(REPLACE "(" "\n" exports ${exports})
file(CONFIGURE OUTPUT hle.def CONTENT "LIBRARY libhle.dll\nEXPORTS\n${exports}")
target_sources(hle_shared PRIVATE ${PROJECT_BINARY_DIR}/hle.def)
if(HLE_INSTALL)
  install(FILES ${PROJECT_BINARY_DIR}/hle.def TYPE LIB)
endif()

# With the threads and gcc's runtime inside it, the DLL needs only what Windows has.
target_link_options(hle_shared PRIVATE -static)
