# The library alone, its CMake package and its tests. No Python is involved.

enable_language(C)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

set(GPDM_ISA baseline CACHE STRING "The instruction set: baseline runs anywhere; avx2 and avx512 are for x86-64")
if(NOT DEFINED GPDM_FLAGS_${GPDM_ISA})
  message(FATAL_ERROR "GPDM_ISA must be baseline, avx2 or avx512, got '${GPDM_ISA}'")
endif()
gpdm_add_library(gpdm ${GPDM_ISA})
add_library(gpdm::gpdm ALIAS gpdm)

include(CMakePackageConfigHelpers)
set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/gpdm")
install(TARGETS gpdm EXPORT gpdmTargets)
install(DIRECTORY cpp/include/gpdm TYPE INCLUDE)
install(EXPORT gpdmTargets NAMESPACE gpdm:: DESTINATION "${package_dir}")
write_basic_package_version_file(gpdmConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cpp/cmake/gpdmConfig.cmake "${PROJECT_BINARY_DIR}/gpdmConfigVersion.cmake" DESTINATION "${package_dir}")

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  add_executable(latency EXCLUDE_FROM_ALL bench/latency.cpp)
  target_link_libraries(latency PRIVATE gpdm)

  option(BUILD_TESTING "Build the tests, which need doctest" ON)
  if(BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests/cpp)
  endif()
endif()
