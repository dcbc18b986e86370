// The library's private parts, as Python needs them.
//
// The bindings are compiled once and linked with each instruction set's library, so they may not see a type whose
// layout depends on the width of a vector. These functions are compiled with the library, and take and give plain
// types.
#pragma once

#include <cstddef>
#include <string>
#include <tuple>
#include <vector>

#include "gpdm/gaussian_process.hpp"

namespace gpdm::internals {

[[nodiscard]] std::size_t lanes() noexcept;
[[nodiscard]] std::string eigen_version();
[[nodiscard]] double least_dense_noise() noexcept;

[[nodiscard]] Matrix gram(const Kernel& kernel, const Matrix& a, const Matrix& b);
[[nodiscard]] std::vector<double> diagonal(const Kernel& kernel, const Matrix& rows);
/// The value, the noise variance and the gradient.
[[nodiscard]] std::tuple<double, double, std::vector<double>> log_likelihood(const Kernel& kernel, const Matrix& inputs,
                                                                             std::vector<double> residuals,
                                                                             double noise, bool fixed, bool gradient,
                                                                             const Poll& poll);

/// One output's posterior, which it keeps alive.
class PosteriorView {
 public:
  PosteriorView(GaussianProcess gp, std::size_t output);

  [[nodiscard]] double noise_variance() const noexcept;
  [[nodiscard]] double log_likelihood() const noexcept;
  [[nodiscard]] const std::vector<std::size_t>& basis_rows() const noexcept;
  [[nodiscard]] const Kernel& kernel() const noexcept;
  [[nodiscard]] std::vector<double> weights() const;
  [[nodiscard]] Matrix transform() const;
  [[nodiscard]] Matrix basis_factor() const;
  [[nodiscard]] double function_norm() const;

 private:
  GaussianProcess gp_;
  std::size_t output_;
};

/// Whether an update by these rows needs no dense posterior, not even as a check.
[[nodiscard]] bool stays_compressed(const GaussianProcess& gp, const Matrix& inputs, const Matrix& targets,
                                    const Poll& poll);

/// A sparse process with other weights.
[[nodiscard]] GaussianProcess tuned(const GaussianProcess& gp, const std::vector<std::vector<double>>& weights);

/// The sparse process that also knows these rows, on the basis points that `gp` has.
[[nodiscard]] GaussianProcess on_same_basis(const GaussianProcess& gp, const Matrix& inputs, const Matrix& targets,
                                            const Poll& poll);

}  // namespace gpdm::internals
