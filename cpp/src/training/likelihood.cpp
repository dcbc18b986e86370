#include "training/likelihood.hpp"

#include <algorithm>
#include <limits>

#include "conditioning/linear_algebra.hpp"
#include "kernels/kernel_derivatives.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {

// With P = (K + σ²I)⁻¹ and α = Py, the derivative by any parameter is ½ Σᵢⱼ Wᵢⱼ ∂(K + σ²I)ᵢⱼ, where W = ααᵀ − P.
Likelihood log_likelihood(const BoundKernel& kernel, const Training& training, double noise, bool noise_is_fixed,
                          bool with_gradient) {
  using linalg::index;
  const FlushSubnormals flush;
  const Matrix& inputs = training.inputs;
  const std::size_t n = inputs.rows();
  const std::vector<double> prior = kernel.diagonal(inputs);
  const auto largest = std::max_element(prior.begin(), prior.end());
  const double floor = least_dense_noise * *largest;

  Likelihood result;
  result.noise_variance = noise_is_fixed ? std::max(noise, floor) : noise + floor;
  KernelDerivatives derivatives(kernel, n);
  if (with_gradient) result.gradient.resize(derivatives.parameters() + 1);
  linalg::Dense matrix = linalg::noisy_gram(kernel, inputs, result.noise_variance);
  if (!linalg::cholesky(matrix, training.poll)) {
    result.value = -std::numeric_limits<double>::infinity();
    return result;
  }
  linalg::Column alpha = Eigen::Map<const linalg::Column>(training.residuals.data(), index(n));
  linalg::solve_left(matrix, alpha);
  result.value = linalg::log_density(matrix, alpha);
  if (!with_gradient) return result;

  linalg::solve_left_transposed(matrix, alpha);
  linalg::invert_lower(matrix, training.poll);
  linalg::square_lower(matrix);
  const double by_noise = 0.5 * (alpha.squaredNorm() - matrix.trace());
  result.gradient.back() = noise_is_fixed ? 0.0 : noise * by_noise;

  const Points points(inputs);
  for (std::size_t j = 0; j < n; ++j) {
    auto weights = matrix.col(index(j)).tail(index(n - j));
    weights = alpha[index(j)] * alpha.tail(index(n - j)) - weights;
    weights[0] *= 0.5;  // An entry below the diagonal stands for its mirror image too.
    if (&prior[j] == &*largest && (!noise_is_fixed || noise < floor)) weights[0] += least_dense_noise * by_noise;
    derivatives.add_parameter_gradient(points.range(j, n - j), weights.data(), inputs.row(j), result.gradient.data());
  }
  return result;
}

}  // namespace gpdm
