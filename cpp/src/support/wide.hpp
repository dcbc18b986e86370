// Two vectors that act as one number in each lane. They keep two chains of dependent operations in flight, and halve
// what a loop over a diagram's blocks costs a lane. A formula over a `Value` that is double or Wide rounds alike.
#pragma once

#include <cstddef>
#include <type_traits>

#include "support/simd.hpp"

namespace gpdm::simd {

struct Wide {
  Wide() = default;
  Wide(double value) noexcept : low(splat(value)), high(low) {}  // NOLINT(google-explicit-constructor)
  Wide(Vector first, Vector second) noexcept : low(first), high(second) {}
  // GCC would make the default copies in pieces of 16 bytes, and each later load of a vector would stall on them.
  // NOLINTBEGIN(modernize-use-equals-default, bugprone-unhandled-self-assignment, cert-oop54-cpp)
  GPDM_INLINE Wide(const Wide& other) noexcept : low(other.low), high(other.high) {}
  GPDM_INLINE Wide& operator=(const Wide& other) noexcept {
    low = other.low;
    high = other.high;
    return *this;
  }
  // NOLINTEND(modernize-use-equals-default, bugprone-unhandled-self-assignment, cert-oop54-cpp)
  ~Wide() = default;

  Vector low;
  Vector high;
};

template <class Value>
constexpr std::size_t lanes_of = std::is_same_v<Value, double> ? 1 : 2 * lanes;

GPDM_INLINE double& lane(double& value, std::size_t) noexcept { return value; }
GPDM_INLINE double lane(const double& value, std::size_t) noexcept { return value; }
GPDM_INLINE double& lane(Wide& value, std::size_t b) noexcept { return reinterpret_cast<double*>(&value)[b]; }
GPDM_INLINE double lane(const Wide& value, std::size_t b) noexcept {
  return reinterpret_cast<const double*>(&value)[b];
}

GPDM_INLINE Wide operator+(const Wide& a, const Wide& b) noexcept { return {a.low + b.low, a.high + b.high}; }
GPDM_INLINE Wide operator-(const Wide& a, const Wide& b) noexcept { return {a.low - b.low, a.high - b.high}; }
GPDM_INLINE Wide operator*(const Wide& a, const Wide& b) noexcept { return {a.low * b.low, a.high * b.high}; }
GPDM_INLINE Wide operator/(const Wide& a, const Wide& b) noexcept { return {a.low / b.low, a.high / b.high}; }
GPDM_INLINE Wide operator-(const Wide& a) noexcept { return {-a.low, -a.high}; }
GPDM_INLINE Wide sqrt(const Wide& a) noexcept { return {sqrt(a.low), sqrt(a.high)}; }
GPDM_INLINE Wide fma(const Wide& a, const Wide& b, const Wide& c) noexcept {
  return {fma(a.low, b.low, c.low), fma(a.high, b.high, c.high)};
}

/// a < b ? yes : no
GPDM_INLINE double if_less(double a, double b, double yes, double no) noexcept { return a < b ? yes : no; }
GPDM_INLINE Wide if_less(const Wide& a, const Wide& b, const Wide& yes, const Wide& no) noexcept {
  return {a.low < b.low ? yes.low : no.low, a.high < b.high ? yes.high : no.high};
}

/// NaN stays NaN.
template <class Value>
GPDM_INLINE Value clamp(const Value& x, const Value& least, const Value& most) noexcept {
  const Value raised = if_less(x, least, least, x);
  return if_less(most, raised, most, raised);
}

/// The nearest integer, below 2⁵¹.
template <class Value>
GPDM_INLINE Value nearest(const Value& x) noexcept {
  return (x + 0x1.8p52) - 0x1.8p52;
}

GPDM_INLINE bool is_uniform(double) noexcept { return true; }
GPDM_INLINE bool is_uniform(const Wide& x) noexcept {
  const Vector gaps = (x.low - x.low[0]) * (x.low - x.low[0]) + (x.high - x.low[0]) * (x.high - x.low[0]);
  return sum(gaps) == 0;
}

/// Each lane's own `N` entries of a table, from its whole number `first` on.
template <std::size_t N, class Value>
GPDM_INLINE std::array<Value, N> look_up(const Value* table, const Value& first) noexcept {
  if (is_uniform(first)) return each<N>([&](std::size_t k) { return (table + static_cast<int>(lane(first, 0)))[k]; });
  std::array<Value, N> found;
  for (std::size_t b = 0; b < lanes_of<Value>; ++b) {
    const Value* from = table + static_cast<int>(lane(first, b));
    GPDM_UNROLL
    for (std::size_t k = 0; k < N; ++k) lane(found[k], b) = lane(from[k], b);
  }
  return found;
}

}  // namespace gpdm::simd
