# The wheel: an extension per instruction set, the probe that chooses one, and the FMU's runtime.

if(GPDM_WINDOWS_PYTHON)
  include("${CMAKE_CURRENT_LIST_DIR}/windows_python.cmake")
else()
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()
set(PYBIND11_NOPYTHON ON)  # Only its headers are used, so it need not run the Python that the wheel is for.
find_package(pybind11 CONFIG REQUIRED)

if(GPDM_ZIG)
  add_compile_options(-g0)
  add_compile_definitions(MS_WIN64=)  # Before 3.12, Python's headers take any compiler but Microsoft's for 32-bit.
  # These are the link flags with which CMake identified zig, so its C++ library serves again. It is optimised anyway.
  add_link_options(-O0 -Wl,--gc-sections)
endif()

# The cmeel-eigen wheel keeps Eigen where find_package does not look.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -X utf8 -c
          "from importlib.metadata import distribution; print(distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
  OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET ENCODING UTF-8)
string(REPLACE "\\" "/" eigen_prefix "${eigen_prefix}")
list(PREPEND CMAKE_PREFIX_PATH "${eigen_prefix}")
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

# An install from a clone gets the instruction sets that its machine runs. A wheel that is built from the source
# distribution, by cibuildwheel or for another machine is meant for others, and gets all. So does any for Windows, where
# linking the probe would take longer than a second extension.
set(GPDM_ISAS "" CACHE STRING "The instruction sets to build an extension for: a list, or all")
set(isas ${GPDM_ISAS})
set(known_isas baseline avx2)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")  # AVX-512 has been run nowhere else.
  list(APPEND known_isas avx512)
endif()
set(processor "${CMAKE_SYSTEM_PROCESSOR}")
if(CMAKE_OSX_ARCHITECTURES)
  set(processor "${CMAKE_OSX_ARCHITECTURES}")
endif()
if(NOT processor MATCHES "^(x86_64|AMD64)$")
  set(isas baseline)
elseif(isas STREQUAL "all" OR (NOT isas AND (EXISTS "${PROJECT_SOURCE_DIR}/PKG-INFO" OR DEFINED ENV{CIBUILDWHEEL}
                                             OR CMAKE_CROSSCOMPILING OR WIN32)))
  set(isas ${known_isas})
elseif(NOT isas)
  try_run(newer_sets probe_built "${PROJECT_BINARY_DIR}/probe" "${PROJECT_SOURCE_DIR}/cpp/cmake/probe.cpp")
  if(NOT probe_built OR NOT newer_sets MATCHES "^[012]$")
    set(newer_sets 2)
  endif()
  math(EXPR count "${newer_sets} + 1")
  list(SUBLIST known_isas 0 ${count} isas)
endif()

foreach(isa IN LISTS isas)
  if(NOT DEFINED GPDM_FLAGS_${isa})
    message(FATAL_ERROR "GPDM_ISAS must be all, or a list of baseline, avx2 and avx512, got '${GPDM_ISAS}'")
  endif()
endforeach()

# The bindings and the portable sources are compiled once, and linked into each extension.
file(GLOB bindings CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/cpp/bindings/*.cpp")
list(FILTER bindings EXCLUDE REGEX "/(cpu|internals)\\.cpp$")
set_source_files_properties(${bindings} PROPERTIES UNITY_GROUP bindings)
set_source_files_properties(cpp/bindings/internals.cpp PROPERTIES UNITY_GROUP eigen)
gpdm_add_library(bindings OBJECT baseline ${bindings})
target_link_libraries(bindings PRIVATE pybind11::headers Python::Module)
target_compile_definitions(bindings PRIVATE GPDM_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
gpdm_add_library(portable OBJECT baseline ${GPDM_PORTABLE_SOURCES})

set(runtimes baseline ${isas})
list(REMOVE_DUPLICATES runtimes)
foreach(isa IN LISTS runtimes)
  gpdm_add_library(runtime_${isa} OBJECT ${isa} ${GPDM_RUNTIME_SOURCES})
endforeach()

foreach(isa IN LISTS isas)
  gpdm_add_library(eigen_${isa} OBJECT ${isa} ${GPDM_EIGEN_SOURCES} cpp/bindings/internals.cpp)
  gpdm_use_eigen(eigen_${isa})
  python_add_library(_core_${isa} MODULE WITH_SOABI $<TARGET_OBJECTS:eigen_${isa}>)
  target_link_libraries(_core_${isa} PRIVATE runtime_${isa} portable bindings)
  install(TARGETS _core_${isa} DESTINATION gpdm)
endforeach()

python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
gpdm_use_internals(_cpu baseline)
install(TARGETS _cpu DESTINATION gpdm)

include("${CMAKE_CURRENT_LIST_DIR}/fmu.cmake")
