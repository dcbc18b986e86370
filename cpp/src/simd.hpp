// The widest vector of doubles that the compiler's target has, on GCC and Clang vector extensions.
//
// The library is compiled without floating-point contraction, and fuses only where it says `fma`. A formula then
// rounds alike in every lane and every template instance, which gives a sample the same bits in any batch.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

// For the body of a vector loop, whose operands must stay in registers.
#define GPDM_INLINE [[gnu::always_inline]] inline
#define GPDM_UNROLL _Pragma("GCC unroll 8")

namespace gpdm::simd {

#if defined(GPDM_EMULATED_LANES)  // Tests the loops at a width that the processor lacks.
constexpr std::size_t lanes = GPDM_EMULATED_LANES;
#elif defined(__AVX512F__)
#define GPDM_INTRINSIC(name) _mm512_##name##_pd
constexpr std::size_t lanes = 8;
#elif defined(__AVX2__) && defined(__FMA__)
#define GPDM_INTRINSIC(name) _mm256_##name##_pd
constexpr std::size_t lanes = 4;
#else
constexpr std::size_t lanes = 2;
#endif

using Vector = double __attribute__((vector_size(8 * lanes)));
using Bits = std::uint64_t __attribute__((vector_size(8 * lanes)));

/// The least whole number of vectors that holds `size` values, in values.
constexpr std::size_t padded(std::size_t size) noexcept { return (size + lanes - 1) / lanes * lanes; }

GPDM_INLINE Vector load(const double* from) noexcept {
  Vector v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

GPDM_INLINE void store(double* to, Vector v) noexcept { std::memcpy(to, &v, sizeof v); }

/// Subtracting zero, unlike adding it, is exact for −0 too, so this compiles to a broadcast.
GPDM_INLINE Vector splat(double value) noexcept { return value - Vector{}; }

/// a · b + c, rounded once where the target can.
GPDM_INLINE Vector fma(Vector a, Vector b, Vector c) noexcept {
#if defined(GPDM_INTRINSIC)
  return GPDM_INTRINSIC(fmadd)(a, b, c);
#elif defined(__aarch64__) && !defined(GPDM_EMULATED_LANES)
  return vfmaq_f64(c, a, b);
#else
  return a * b + c;
#endif
}

GPDM_INLINE double fma(double a, double b, double c) noexcept {
#if defined(__FMA__) || defined(__aarch64__)
  return std::fma(a, b, c);
#else
  return a * b + c;
#endif
}

/// With -fno-math-errno the loop becomes one instruction.
GPDM_INLINE Vector sqrt(Vector v) noexcept {
  Vector root{};
  GPDM_UNROLL
  for (std::size_t i = 0; i < lanes; ++i) root[i] = __builtin_sqrt(v[i]);
  return root;
}

/// Adds the lanes pairwise, the upper half onto the lower.
GPDM_INLINE double sum(Vector v) noexcept {
  if constexpr (lanes == 8) {
    return ((v[0] + v[4 % lanes]) + (v[2 % lanes] + v[6 % lanes])) +
           ((v[1] + v[5 % lanes]) + (v[3 % lanes] + v[7 % lanes]));
  } else if constexpr (lanes == 4) {
    return (v[0] + v[2 % lanes]) + (v[1] + v[3 % lanes]);
  } else {
    return v[0] + v[1];
  }
}

/// a · b over a whole number of vectors.
GPDM_INLINE double dot(const double* a, const double* b, std::size_t size) noexcept {
  Vector total{};
  for (std::size_t i = 0; i < size; i += lanes) total = fma(load(a + i), load(b + i), total);
  return sum(total);
}

/// exp(x) for x ≤ 0, to about one unit in the last place. Exactly 1 at 0, and 0 below −700.
///
/// Splits x = n ln 2 + r with |r| ≤ ½ ln 2, evaluates 1 + r + r² P(r), and adds n to the exponent field.
/// P is the degree-9 Chebyshev interpolant of (exp(r) − 1 − r) / r², in Estrin's scheme to shorten the chain.
GPDM_INLINE Vector exp(Vector x) noexcept {
  constexpr double round = 0x1.8p52;  // Adding it leaves the nearest integer in the low bits.
  const Vector shifted = fma(x, splat(1.4426950408889634), splat(round));
  const Vector n = shifted - round;
  // ln 2 in two parts; the first has 32 bits, so that its product with n is exact.
  const Vector r = fma(n, splat(-1.9082149292705877e-10), fma(n, splat(-0x1.62e42feep-1), x));
  const Vector r2 = r * r;
  const Vector r4 = r2 * r2;
  const auto pair = [r](double even, double odd) { return fma(splat(odd), r, splat(even)); };
  const Vector low = fma(pair(0.04166666666662413, 0.008333333333330062), r2, pair(0.5000000000000001, 0.16666666666666669));
  const Vector middle = fma(pair(2.4801521295954376e-05, 2.7557268459997064e-06), r2, pair(0.0013888888917213717, 0.00019841269863053618));
  const Vector p = fma(fma(pair(2.7620088445409746e-07, 2.510038549551032e-08), r4, middle), r4, low);
  const Vector mantissa = fma(p, r2, r) + 1.0;
  const Bits scaled = reinterpret_cast<Bits>(mantissa) + (reinterpret_cast<Bits>(shifted) << 52);
  return reinterpret_cast<Vector>(scaled & ~reinterpret_cast<Bits>(x < -700.0));
}

/// Calls `body(std::integral_constant<std::size_t, count>)` for a run-time count of 1 to Most; for 0, does nothing.
template <std::size_t Most, class Body>
GPDM_INLINE void with_constant(std::size_t count, const Body& body) {
  if constexpr (Most > 0) {
    if (count == Most) {
      body(std::integral_constant<std::size_t, Most>{});
    } else {
      with_constant<Most - 1>(count, body);
    }
  }
}

/// Covers [0, count) with calls `body(size, first)`, where size is a compile-time constant of at most Most.
template <std::size_t Most, class Body>
GPDM_INLINE void in_blocks(std::size_t count, const Body& body) {
  for (std::size_t first = 0; first < count; first += Most) {
    with_constant<Most>(count - first < Most ? count - first : Most, [&](auto size) { body(size, first); });
  }
}

}  // namespace gpdm::simd
