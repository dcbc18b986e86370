#pragma once

#include <cstddef>

#include "kernels/bound_kernel.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// Derivatives of S = Σᵢ weights[i] k(points[i], x), by one reverse sweep over the kernel's expression.
/// Each costs about two evaluations of the kernel. The kernel must outlive this object.
class KernelDerivatives {
 public:
  KernelDerivatives(const BoundKernel& kernel, std::size_t most_points);

  /// Per elementary kernel, in order: its log variance, then a log lengthscale for each column that it reads.
  [[nodiscard]] std::size_t parameters() const noexcept;

  /// Adds ∂S/∂parameters to `gradient`.
  void add_parameter_gradient(PointRange points, const double* weights, const double* x, double* gradient) noexcept;
  /// Adds ∂S/∂x to `gradient`.
  void add_input_gradient(PointRange points, const double* weights, const double* x, double* gradient) noexcept;

 private:
  /// Afterwards, per node: `value`, ∂S/∂value in `adjoint` and, for a leaf, ∂S/∂argument in `slope`.
  void sweep(PointRange points, const double* weights, const double* x) noexcept;

  double* value(std::size_t node) noexcept { return work_.data() + 3 * node * stride_; }
  double* adjoint(std::size_t node) noexcept { return value(node) + stride_; }
  double* slope(std::size_t node) noexcept { return value(node) + 2 * stride_; }

  const BoundKernel* kernel_;
  std::size_t stride_;
  Buffer work_;
};

}  // namespace gpdm
