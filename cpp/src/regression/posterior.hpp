#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "gpdm/gaussian_process.hpp"
#include "kernels/bound_kernel.hpp"
#include "linalg/triangular.hpp"
#include "support/buffer.hpp"
#include "support/points.hpp"

namespace gpdm {

/// Below this share of the largest prior variance, noise no longer keeps a dense posterior's rollouts stable.
constexpr double least_dense_noise = 1e-8;

/// One output's posterior, less the prior mean. With basis points Z, weights β and the features v(a) = T k(Z, a):
///
///     mean(a) = k(Z, a) · β          cov(a, b) = k(a, b) − v(a) · v(b)
///
/// T is lower triangular in every form. An explicit inverse of K + σ²I, or an upper-triangular T, would give the same
/// numbers on paper and lose the variance to round-off.
struct Posterior {
  /// The numbers are part of the model file. `tuned` is `sparse` with weights that a fit has corrected.
  enum class Form : std::uint8_t { dense = 0, compressed = 1, sparse = 2, tuned = 3 };

  /// What a compressed or sparse posterior keeps of its derivation. The Gram matrix is about ΦΦᵀ, with
  /// Φ = K(X, Z) Lz⁻ᵀ, and `data` is the triangular factor D with DᵀD = [y Φ]ᵀ[y Φ].
  struct LowRank {
    Triangular basis_factor;   ///< Lz, the Cholesky factor of K(Z, Z).
    Triangular data;           ///< rank + 1 square
    double unexplained = 0.0;  ///< The largest k(x, x) − ‖φ(x)‖² over the training rows. The file has it.
  };

  /// The basis is these rows of `inputs`. The weights and T start as zero.
  Posterior(BoundKernel bound, double noise, Form how, const Matrix& inputs, std::vector<std::size_t> rows);

  [[nodiscard]] std::size_t rank() const noexcept { return basis.size(); }
  /// The length of k(Z, a) and v(a) in memory.
  [[nodiscard]] std::size_t padded_rank() const noexcept { return weights.size(); }

  /// The mean at x, from k(Z, x).
  template <class Value>
  [[nodiscard]] Value mean(const Value* cross) const noexcept {
    return simd::dot(weights.data(), cross, padded_rank());
  }
  /// Writes k(Z, x) and returns the mean at x.
  double mean(const double* x, double* cross) const noexcept;
  /// v at each row, as the rows of a matrix with `padded_rank` columns.
  [[nodiscard]] Matrix features(const Matrix& points) const;
  /// Writes the mean and variance at `count` consecutive rows from `first`.
  void predict(const Matrix& points, std::size_t first, std::size_t count, double* means, double* variances) const;
  /// Turns `rank` standard normal draws into noise n at the basis points, with T (K(Z, Z) + cov n) Tᵀ = I.
  void to_noise(double* draws) const noexcept;
  /// Of a low-rank posterior: the largest k(x, x) over its rows, and the noise variance that it was solved with.
  [[nodiscard]] double largest_prior_variance() const noexcept;
  [[nodiscard]] double low_rank_noise() const noexcept;

  BoundKernel kernel;
  double noise_variance;
  Form form;
  std::vector<std::size_t> basis_rows;
  Points basis;
  Buffer weights;
  Triangular transform;
  double log_likelihood = 0.0;
  LowRank low_rank;  ///< Empty in the dense form.
};

/// A row length that holds k(Z, x) of any output.
[[nodiscard]] std::size_t widest_row(const GaussianProcess& gp) noexcept;

/// Throws std::invalid_argument unless the data are finite and their sizes agree.
[[nodiscard]] std::shared_ptr<const GaussianProcess::Data> checked(GaussianProcess::Data data);

}  // namespace gpdm
