#pragma once

/// What this processor runs beyond the baseline: 0 for nothing, 1 for AVX2, 2 for AVX-512 too.
inline int newer_instruction_sets() {
#if defined(__x86_64__)
  // These also check that the operating system saves the wide registers. They match the flags in library.cmake.
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2")) {
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")
               ? 2
               : 1;
  }
#endif
  return 0;
}
