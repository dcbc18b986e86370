#pragma once

#include <cstddef>

#include "buffer.hpp"
#include "gpdm/matrix.hpp"

namespace gpdm {

/// Consecutive points of a `Points`.
struct PointRange {
  const double* data;
  std::size_t stride;
  std::size_t count;

  [[nodiscard]] const double* column(std::size_t c) const noexcept { return data + c * stride; }
};

/// Points stored column by column, so that one vector holds one coordinate of several points.
class Points {
 public:
  Points() = default;
  Points(std::size_t count, std::size_t columns)
      : count_(count), columns_(columns), stride_(row_stride(count)), values_(columns * stride_) {}
  explicit Points(const Matrix& rows) : Points(rows.rows(), rows.columns()) {
    for (std::size_t i = 0; i < count_; ++i) set(i, rows.row(i));
  }

  static double bytes(std::size_t count, std::size_t columns) noexcept {
    return Buffer::bytes(static_cast<double>(columns) * static_cast<double>(row_stride(count)));
  }

  [[nodiscard]] std::size_t size() const noexcept { return count_; }
  [[nodiscard]] std::size_t columns() const noexcept { return columns_; }
  [[nodiscard]] PointRange range(std::size_t first, std::size_t count) const noexcept {
    return {values_.data() + first, stride_, count};
  }
  [[nodiscard]] PointRange all() const noexcept { return range(0, count_); }

  void set(std::size_t i, const double* point) noexcept {
    double* to = &values_[i];
    for (const double* end = point + columns_; point != end; to += stride_) *to = *point++;
  }
  void get(std::size_t i, double* point) const noexcept {
    for (std::size_t c = 0; c < columns_; ++c) point[c] = values_[c * stride_ + i];
  }
  void clear() noexcept { values_.clear(); }

 private:
  std::size_t count_ = 0;
  std::size_t columns_ = 0;
  std::size_t stride_ = 0;
  Buffer values_;
};

}  // namespace gpdm
