// The elementary kernels, one entry each. All else about a kernel follows from its entry.
//
// An entry gives a kernel of unit variance as a function of its argument s: the squared scaled distance r² or, for the
// linear kernel, the scaled inner product. The formula comes in two halves, so that callers can overlap them:
//
//     reach(s)          what goes into the exponential, capped where that becomes 0
//     profile(q)        from N reaches, the values and their derivatives by s; what a caller ignores costs nothing
//     spectrum(w², d)   if stationary: the log of its spectral density in d dimensions at ‖ω‖ = w, up to a constant
#pragma once

#include <cmath>
#include <cstddef>
#include <tuple>

#include "gpdm/kernel.hpp"
#include "support/simd.hpp"

namespace gpdm {

using simd::Vectors;

template <std::size_t N>
struct Profile {
  Vectors<N> value;
  Vectors<N> slope;
};

namespace elementary {

using simd::each;
using simd::Vector;

struct SquaredExponential {
  static constexpr Kernel::Kind kind = Kernel::Kind::squared_exponential;

  static Vector reach(Vector s) noexcept { return simd::min(s, 2 * simd::largest_exponent); }
  static double spectrum(double square, double) noexcept { return -square / 2; }

  template <std::size_t N>
  static Profile<N> profile(const Vectors<N>& q) noexcept {
    const auto decay = simd::decay(0.5, q);
    return {decay, each<N>([&](std::size_t i) { return -0.5 * decay[i]; })};
  }
};

template <int TwiceOrder>
struct Matern {
  static Vector reach(Vector s) noexcept {
    return simd::min(simd::sqrt(double{TwiceOrder} * s), simd::largest_exponent);
  }
  static double spectrum(double square, double d) noexcept {
    return -(TwiceOrder + d) / 2 * std::log1p(square / TwiceOrder);
  }
};

/// It has no slope at r = 0; there it is taken as 0.
struct Matern12 : Matern<1> {
  static constexpr Kernel::Kind kind = Kernel::Kind::matern12;

  template <std::size_t N>
  static Profile<N> profile(const Vectors<N>& q) noexcept {
    const auto decay = simd::decay(1.0, q);
    return {decay, each<N>([&](std::size_t i) { return q[i] > 0.0 ? -0.5 * decay[i] / q[i] : Vector{}; })};
  }
};

struct Matern32 : Matern<3> {
  static constexpr Kernel::Kind kind = Kernel::Kind::matern32;

  template <std::size_t N>
  static Profile<N> profile(const Vectors<N>& q) noexcept {
    const auto decay = simd::decay(1.0, q);
    return {each<N>([&](std::size_t i) { return simd::fma(q[i], decay[i], decay[i]); }),
            each<N>([&](std::size_t i) { return -1.5 * decay[i]; })};
  }
};

struct Matern52 : Matern<5> {
  static constexpr Kernel::Kind kind = Kernel::Kind::matern52;

  template <std::size_t N>
  static Profile<N> profile(const Vectors<N>& q) noexcept {
    const auto decay = simd::decay(1.0, q);
    const Vector one = simd::splat(1.0);
    return {each<N>([&](std::size_t i) { return simd::fma(simd::fma(q[i], one / 3, one), q[i], one) * decay[i]; }),
            each<N>([&](std::size_t i) { return (-5.0 / 6) * (1.0 + q[i]) * decay[i]; })};
  }
};

struct Linear {
  static constexpr Kernel::Kind kind = Kernel::Kind::linear;

  static Vector reach(Vector s) noexcept { return s; }

  template <std::size_t N>
  static Profile<N> profile(const Vectors<N>& q) noexcept {
    return {q, each<N>([](std::size_t) { return simd::splat(1.0); })};
  }
};

using All = std::tuple<SquaredExponential, Matern12, Matern32, Matern52, Linear>;

}  // namespace elementary

/// Calls `use(entry)` for the entry of that kind. Returns false if there is none.
template <class Use>
bool with_entry(Kernel::Kind kind, const Use& use) noexcept {
  const auto find = [&](auto... entry) { return ((entry.kind == kind && (use(entry), true)) || ...); };
  return std::apply(find, elementary::All{});
}

inline bool is_elementary(Kernel::Kind kind) noexcept {
  return with_entry(kind, [](auto) {});
}

}  // namespace gpdm
