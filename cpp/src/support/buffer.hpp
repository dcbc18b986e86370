#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <utility>

namespace gpdm {

/// A zeroed array of doubles, or of vectors of them, on cache lines of its own.
///
/// It comes from calloc, so the system maps a large one page by page as it is used. A copy has every page mapped.
template <class Value>
class BasicBuffer {
 public:
  BasicBuffer() = default;
  explicit BasicBuffer(std::size_t size) : size_(size), block_(std::calloc(size + slack, sizeof(Value))) {
    if (!block_) throw std::bad_alloc();
    void* start = block_.get();
    std::size_t room = (size + slack) * sizeof(Value);
    data_ = static_cast<Value*>(std::align(line, size * sizeof(Value), start, room));
  }
  BasicBuffer(const BasicBuffer& other) : BasicBuffer(other.size_) { std::copy_n(other.data_, size_, data_); }
  BasicBuffer(BasicBuffer&& other) noexcept { swap(other); }
  BasicBuffer& operator=(BasicBuffer other) noexcept {
    swap(other);
    return *this;
  }
  ~BasicBuffer() = default;

  /// What BasicBuffer(size) allocates. Byte counts are doubles throughout, so that an absurd request cannot wrap
  /// around.
  static constexpr double bytes(double size) noexcept { return (size + slack) * sizeof(Value); }

  /// Writes zeros, which also maps every page.
  void clear() noexcept { std::fill_n(data_, size_, Value{}); }

  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  [[nodiscard]] Value* data() noexcept { return data_; }
  [[nodiscard]] const Value* data() const noexcept { return data_; }
  Value& operator[](std::size_t i) noexcept { return data_[i]; }
  const Value& operator[](std::size_t i) const noexcept { return data_[i]; }

 private:
  static constexpr std::size_t line = 64;
  static constexpr std::size_t slack = 2 * line / sizeof(Value);

  struct Free {
    void operator()(void* block) const noexcept { std::free(block); }
  };

  void swap(BasicBuffer& other) noexcept {
    std::swap(size_, other.size_);
    std::swap(block_, other.block_);
    std::swap(data_, other.data_);
  }

  std::size_t size_ = 0;
  std::unique_ptr<void, Free> block_;
  Value* data_ = nullptr;
};

using Buffer = BasicBuffer<double>;

/// A row length for `size` values from any of which a whole vector may be read. It is an odd number of cache lines,
/// so that successive rows fall into different cache sets.
constexpr std::size_t row_stride(std::size_t size) noexcept { return ((size + 14) / 8 | 1) * 8; }

/// A copy of a few values. A call to memmove would cost more than the copy. `to` may lie before `from` and overlap it.
inline void copy_few(const double* from, std::size_t count, double* to) noexcept {
  for (std::size_t i = 0; i < count; ++i) {
    to[i] = from[i];
    asm volatile("");  // NOLINT(portability-no-assembler): it keeps the compiler from making the call after all.
  }
}

}  // namespace gpdm
