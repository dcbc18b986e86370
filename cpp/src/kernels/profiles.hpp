// An elementary kernel K, on N vectors of points at a time. Callers are marked [[gnu::flatten]].
#pragma once

#include <cstddef>
#include <type_traits>

#include "kernels/bound_kernel.hpp"
#include "kernels/elementary.hpp"
#include "support/simd.hpp"

namespace gpdm {

/// What an elementary kernel is a function of: the squared scaled distance r² or, for the linear kernel, the scaled
/// inner product. `coordinate(i, column)` gives the i-th of N vectors of points, and x has a double or a vector per
/// column. Differences come before scaling, so a large common offset costs no accuracy.
template <class K, std::size_t N, class Coordinate, class Value>
Vectors<N> argument(const BoundKernel::Node& node, const Coordinate& coordinate, const Value* x) noexcept {
  auto total = simd::each<N>([](std::size_t) { return simd::Vector{}; });
  for (const BoundKernel::Axis& axis : node.axes) {
    const simd::Vector here = x[axis.column] - simd::Vector{};
    total = simd::each<N>([&](std::size_t i) {
      const simd::Vector there = coordinate(i, axis.column);
      if constexpr (K::kind == Kernel::Kind::linear) {
        return simd::fma((there - axis.offset) * axis.scale, (here - axis.offset) * axis.scale, total[i]);
      } else {
        const simd::Vector gap = (here - there) * axis.scale;
        return simd::fma(gap, gap, total[i]);
      }
    });
  }
  return total;
}

template <class K, std::size_t N>
Vectors<N> reach(const Vectors<N>& s) noexcept {
  return simd::each<N>([&](std::size_t i) { return K::reach(s[i]); });
}

/// Calls `use(first, profile)` for blocks of vectors that cover the points; `first` counts points. The distances of
/// one block are started before the exponentials of the block before, so that the two overlap.
template <class K, class Use>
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
      use(first - span, K::profile(waiting));
      waiting = simd::each<whole>([&](std::size_t i) { return next[i]; });
    }
    use(first - span, K::profile(waiting));
  }
  simd::with_constant<whole - 1>((end - first) / simd::lanes,
                                 [&](auto size) { use(first, K::profile(reach_from(size, first))); });
}

/// out[i] = k(points[i], x) for an x in each lane. The points are the same for all lanes, or differ too.
template <class K, class Value>
[[gnu::flatten, gnu::noinline]] void evaluate_in_lanes(const BoundKernel::Node& node, const BasicRange<Value>& points,
                                                       const simd::Vector* x, simd::Vector* out) noexcept {
  simd::in_blocks<4>(points.count, [&](auto size, std::size_t first) {
    constexpr std::size_t n = decltype(size)::value;
    const auto coordinate = [&](std::size_t i, std::size_t column) {
      return points.column(column)[first + i] - simd::Vector{};
    };
    const Vectors<n> values = K::profile(reach<K>(argument<K, n>(node, coordinate, x))).value;
    GPDM_UNROLL
    for (std::size_t i = 0; i < n; ++i) out[first + i] = node.variance * values[i];
  });
}

/// Writes scale · values.
template <std::size_t N>
void store_scaled(double* to, double scale, const Vectors<N>& values) noexcept {
  GPDM_UNROLL
  for (std::size_t i = 0; i < N; ++i) simd::store(to + i * simd::lanes, scale * values[i]);
}

}  // namespace gpdm
