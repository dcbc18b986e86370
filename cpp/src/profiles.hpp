// The elementary kernels' formulas, on vectors of points.
#pragma once

#include <array>
#include <cstddef>

#include "bound_kernel.hpp"
#include "simd.hpp"

namespace gpdm {

template <std::size_t N>
using Vectors = std::array<simd::Vector, N>;

/// What an elementary kernel is a function of, for N vectors of points from `first` on: the squared scaled distance
/// r² to x or, for the linear kernel, the scaled inner product. Differences come before scaling, so a large common
/// offset costs no accuracy.
template <std::size_t N>
GPDM_INLINE Vectors<N> argument(const BoundKernel::Node& node, PointRange points, std::size_t first,
                                const double* x) noexcept {
  Vectors<N> total{};
  if (node.kind == Kernel::Kind::linear) {
    for (const BoundKernel::Axis& axis : node.axes) {
      const double* column = points.column(axis.column) + first;
      const simd::Vector b = simd::splat((x[axis.column] - axis.offset) * axis.scale);
      GPDM_UNROLL
      for (std::size_t i = 0; i < N; ++i) {
        total[i] = simd::fma((simd::load(column + i * simd::lanes) - axis.offset) * axis.scale, b, total[i]);
      }
    }
  } else {
    for (const BoundKernel::Axis& axis : node.axes) {
      const double* column = points.column(axis.column) + first;
      GPDM_UNROLL
      for (std::size_t i = 0; i < N; ++i) {
        const simd::Vector gap = (x[axis.column] - simd::load(column + i * simd::lanes)) * axis.scale;
        total[i] = simd::fma(gap, gap, total[i]);
      }
    }
  }
  return total;
}

/// An elementary kernel of unit variance as a function of its argument s, and that function's derivative.
struct Profile {
  simd::Vector value;
  simd::Vector slope;
};

/// A caller that ignores `slope` does not pay for it. Matérn 1/2 has none at r = 0; there it is taken as 0.
template <Kernel::Kind K>
GPDM_INLINE Profile profile(simd::Vector s) noexcept {
  using Kind = Kernel::Kind;
  if constexpr (K == Kind::linear) {
    return {s, simd::splat(1.0)};
  } else if constexpr (K == Kind::squared_exponential) {
    const simd::Vector decay = simd::exp(-0.5 * s);
    return {decay, -0.5 * decay};
  } else {
    constexpr double twice_order = K == Kind::matern12 ? 1 : (K == Kind::matern32 ? 3 : 5);
    // Past the cap the exponential is 0, and an infinite polynomial must not turn that into NaN.
    const simd::Vector square = twice_order * (s > 1e6 ? simd::splat(1e6) : s);
    const simd::Vector q = simd::sqrt(square);
    const simd::Vector decay = simd::exp(-q);
    if constexpr (K == Kind::matern12) {
      return {decay, q > 0.0 ? -0.5 * decay / q : simd::Vector{}};
    } else if constexpr (K == Kind::matern32) {
      return {(1.0 + q) * decay, -1.5 * decay};
    } else {
      return {simd::fma(square, simd::splat(1.0 / 3), 1.0 + q) * decay, (-5.0 / 6) * (1.0 + q) * decay};
    }
  }
}

/// Calls `use(i, profile)` for each of the arguments, choosing the formula once.
template <std::size_t N, class Use>
GPDM_INLINE void for_each_profile(Kernel::Kind kind, const Vectors<N>& arguments, const Use& use) noexcept {
  using Kind = Kernel::Kind;
  const auto all = [&](auto constant) __attribute__((always_inline)) {
    GPDM_UNROLL
    for (std::size_t i = 0; i < N; ++i) use(i, profile<decltype(constant)::value>(arguments[i]));
  };
  switch (kind) {
    case Kind::squared_exponential:
      return all(std::integral_constant<Kind, Kind::squared_exponential>{});
    case Kind::matern12:
      return all(std::integral_constant<Kind, Kind::matern12>{});
    case Kind::matern32:
      return all(std::integral_constant<Kind, Kind::matern32>{});
    case Kind::matern52:
      return all(std::integral_constant<Kind, Kind::matern52>{});
    default:
      return all(std::integral_constant<Kind, Kind::linear>{});
  }
}

}  // namespace gpdm
