#pragma once

#include <cstddef>

#include "support/buffer.hpp"

namespace gpdm {

/// The Cholesky factor L of a covariance whose points join at the end and leave at the front, together with the
/// whitened values z = L⁻¹ (values). Nothing allocates after construction.
///
/// The points occupy a ring of slots. A slot holds its point's column of L from the diagonal down, so dropping the
/// oldest point moves no column.
///
/// `Value` is double, or simd::Vector for a separate factor in each lane. Both round alike.
template <class Value>
class SlidingCholesky {
 public:
  struct Products {
    Value with_itself;    ///< l · l
    Value with_whitened;  ///< l · z
  };

  explicit SlidingCholesky(std::size_t slots);
  static double bytes(std::size_t slots) noexcept;

  [[nodiscard]] std::size_t slots() const noexcept { return slots_; }
  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  /// The slot of the i-th oldest point. `slot(size())` is where the next will go.
  [[nodiscard]] std::size_t slot(std::size_t i) const noexcept {
    return oldest_ + i < slots_ ? oldest_ + i : oldest_ + i - slots_;
  }
  /// For column ≤ row.
  [[nodiscard]] Value operator()(std::size_t row, std::size_t column) const noexcept {
    return columns_[offset(column) + row];
  }
  [[nodiscard]] Value whitened(std::size_t i) const noexcept { return whitened_[i]; }

  /// Overwrites c with l = L⁻¹ c, in size² flops. c has room for row_stride(slots) values; those past size() are lost.
  Products solve(Value* c) const noexcept;
  /// Adds the row [l, diagonal] to L and `whitened` to z. Needs a free slot and diagonal > 0.
  void append(const Value* l, Value diagonal, Value whitened) noexcept;
  /// Removes the oldest point, in 3 size² flops. With L = [a 0; x L₂], the rest have the covariance L₂L₂ᵀ + xxᵀ.
  /// That is an update, not a downdate: Givens rotations fold x into L₂, no diagonal shrinks, and it cannot fail.
  void drop_oldest() noexcept;
  void forget_all() noexcept { oldest_ = size_ = 0; }
  /// Forgets all points and writes to all storage.
  void clear() noexcept;

 private:
  /// Entry (row, column) is at offset(column) + row. The ring starts `slots_` values in, which keeps this positive.
  [[nodiscard]] std::size_t offset(std::size_t column) const noexcept {
    return slots_ + slot(column) * stride_ - column;
  }

  std::size_t slots_;
  std::size_t stride_;
  std::size_t oldest_ = 0;
  std::size_t size_ = 0;
  BasicBuffer<Value> columns_;
  BasicBuffer<Value> inverse_diagonal_;
  BasicBuffer<Value> whitened_;
};

}  // namespace gpdm
