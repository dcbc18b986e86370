# How the library is compiled, for one instruction set.
#
# Each instruction set gets a library of its own, and no binary links two: the linker would merge their copies of
# Eigen's and the standard library's inline functions, and an old processor could land in a new one.

include(GNUInstallDirs)

# cpp/bindings/cpu.cpp probes for the same features.
set(GPDM_FLAGS_baseline "")
set(GPDM_FLAGS_avx2 -mavx2 -mfma -mbmi2)
set(GPDM_FLAGS_avx512 ${GPDM_FLAGS_avx2} -mavx512f -mavx512dq -mavx512vl)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # Its own AVX-512 header sets off this warning, with the operands that it leaves undefined on purpose.
  list(APPEND GPDM_FLAGS_avx512 -Wno-maybe-uninitialized)
endif()

file(GLOB GPDM_SOURCES CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/cpp/src/*.cpp")

function(gpdm_compile_together group)
  list(TRANSFORM ARGN REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/cpp/src/\\1.cpp" OUTPUT_VARIABLE sources)
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
endfunction()
# Eigen is then read and instantiated once, the step's parts can be inlined into each other, and the build is shorter.
gpdm_compile_together(eigen dense held_out likelihood linear_algebra low_rank pivots)
gpdm_compile_together(step cholesky group memory normal posterior trajectory window_pack)
gpdm_compile_together(setup bytes conditionals conditioning controller gaussian_process kernel matrix model model_file
                      parallel process_file random rollout simulator snapshot)

# The flags of any target that includes the private headers.
function(gpdm_use_internals target isa)
  # Nothing is fused unless the source says so (see simd.hpp). Without errno, a square root is one instruction.
  target_compile_options(${target} PRIVATE ${GPDM_FLAGS_${isa}} -ffp-contract=off -fno-math-errno
                         -Wall -Wextra -Wpedantic -Wshadow -Wconversion $<$<BOOL:${GPDM_WARNINGS_AS_ERRORS}>:-Werror>)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/cpp/src")
  get_target_property(eigen Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  target_include_directories(${target} SYSTEM PRIVATE ${eigen})
  target_compile_definitions(${target} PRIVATE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)
endfunction()

function(gpdm_add_library target isa)
  add_library(${target} STATIC ${GPDM_SOURCES})
  gpdm_use_internals(${target} ${isa})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_compile_options(${target} PRIVATE -ffunction-sections -fdata-sections)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>"
                             "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
  set_target_properties(${target} PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  find_package(Threads REQUIRED)
  target_link_libraries(${target} PUBLIC Threads::Threads)
endfunction()
