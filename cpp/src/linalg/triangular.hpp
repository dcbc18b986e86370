#pragma once

#include <cstddef>

#include "support/buffer.hpp"
#include "support/simd.hpp"

namespace gpdm {

/// A lower-triangular matrix laid out for products with vectors.
///
/// It is cut into strips of `lanes` rows. A strip holds its columns up to the diagonal, each as one vector, so a
/// product streams through memory once and never sums across lanes.
class Triangular {
 public:
  Triangular() = default;
  explicit Triangular(std::size_t size) : size_(size), values_(strip_offset(simd::padded(size) / simd::lanes)) {}

  [[nodiscard]] std::size_t size() const noexcept { return size_; }

  /// For column ≤ row.
  double& operator()(std::size_t row, std::size_t column) noexcept { return values_[index(row, column)]; }
  double operator()(std::size_t row, std::size_t column) const noexcept { return values_[index(row, column)]; }

  /// out[b] = T · in[b] for b < count, in size² flops each. The vectors are padded and do not overlap; the padding of
  /// `in` must be finite and that of `out` becomes 0. Each row is summed from left to right, whatever `count` is.
  void multiply(const double* const* in, double* const* out, std::size_t count) const noexcept;

  /// The same for a vector in each lane, with the same bits.
  void multiply(const simd::Vector* in, simd::Vector* out) const noexcept;

  /// out[b] = Tᵀ · in[b], on the same terms.
  void multiply_transposed(const double* const* in, double* const* out, std::size_t count) const noexcept;

  static constexpr std::size_t strip_offset(std::size_t strip) noexcept {
    return strip * (strip + 1) / 2 * simd::lanes * simd::lanes;
  }

 private:
  static constexpr std::size_t index(std::size_t row, std::size_t column) noexcept {
    return strip_offset(row / simd::lanes) + column * simd::lanes + row % simd::lanes;
  }

  std::size_t size_ = 0;
  Buffer values_;
};

}  // namespace gpdm
