# The library is static C++, so even a C program links with the C++ compiler.
enable_language(CXX)
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/gpdmTargets.cmake")
