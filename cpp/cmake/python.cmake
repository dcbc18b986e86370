# The wheel: an extension per instruction set, the probe that chooses one, and the FMU's runtime.

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# The cmeel-eigen wheel keeps Eigen where find_package does not look.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "from importlib.metadata import distribution; print(distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
  OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
list(PREPEND CMAKE_PREFIX_PATH "${eigen_prefix}")
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(GPDM_ISAS "baseline;avx2;avx512" CACHE STRING "The instruction sets to build an extension for")
else()
  set(GPDM_ISAS baseline)
endif()

set(libraries baseline ${GPDM_ISAS})
list(REMOVE_DUPLICATES libraries)
foreach(isa IN LISTS libraries)
  gpdm_add_library(gpdm_${isa} ${isa})
endforeach()

foreach(isa IN LISTS GPDM_ISAS)
  pybind11_add_module(_core_${isa} NO_EXTRAS cpp/bindings/module.cpp cpp/bindings/regression.cpp cpp/bindings/model.cpp
                      cpp/bindings/rollout.cpp cpp/bindings/simulator.cpp)
  gpdm_use_internals(_core_${isa} ${isa})
  target_compile_definitions(_core_${isa} PRIVATE GPDM_MODULE=_core_${isa}
                             GPDM_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  # One translation unit reads pybind11 once.
  set_target_properties(_core_${isa} PROPERTIES UNITY_BUILD ON)
  target_compile_options(_core_${isa} PRIVATE $<$<CONFIG:Release>:-O2>)
  target_link_libraries(_core_${isa} PRIVATE gpdm_${isa})
  install(TARGETS _core_${isa} DESTINATION gpdm)
endforeach()

python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
gpdm_use_internals(_cpu baseline)
install(TARGETS _cpu DESTINATION gpdm)

add_library(fmu_runtime MODULE cpp/fmu/fmi2.cpp cpp/fmu/plant.cpp)
gpdm_use_internals(fmu_runtime baseline)
target_link_libraries(fmu_runtime PRIVATE gpdm_baseline)
set_target_properties(fmu_runtime PROPERTIES PREFIX "" OUTPUT_NAME fmu-runtime SUFFIX .so CXX_VISIBILITY_PRESET hidden)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  target_link_options(fmu_runtime PRIVATE -Wl,--gc-sections "-Wl,--version-script=${PROJECT_SOURCE_DIR}/cpp/fmu/exports.map")
  # A simulation tool often brings an older C++ library of its own.
  include(CheckLinkerFlag)
  check_linker_flag(CXX -static-libstdc++ GPDM_HAS_STATIC_LIBSTDCXX)
  if(GPDM_HAS_STATIC_LIBSTDCXX)
    target_link_options(fmu_runtime PRIVATE -static-libstdc++ -static-libgcc)
  endif()
endif()
install(TARGETS fmu_runtime DESTINATION gpdm)
