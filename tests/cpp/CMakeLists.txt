find_path(DOCTEST_INCLUDE_DIR doctest/doctest.h)
if(NOT DOCTEST_INCLUDE_DIR)
  message(FATAL_ERROR "The tests need doctest (Debian: doctest-dev). To build without them, pass -DBUILD_TESTING=OFF")
endif()

add_library(test_main OBJECT main.cpp)
target_include_directories(test_main SYSTEM PUBLIC "${DOCTEST_INCLUDE_DIR}")

function(gpdm_add_test name)
  add_executable(${name} ${ARGN})
  gpdm_use_internals(${name} ${GPDM_ISA})
  target_include_directories(${name} PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")
  target_link_libraries(${name} PRIVATE gpdm test_main)
  target_compile_definitions(${name} PRIVATE GPDM_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
  # The tests' own code need not be fast, and compiles in a fraction of the time.
  target_compile_options(${name} PRIVATE -O1)
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

file(GLOB sources CONFIGURE_DEPENDS */test_*.cpp)
list(FILTER sources EXCLUDE REGEX "test_real_time")
gpdm_add_test(test_library ${sources})

# It replaces glibc's malloc, as the sanitizers do, and filters system calls, which an emulator cannot.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__GLIBC__ features.h GPDM_HAS_GLIBC)
if(GPDM_HAS_GLIBC AND NOT CMAKE_CXX_FLAGS MATCHES "sanitize" AND NOT CMAKE_CROSSCOMPILING)
  gpdm_add_test(test_real_time simulation/test_real_time.cpp)
endif()

# Every header compiles alone.
file(GLOB headers "${PROJECT_SOURCE_DIR}/cpp/include/gpdm/*.hpp")
foreach(header IN LISTS headers)
  get_filename_component(name "${header}" NAME_WE)
  file(CONFIGURE OUTPUT "alone_${name}.cpp" CONTENT "#include <gpdm/${name}.hpp>\n")
  list(APPEND alone "${CMAKE_CURRENT_BINARY_DIR}/alone_${name}.cpp")
endforeach()
add_library(headers_alone OBJECT ${alone})
target_link_libraries(headers_alone PRIVATE gpdm)

if(CMAKE_CXX_FLAGS MATCHES "fuzzer")
  add_executable(fuzz_model_file ../fuzz/fuzz_model_file.cpp)
  gpdm_use_internals(fuzz_model_file ${GPDM_ISA})
  target_link_libraries(fuzz_model_file PRIVATE gpdm -fsanitize=fuzzer)
endif()
