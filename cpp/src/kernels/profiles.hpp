// The elementary kernels' formulas, on N vectors of points at a time. Callers are marked [[gnu::flatten]].
#pragma once

#include <cstddef>
#include <type_traits>

#include "bound_kernel.hpp"
#include "simd.hpp"

namespace gpdm {

using simd::Vectors;

/// What an elementary kernel is a function of: the squared scaled distance r² or, for the linear kernel, the scaled
/// inner product. `coordinate(i, column)` gives the i-th of N vectors of points, and x has a double or a vector per
/// column. Differences come before scaling, so a large common offset costs no accuracy.
template <Kernel::Kind K, std::size_t N, class Coordinate, class Value>
Vectors<N> argument(const BoundKernel::Node& node, const Coordinate& coordinate, const Value* x) noexcept {
  auto total = simd::each<N>([](std::size_t) { return simd::Vector{}; });
  for (const BoundKernel::Axis& axis : node.axes) {
    const simd::Vector here = x[axis.column] - simd::Vector{};
    total = simd::each<N>([&](std::size_t i) {
      const simd::Vector there = coordinate(i, axis.column);
      if constexpr (K == Kernel::Kind::linear) {
        return simd::fma((there - axis.offset) * axis.scale, (here - axis.offset) * axis.scale, total[i]);
      } else {
        const simd::Vector gap = (here - there) * axis.scale;
        return simd::fma(gap, gap, total[i]);
      }
    });
  }
  return total;
}

/// The first half of a formula: from the argument s to what goes into the exponential, capped where that becomes 0.
template <Kernel::Kind K, std::size_t N>
Vectors<N> reach(const Vectors<N>& s) noexcept {
  using Kind = Kernel::Kind;
  return simd::each<N>([&](std::size_t i) {
    if constexpr (K == Kind::linear) {
      return s[i];
    } else if constexpr (K == Kind::squared_exponential) {
      return simd::min(s[i], 2 * simd::largest_exponent);
    } else {
      constexpr double twice_order = K == Kind::matern12 ? 1 : (K == Kind::matern32 ? 3 : 5);
      return simd::min(simd::sqrt(twice_order * s[i]), simd::largest_exponent);
    }
  });
}

/// An elementary kernel of unit variance, and its derivative by the argument s.
template <std::size_t N>
struct Profile {
  Vectors<N> value;
  Vectors<N> slope;
};

/// The second half, from the `reach` q. A caller that ignores `slope` does not pay for it. Matérn 1/2 has none at
/// r = 0; there it is taken as 0.
template <Kernel::Kind K, std::size_t N>
Profile<N> profile(const Vectors<N>& q) noexcept {
  using Kind = Kernel::Kind;
  using simd::each;
  if constexpr (K == Kind::linear) {
    return {q, each<N>([](std::size_t) { return simd::splat(1.0); })};
  } else if constexpr (K == Kind::squared_exponential) {
    const auto decay = simd::decay(0.5, q);
    return {decay, each<N>([&](std::size_t i) { return -0.5 * decay[i]; })};
  } else {
    const auto decay = simd::decay(1.0, q);
    if constexpr (K == Kind::matern12) {
      return {decay, each<N>([&](std::size_t i) { return q[i] > 0.0 ? -0.5 * decay[i] / q[i] : simd::Vector{}; })};
    } else if constexpr (K == Kind::matern32) {
      return {each<N>([&](std::size_t i) { return simd::fma(q[i], decay[i], decay[i]); }),
              each<N>([&](std::size_t i) { return -1.5 * decay[i]; })};
    } else {
      const simd::Vector one = simd::splat(1.0);
      return {each<N>([&](std::size_t i) { return simd::fma(simd::fma(q[i], one / 3, one), q[i], one) * decay[i]; }),
              each<N>([&](std::size_t i) { return (-5.0 / 6) * (1.0 + q[i]) * decay[i]; })};
    }
  }
}

/// Calls `use(first, profile)` for blocks of vectors that cover the points; `first` counts points. The distances of
/// one block are started before the exponentials of the block before, so that the two overlap.
template <Kernel::Kind K, class Use>
void for_each_profile(const BoundKernel::Node& node, const PointRange& points, const double* x,
                      const Use& use) noexcept {
  const auto reach_from = [&](auto size, std::size_t first) {
    const auto coordinate = [&](std::size_t i, std::size_t column) {
      return simd::load(points.column(column) + first + i * simd::lanes);
    };
    return reach<K>(argument<K, decltype(size)::value>(node, coordinate, x));
  };
  constexpr std::integral_constant<std::size_t, 4> whole;
  constexpr std::size_t span = whole * simd::lanes;
  const std::size_t end = simd::padded(points.count);
  std::size_t first = 0;
  if (end >= span) {
    auto waiting = reach_from(whole, 0);
    for (first = span; first + span <= end; first += span) {
      const auto next = reach_from(whole, first);
      use(first - span, profile<K>(waiting));
      waiting = simd::each<whole>([&](std::size_t i) { return next[i]; });
    }
    use(first - span, profile<K>(waiting));
  }
  simd::with_constant<whole - 1>((end - first) / simd::lanes,
                                 [&](auto size) { use(first, profile<K>(reach_from(size, first))); });
}

/// Calls `use(std::integral_constant<Kernel::Kind, kind>)` for an elementary kind.
template <class Use>
auto with_kind(Kernel::Kind kind, const Use& use) noexcept {
  using Kind = Kernel::Kind;
  switch (kind) {
    case Kind::squared_exponential:
      return use(std::integral_constant<Kind, Kind::squared_exponential>{});
    case Kind::matern12:
      return use(std::integral_constant<Kind, Kind::matern12>{});
    case Kind::matern32:
      return use(std::integral_constant<Kind, Kind::matern32>{});
    case Kind::matern52:
      return use(std::integral_constant<Kind, Kind::matern52>{});
    default:
      return use(std::integral_constant<Kind, Kind::linear>{});
  }
}

/// Writes scale · values.
template <std::size_t N>
void store_scaled(double* to, double scale, const Vectors<N>& values) noexcept {
  GPDM_UNROLL
  for (std::size_t i = 0; i < N; ++i) simd::store(to + i * simd::lanes, scale * values[i]);
}

}  // namespace gpdm
