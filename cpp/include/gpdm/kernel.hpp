#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gpdm {

/// A covariance function: sums and products of five elementary kernels.
///
/// With r = ‖(a − b) / lengthscales‖ over the columns `dims`, and v the variance:
///
///     squared_exponential   v exp(−r²/2)
///     matern12              v exp(−r)
///     matern32              v (1 + √3 r) exp(−√3 r)
///     matern52              v (1 + √5 r + 5r²/3) exp(−√5 r)
///     linear                v ((a − offset) / lengthscales) · ((b − offset) / lengthscales)
class Kernel {
 public:
  /// The numbers are part of the model file.
  enum class Kind : std::uint8_t {
    squared_exponential = 0,
    matern12 = 1,
    matern32 = 2,
    matern52 = 3,
    linear = 4,
    sum = 5,
    product = 6,
  };

  /// An elementary kernel or, for `sum` and `product`, the operation on the two results before it.
  struct Term {
    Kind kind = Kind::squared_exponential;
    double variance = 1.0;
    std::vector<double> lengthscales{1.0};  ///< One, or one per column read.
    std::vector<double> offset{0.0};        ///< One, or one per column read. Only `linear` depends on it.
    std::vector<std::size_t> dims{};        ///< The columns read; empty means all.
  };

  /// The most terms, and the most results that may wait for their operation. They bound the evaluator's stack.
  static constexpr std::size_t max_terms = 511;
  static constexpr std::size_t max_nesting = 16;

  /// Both constructors throw std::invalid_argument for a bad parameter or a malformed expression.
  explicit Kernel(Term elementary);
  explicit Kernel(std::vector<Term> postfix);

  [[nodiscard]] const std::vector<Term>& terms() const noexcept { return terms_; }

 private:
  std::vector<Term> terms_;
};

[[nodiscard]] constexpr bool is_operation(Kernel::Kind kind) noexcept {
  return kind == Kernel::Kind::sum || kind == Kernel::Kind::product;
}

[[nodiscard]] Kernel operator+(const Kernel& left, const Kernel& right);
[[nodiscard]] Kernel operator*(const Kernel& left, const Kernel& right);

}  // namespace gpdm
