# Installs both libraries and the header, with a CMake package and a pkg-config file.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/hle)
set(pkgconfig_dir ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(TARGETS hle_shared hle_static EXPORT hle-targets)
install(FILES include/hle.h TYPE INCLUDE)

install(EXPORT hle-targets NAMESPACE hle:: DESTINATION ${package_dir})
write_basic_package_version_file(hle-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/hle-config.cmake ${PROJECT_BINARY_DIR}/hle-config-version.cmake
        DESTINATION ${package_dir})

# hle.pc finds the prefix from its own place, which stays true after `cmake --install --prefix`.
if(IS_ABSOLUTE ${pkgconfig_dir})
  set(pc_prefix ${CMAKE_INSTALL_PREFIX})
else()
  file(RELATIVE_PATH way_up /prefix/${pkgconfig_dir} /prefix)
  string(REGEX REPLACE "/$" "" pc_prefix "\${pcfiledir}/${way_up}")
endif()
cmake_path(APPEND pc_libdir "\${prefix}" ${CMAKE_INSTALL_LIBDIR})
cmake_path(APPEND pc_includedir "\${prefix}" ${CMAKE_INSTALL_INCLUDEDIR})
configure_file(cmake/hle.pc.in hle.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/hle.pc DESTINATION ${pkgconfig_dir})
