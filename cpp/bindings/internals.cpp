#include "internals.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <memory>
#include <utility>

#include "conditioning/conditioning.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"
#include "training/likelihood.hpp"

namespace gpdm::internals {
namespace {

Matrix to_matrix(const Triangular& lower) {
  Matrix full(lower.size(), lower.size());
  for (std::size_t i = 0; i < lower.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) full.row(i)[j] = lower(i, j);
  }
  return full;
}

}  // namespace

std::size_t lanes() noexcept { return simd::lanes; }

std::string eigen_version() {
  return std::to_string(EIGEN_WORLD_VERSION) + "." + std::to_string(EIGEN_MAJOR_VERSION) + "." +
         std::to_string(EIGEN_MINOR_VERSION);
}

double least_dense_noise() noexcept { return gpdm::least_dense_noise; }

Matrix gram(const Kernel& kernel, const Matrix& a, const Matrix& b) {
  return BoundKernel(kernel, a.columns()).gram(a, b);
}

std::vector<double> diagonal(const Kernel& kernel, const Matrix& rows) {
  return BoundKernel(kernel, rows.columns()).diagonal(rows);
}

std::tuple<double, double, std::vector<double>> log_likelihood(const Kernel& kernel, const Matrix& inputs,
                                                               std::vector<double> residuals, double noise, bool fixed,
                                                               bool gradient, const Poll& poll) {
  require(!inputs.empty(), "the training data are empty");
  require_size("the number of residuals", residuals.size(), inputs.rows());
  Likelihood result = gpdm::log_likelihood(BoundKernel(kernel, inputs.columns()), {inputs, std::move(residuals), poll},
                                           noise, fixed, gradient);
  return {result.value, result.noise_variance, std::move(result.gradient)};
}

PosteriorView::PosteriorView(GaussianProcess gp, std::size_t output) : gp_(std::move(gp)), output_(output) {
  require(output < gp_.outputs(), "no such output");
}

double PosteriorView::noise_variance() const noexcept { return gp_.posterior(output_).noise_variance; }
double PosteriorView::log_likelihood() const noexcept { return gp_.posterior(output_).log_likelihood; }
const std::vector<std::size_t>& PosteriorView::basis_rows() const noexcept { return gp_.posterior(output_).basis_rows; }
const Kernel& PosteriorView::kernel() const noexcept { return gp_.posterior(output_).kernel.kernel(); }
Matrix PosteriorView::transform() const { return to_matrix(gp_.posterior(output_).transform); }
Matrix PosteriorView::basis_factor() const { return to_matrix(gp_.posterior(output_).low_rank.basis_factor); }

std::vector<double> PosteriorView::weights() const {
  const double* first = gp_.posterior(output_).weights.data();
  return {first, first + gp_.rank(output_)};
}

double PosteriorView::function_norm() const {
  return gpdm::function_norm(gp_.posterior(output_), training_of(gp_.data(), output_));
}

bool stays_compressed(const GaussianProcess& gp, const Matrix& inputs, const Matrix& targets, const Poll& poll) {
  const FlushSubnormals flush;
  const auto data = with_rows(gp.data(), inputs, targets);
  for (std::size_t o = 0; o < gp.outputs(); ++o) {
    const Posterior& known = gp.posterior(o);
    if (known.form == Posterior::Form::dense ||
        !surely_compressed(known.kernel, known.noise_variance, training_of(*data, o, poll)))
      return false;
  }
  return true;
}

GaussianProcess on_same_basis(const GaussianProcess& gp, const Matrix& inputs, const Matrix& targets,
                              const Poll& poll) {
  const FlushSubnormals flush;
  const auto data = with_rows(gp.data(), inputs, targets);
  std::vector<std::shared_ptr<const Posterior>> posteriors;
  for (std::size_t o = 0; o < gp.outputs(); ++o) {
    const Posterior& known = gp.posterior(o);
    require(known.form != Posterior::Form::dense, "a dense posterior has no basis to keep");
    posteriors.push_back(std::make_shared<const Posterior>(
        low_rank_posterior(known.kernel, known.noise_variance, training_of(*data, o, poll),
                           {known.basis_rows, known.low_rank.basis_factor}, Posterior::Form::sparse)));
  }
  return {*data, std::move(posteriors)};
}

GaussianProcess tuned(const GaussianProcess& gp, const std::vector<std::vector<double>>& weights) {
  require_size("the number of weight vectors", weights.size(), gp.outputs());
  std::vector<std::shared_ptr<const Posterior>> posteriors;
  for (std::size_t o = 0; o < gp.outputs(); ++o) {
    Posterior posterior = gp.posterior(o);
    require(posterior.form == Posterior::Form::sparse || posterior.form == Posterior::Form::tuned,
            "only a sparse posterior can be tuned");
    require_size("the number of weights", weights[o].size(), posterior.rank());
    require_finite("the weights", weights[o]);
    std::copy(weights[o].begin(), weights[o].end(), posterior.weights.data());
    posterior.form = Posterior::Form::tuned;
    posteriors.push_back(std::make_shared<const Posterior>(std::move(posterior)));
  }
  return {gp.data(), std::move(posteriors)};
}

}  // namespace gpdm::internals
