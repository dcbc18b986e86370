#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "gpdm/random.hpp"
#include "kernels/bound_kernel.hpp"
#include "kernels/spectrum.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// Functions g drawn from one kernel's prior, for several plants. Nothing allocates after construction.
///
/// The kernel is multiplied out into a sum of products, whose draws add. A product of linear kernels is a sum of
/// monomials, one for each choice of a column from every factor. Each monomial has a standard normal coefficient or,
/// if the product has stationary factors too, a function of its own:
///
///     Σⱼ √(variance · wⱼ) ρⱼ cos(ωⱼ·x + φⱼ)        ρ Rayleigh, φ uniform, ω the sum of a frequency from each factor
///
/// Every draw has its own frequencies, so the covariance over draws is exactly the kernel.
class PriorDraws {
 public:
  static constexpr std::size_t cosines = 128;
  static constexpr double most_features = 65536;

  /// The kernel must outlive it. Phases are measured from `origin`, so that a large common offset costs no accuracy.
  PriorDraws(const BoundKernel& kernel, const double* origin, std::size_t plants);
  /// Throws std::invalid_argument if the kernel needs more than `most_features`.
  static double bytes(const BoundKernel& kernel, std::size_t plants);

  /// Uses up to 2⁴⁰ pairs of the sample's stream, from `first_pair`.
  void draw(std::size_t plant, Key key, std::uint64_t sample, std::uint64_t first_pair) noexcept;
  [[nodiscard]] double operator()(std::size_t plant, const double* x) const noexcept;
  void touch() noexcept { values_.clear(); }

 private:
  class Source;
  struct Census;

  /// Its factors are `factors_` from `begin` to `end`, the stationary ones before `linear`.
  struct Product {
    std::size_t begin;
    std::size_t linear;
    std::size_t end;
    std::size_t monomials;
    std::size_t axes;  ///< Of all its stationary factors.
  };

  void add_factors(std::size_t node, std::size_t product, const Census* census) noexcept;
  void draw_cosines(const Product& product, Source& source, double* to) noexcept;
  [[nodiscard]] double sum_cosines(const Product& product, const double* from, const double* x) const noexcept;
  [[nodiscard]] const BoundKernel::Node& factor(std::size_t i) const noexcept { return kernel_->nodes()[factors_[i]]; }

  const BoundKernel* kernel_;
  const double* origin_;
  std::vector<Product> products_;
  std::vector<std::size_t> factors_;
  std::vector<Spectrum> spectra_;  ///< Of the stationary nodes, in order.
  std::size_t stride_;
  /// Per plant, product and monomial: a coefficient, or rows of amplitudes, phases and each axis's frequencies, in
  /// turns.
  Buffer values_;
};

}  // namespace gpdm
