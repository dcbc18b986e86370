#pragma once

#include <cstddef>
#include <functional>
#include <vector>

namespace gpdm {

/// A row-major table: rows are observations and columns are signals.
///
/// The public headers hold no Eigen type, so a program may use other compiler flags than the library did.
class Matrix {
 public:
  Matrix() = default;
  Matrix(std::size_t rows, std::size_t columns) : rows_(rows), columns_(columns), values_(rows * columns) {}
  /// Throws std::invalid_argument unless there are rows × columns values.
  Matrix(std::size_t rows, std::size_t columns, std::vector<double> values);

  [[nodiscard]] std::size_t rows() const noexcept { return rows_; }
  [[nodiscard]] std::size_t columns() const noexcept { return columns_; }
  [[nodiscard]] bool empty() const noexcept { return values_.empty(); }
  [[nodiscard]] const std::vector<double>& values() const noexcept { return values_; }
  [[nodiscard]] const double* row(std::size_t i) const noexcept { return values_.data() + i * columns_; }
  [[nodiscard]] double* row(std::size_t i) noexcept { return values_.data() + i * columns_; }

 private:
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  std::vector<double> values_;
};

/// An array with a part for each sample. A stride of 0 gives all samples the same part.
struct PerSample {
  const double* data = nullptr;
  std::size_t stride = 0;

  [[nodiscard]] const double* operator[](std::size_t sample) const noexcept { return data + sample * stride; }
};

/// Independent normal distributions, one per entry.
struct Gaussian {
  Matrix mean;
  Matrix variance;
};

/// Called now and then during long work, on the caller's thread. It cancels the work by throwing. May be empty.
using Poll = std::function<void()>;

}  // namespace gpdm
