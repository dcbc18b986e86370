# The toolchain for a Windows wheel: the Clang in PyPI's ziglang, which brings its own C++ library and Windows headers.
# It serves on Windows itself, and elsewhere with GPDM_WINDOWS_PYTHON, the folder of a Python for Windows.

if(CMAKE_HOST_WIN32 AND SKBUILD_SOABI AND NOT SKBUILD_SOABI MATCHES "win_amd64")
  message(FATAL_ERROR "On Windows, gpdm needs a 64-bit Python for x86-64, and this one is ${SKBUILD_SOABI}: "
                      "install that from python.org, on ARM too")
endif()

list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES GPDM_ZIG)
if(NOT GPDM_ZIG)
  execute_process(COMMAND "${Python_EXECUTABLE}" -X utf8 -c "import ziglang; print(ziglang.__path__[0])"
                  OUTPUT_VARIABLE zig_folder OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET ENCODING UTF-8)
  find_program(GPDM_ZIG zig PATHS "${zig_folder}" NO_DEFAULT_PATH NO_CACHE)
  if(NOT GPDM_ZIG)
    message(FATAL_ERROR "A build for Windows needs the compiler in the package ziglang: run `pip install ziglang`")
  endif()
endif()

if(NOT CMAKE_HOST_WIN32)
  set(CMAKE_SYSTEM_NAME Windows)
  set(CMAKE_SYSTEM_PROCESSOR AMD64)
endif()
# Without a target, zig would compile everything for the newest instructions of the machine that it runs on.
set(CMAKE_CXX_COMPILER "${GPDM_ZIG}" c++ -target x86_64-windows-gnu)
set(CMAKE_CXX_STANDARD_LIBRARIES "" CACHE STRING "zig links the libraries of Windows by itself")

# Each new set of link flags has zig compile its C++ library again. So CMake's trials do not link.
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_AR "${GPDM_ZIG}")
set(CMAKE_CXX_CREATE_STATIC_LIBRARY "<CMAKE_AR> ar rcs <TARGET> <OBJECTS>")
set(CMAKE_RC_COMPILER "${GPDM_ZIG}")  # CMake insists on one, though there are no resources to compile.
