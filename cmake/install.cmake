# The library, its headers, and the package that find_package(clce) reads.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/clce)
get_target_property(library_type clce TYPE)
configure_file(cmake/clce-config.cmake.in clce-config.cmake @ONLY)
write_basic_package_version_file(clce-config-version.cmake COMPATIBILITY SameMinorVersion)

install(TARGETS clce EXPORT clce-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/clce TYPE INCLUDE)
install(EXPORT clce-targets NAMESPACE clce:: DESTINATION ${package_dir})
install(FILES ${PROJECT_BINARY_DIR}/clce-config.cmake ${PROJECT_BINARY_DIR}/clce-config-version.cmake
        DESTINATION ${package_dir})
