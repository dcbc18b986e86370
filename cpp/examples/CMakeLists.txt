# Builds against an installed gpdm: cmake -S cpp/examples -B build-examples -DCMAKE_PREFIX_PATH=...
cmake_minimum_required(VERSION 3.18...3.31)
project(gpdm_examples LANGUAGES C CXX)

find_package(gpdm 0.1 REQUIRED)

add_executable(fixed_rate_loop fixed_rate_loop.cpp)
target_link_libraries(fixed_rate_loop PRIVATE gpdm::gpdm)

add_executable(minimal minimal.c)
target_link_libraries(minimal PRIVATE gpdm::gpdm)
