#include "kernels/kernel_derivatives.hpp"

#include <algorithm>

#include "kernels/profiles.hpp"

namespace gpdm {
namespace {

using Kind = Kernel::Kind;
using simd::lanes;
using simd::load;
using simd::store;
using simd::Vector;

/// Σᵢ weights[i] · term((column[i] − origin) · scale), with four sums in flight. `size` is a whole number of vectors.
template <class Term>
[[gnu::flatten]] double weighted_sum(const double* weights, const double* column, double origin, double scale,
                                     std::size_t size, const Term& term) noexcept {
  auto totals = simd::each<4>([](std::size_t) { return Vector{}; });
  simd::in_blocks<4>(size / lanes, [&](auto count, std::size_t first) {
    GPDM_UNROLL
    for (std::size_t k = 0; k < decltype(count)::value; ++k) {
      const std::size_t i = (first + k) * lanes;
      totals[k] += term(load(weights + i), (load(column + i) - origin) * scale);
    }
  });
  return simd::sum((totals[0] + totals[1]) + (totals[2] + totals[3]));
}

template <class K>
[[gnu::flatten]] void differentiate(const BoundKernel::Node& node, const PointRange& points, const double* x,
                                    double* value, double* slope) noexcept {
  for_each_profile<K>(node, points, x, [&](std::size_t first, const auto& p) {
    store_scaled(value + first, node.variance, p.value);
    store_scaled(slope + first, node.variance, p.slope);
  });
}

constexpr auto first_moment = [](Vector weight, Vector a) { return weight * a; };
constexpr auto second_moment = [](Vector weight, Vector a) { return weight * a * a; };

}  // namespace

KernelDerivatives::KernelDerivatives(const BoundKernel& kernel, std::size_t most_points)
    : kernel_(&kernel), stride_(row_stride(most_points)), work_(3 * kernel.nodes().size() * stride_) {}

std::size_t KernelDerivatives::parameters() const noexcept {
  std::size_t count = 0;
  for (const BoundKernel::Node& node : kernel_->nodes()) count += is_operation(node.kind) ? 0 : 1 + node.axes.size();
  return count;
}

void KernelDerivatives::sweep(PointRange points, const double* weights, const double* x) noexcept {
  const auto& nodes = kernel_->nodes();
  const std::size_t size = simd::padded(points.count);
  for (std::size_t n = 0; n < nodes.size(); ++n) {
    const BoundKernel::Node& node = nodes[n];
    if (is_operation(node.kind)) {
      for (std::size_t i = 0; i < size; i += lanes) {
        const Vector left = load(value(node.left) + i);
        const Vector right = load(value(n - 1) + i);
        store(value(n) + i, node.kind == Kind::sum ? left + right : left * right);
      }
      continue;
    }
    with_entry(node.kind, [&](auto entry) { differentiate<decltype(entry)>(node, points, x, value(n), slope(n)); });
  }

  double* root = adjoint(nodes.size() - 1);
  std::fill(std::copy_n(weights, points.count, root), root + size, 0.0);
  for (std::size_t n = nodes.size(); n-- > 0;) {
    const BoundKernel::Node& node = nodes[n];
    for (std::size_t i = 0; i < size; i += lanes) {
      const Vector from_above = load(adjoint(n) + i);
      if (is_operation(node.kind)) {
        const bool sum = node.kind == Kind::sum;
        store(adjoint(node.left) + i, sum ? from_above : from_above * load(value(n - 1) + i));
        store(adjoint(n - 1) + i, sum ? from_above : from_above * load(value(node.left) + i));
      } else {
        store(slope(n) + i, from_above * load(slope(n) + i));
      }
    }
  }
}

// Each axis adds (Δ/ℓ)² or a·b/ℓ² to a leaf's argument, so the argument's derivative by log ℓ is −2 times that term.
void KernelDerivatives::add_parameter_gradient(PointRange points, const double* weights, const double* x,
                                               double* gradient) noexcept {
  sweep(points, weights, x);
  const std::size_t size = simd::padded(points.count);
  for (std::size_t n = 0; n < kernel_->nodes().size(); ++n) {
    const BoundKernel::Node& node = kernel_->nodes()[n];
    if (is_operation(node.kind)) continue;
    *gradient++ += simd::dot(adjoint(n), value(n), size);
    for (const auto& [c, scale, offset] : node.axes) {
      const double* column = points.column(c);
      *gradient++ -=
          2 * (node.kind == Kind::linear
                   ? (x[c] - offset) * scale * weighted_sum(slope(n), column, offset, scale, size, first_moment)
                   : weighted_sum(slope(n), column, x[c], scale, size, second_moment));
    }
  }
}

void KernelDerivatives::add_input_gradient(PointRange points, const double* weights, const double* x,
                                           double* gradient) noexcept {
  sweep(points, weights, x);
  const std::size_t size = simd::padded(points.count);
  for (std::size_t n = 0; n < kernel_->nodes().size(); ++n) {
    const BoundKernel::Node& node = kernel_->nodes()[n];
    const bool linear = node.kind == Kind::linear;
    for (const auto& [c, scale, offset] : node.axes) {
      const double moment = weighted_sum(slope(n), points.column(c), linear ? offset : x[c], scale, size, first_moment);
      gradient[c] += (linear ? 1 : -2) * scale * moment;
    }
  }
}

}  // namespace gpdm
