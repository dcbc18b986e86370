#pragma once

#include <cstddef>

#include "gpdm/matrix.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// Consecutive points of a `BasicPoints`.
template <class Value>
struct BasicRange {
  const Value* data;
  std::size_t stride;
  std::size_t count;

  [[nodiscard]] const Value* column(std::size_t c) const noexcept { return data + c * stride; }
};

/// Points stored column by column, so that one vector holds one coordinate of several points.
template <class Value>
class BasicPoints {
 public:
  BasicPoints() = default;
  BasicPoints(std::size_t count, std::size_t columns)
      : count_(count), columns_(columns), stride_(stride(count)), values_(columns * stride_) {}
  explicit BasicPoints(const Matrix& rows) : BasicPoints(rows.rows(), rows.columns()) {
    for (std::size_t i = 0; i < count_; ++i) set(i, rows.row(i));
  }

  static double bytes(std::size_t count, std::size_t columns) noexcept {
    return BasicBuffer<Value>::bytes(static_cast<double>(columns) * static_cast<double>(stride(count)));
  }

  [[nodiscard]] std::size_t size() const noexcept { return count_; }
  [[nodiscard]] std::size_t columns() const noexcept { return columns_; }
  [[nodiscard]] BasicRange<Value> range(std::size_t first, std::size_t count) const noexcept {
    return {values_.data() + first, stride_, count};
  }
  [[nodiscard]] BasicRange<Value> all() const noexcept { return range(0, count_); }

  void set(std::size_t i, const Value* point) noexcept {
    Value* to = &values_[i];
    for (const Value* end = point + columns_; point != end; to += stride_) *to = *point++;
  }
  void get(std::size_t i, Value* point) const noexcept {
    for (std::size_t c = 0; c < columns_; ++c) point[c] = values_[c * stride_ + i];
  }
  void clear() noexcept { values_.clear(); }

 private:
  static constexpr std::size_t stride(std::size_t count) noexcept {
    return sizeof(Value) == sizeof(double) ? row_stride(count) : count | 1;
  }

  std::size_t count_ = 0;
  std::size_t columns_ = 0;
  std::size_t stride_ = 0;
  BasicBuffer<Value> values_;
};

using PointRange = BasicRange<double>;
using Points = BasicPoints<double>;

}  // namespace gpdm
