#include <numeric>

#include "conditioning/conditioning.hpp"
#include "conditioning/linear_algebra.hpp"

namespace gpdm {
namespace {

using linalg::Column;
using linalg::Dense;
using linalg::index;
using linalg::log_density;

Posterior on_all_rows(const BoundKernel& kernel, double noise, const Matrix& inputs) {
  std::vector<std::size_t> rows(inputs.rows());
  std::iota(rows.begin(), rows.end(), 0);
  return {kernel, noise, Posterior::Form::dense, inputs, std::move(rows)};
}

}  // namespace

std::optional<Posterior> dense_posterior(const BoundKernel& kernel, double noise, const Training& training) {
  Dense factor = linalg::noisy_gram(kernel, training.inputs, noise);
  if (!linalg::cholesky(factor, training.poll)) return std::nullopt;
  Posterior posterior = on_all_rows(kernel, noise, training.inputs);
  Column y = Eigen::Map<const Column>(training.residuals.data(), factor.rows());
  linalg::solve_left(factor, y);
  posterior.log_likelihood = log_density(factor, y);
  linalg::solve_left_transposed(factor, y);
  std::copy(y.begin(), y.end(), posterior.weights.data());
  linalg::invert_lower(factor, training.poll);
  posterior.transform = linalg::pack(factor);
  return posterior;
}

// With V the features of the new rows and GGᵀ their noisy posterior covariance, T gains the rows B = G⁻¹ [−VᵀT  I].
// With w = G⁻¹ (their residuals from the old mean), β gains Bᵀw.
std::optional<Posterior> extend_dense(const Posterior& known, const Training& training) {
  const Matrix& inputs = training.inputs;
  const std::size_t old = known.rank();
  const std::size_t added = inputs.rows() - old;
  const Matrix rows(added, inputs.columns(), {inputs.row(old), inputs.row(inputs.rows())});
  const Matrix features = known.features(rows);
  const Dense v = linalg::transposed(features).topRows(index(old));

  Dense factor = linalg::noisy_gram(known.kernel, rows, known.noise_variance);
  linalg::add_square(factor, -1.0, v);
  if (!linalg::cholesky(factor, training.poll)) return std::nullopt;

  Dense border = Dense::Zero(index(added), index(old + added));
  linalg::add_product(border.leftCols(index(old)), -1.0, v, linalg::unpack(known.transform));
  border.rightCols(index(added)).setIdentity();
  linalg::solve_left(factor, border);

  Buffer cross(known.padded_rank());
  Column w(index(added));
  for (std::size_t i = 0; i < added; ++i)
    w[index(i)] = training.residuals[old + i] - known.mean(rows.row(i), cross.data());
  linalg::solve_left(factor, w);

  Posterior posterior = on_all_rows(known.kernel, known.noise_variance, inputs);
  posterior.log_likelihood = known.log_likelihood + log_density(factor, w);
  for (std::size_t i = 0; i < old + added; ++i) {
    posterior.weights[i] = (i < old ? known.weights[i] : 0.0) + border.col(index(i)).dot(w);
    for (std::size_t j = 0; j <= i; ++j) {
      posterior.transform(i, j) = i < old ? known.transform(i, j) : border(index(i - old), index(j));
    }
  }
  return posterior;
}

}  // namespace gpdm
