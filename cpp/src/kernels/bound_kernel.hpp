#pragma once

#include <cstddef>
#include <vector>

#include "gpdm/kernel.hpp"
#include "gpdm/matrix.hpp"
#include "support/points.hpp"
#include "support/simd.hpp"

namespace gpdm {

/// A kernel checked against a number of columns and laid out for evaluation.
class BoundKernel {
 public:
  struct Axis {
    std::size_t column;
    double scale;  ///< 1 / lengthscale
    double offset;
  };

  struct Node {
    Kernel::Kind kind;
    double variance;
    std::vector<Axis> axes;
    std::size_t left;  ///< For an operation, the node of its left operand. Its right one is the node before it.
    void (*evaluate)(const Node&, const PointRange&, const double* x,
                     double* out) noexcept;  ///< Null for an operation.
  };

  /// Throws std::invalid_argument if the kernel does not fit that many columns.
  BoundKernel(Kernel kernel, std::size_t columns);

  [[nodiscard]] const Kernel& kernel() const noexcept { return kernel_; }
  [[nodiscard]] const std::vector<Node>& nodes() const noexcept { return nodes_; }
  [[nodiscard]] std::size_t columns() const noexcept { return columns_; }

  /// out[i] = k(points[i], x). Writes a whole number of vectors; the values past points.count mean nothing.
  void evaluate(const PointRange& points, const double* x, double* out) const noexcept {
    if (nodes_.size() == 1) return nodes_[0].evaluate(nodes_[0], points, x, out);
    evaluate_expression(points, x, out);
  }
  /// The same with an x in each lane, and with the same bits. Only for a kernel that `is_simple`.
  template <class Value>
  void evaluate(const BasicRange<Value>& points, const simd::Vector* x, simd::Vector* out) const noexcept;
  /// Whether it is a single stationary kernel.
  [[nodiscard]] bool is_simple() const noexcept { return stationary_ && nodes_.size() == 1; }
  /// k(x, x)
  [[nodiscard]] double diagonal(const double* x) const noexcept {
    return stationary_ ? variance_ : varying_diagonal(x);
  }
  [[nodiscard]] double diagonal(const simd::Vector*) const noexcept { return variance_; }
  /// k(x, x) for each row. Throws std::invalid_argument if one overflows.
  [[nodiscard]] std::vector<double> diagonal(const Matrix& rows) const;
  /// k(a, b), a row for each row of `a`.
  [[nodiscard]] Matrix gram(const Matrix& a, const Matrix& b) const;

 private:
  void evaluate_expression(const PointRange& points, const double* x, double* out) const noexcept;
  [[nodiscard]] double varying_diagonal(const double* x) const noexcept;

  Kernel kernel_;
  std::size_t columns_;
  std::vector<Node> nodes_;
  bool stationary_ = true;
  double variance_ = 0.0;  ///< k(x, x), if stationary.
};

}  // namespace gpdm
