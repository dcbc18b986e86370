#include "gpdm/gaussian_process.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "checks.hpp"
#include "conditioning.hpp"
#include "flush_subnormals.hpp"
#include "kernel_derivatives.hpp"

namespace gpdm {
namespace {

std::shared_ptr<const GaussianProcess::Data> checked(GaussianProcess::Data data) {
  check(data);
  return std::make_shared<const GaussianProcess::Data>(std::move(data));
}

std::shared_ptr<const Posterior> checked(Posterior posterior) {
  require(all_finite(posterior.weights.data(), posterior.rank()),
          "the posterior overflows: bring the targets and the kernel's variance to a similar scale");
  return std::make_shared<const Posterior>(std::move(posterior));
}

Matrix stacked(const Matrix& top, const Matrix& bottom) {
  require_size("the new rows' number of columns", bottom.columns(), top.columns());
  std::vector<double> values = top.values();
  values.insert(values.end(), bottom.values().begin(), bottom.values().end());
  return {top.rows() + bottom.rows(), top.columns(), std::move(values)};
}

}  // namespace

GaussianProcess::GaussianProcess(Data data, const std::vector<Kernel>& kernels,
                                 const std::vector<double>& noise_variances, const Poll& poll)
    : data_(checked(std::move(data))) {
  require_size("the number of kernels", kernels.size(), data_->targets.columns());
  require_size("the number of noise variances", noise_variances.size(), kernels.size());
  require_variances("noise_variance", noise_variances);
  const FlushSubnormals flush;
  for (std::size_t o = 0; o < kernels.size(); ++o) {
    posteriors_.push_back(checked(condition(BoundKernel(kernels[o], columns()), noise_variances[o],
                                            training_of(*data_, o, poll), data_->options)));
  }
}

GaussianProcess::GaussianProcess(Data data, std::vector<std::shared_ptr<const Posterior>> posteriors)
    : data_(checked(std::move(data))), posteriors_(std::move(posteriors)) {
  require_size("the number of posteriors", posteriors_.size(), data_->targets.columns());
}

std::size_t GaussianProcess::rank(std::size_t output) const noexcept { return posterior(output).rank(); }

Gaussian GaussianProcess::predict(const Matrix& points, const Poll& poll) const {
  require_size("the points' number of columns", points.columns(), columns());
  const FlushSubnormals flush;
  Gaussian result{Matrix(points.rows(), outputs()), Matrix(points.rows(), outputs())};
  constexpr std::size_t block = 256;
  std::array<double, block> means{};
  std::array<double, block> variances{};
  for (std::size_t o = 0; o < outputs(); ++o) {
    for (std::size_t first = 0; first < points.rows(); first += block) {
      if (poll) poll();
      const std::size_t count = std::min(block, points.rows() - first);
      posterior(o).predict(points, first, count, means.data(), variances.data());
      for (std::size_t i = 0; i < count; ++i) {
        result.mean.row(first + i)[o] = means[i] + data_->mean(o, points.row(first + i));
        result.variance.row(first + i)[o] = variances[i];
      }
    }
  }
  return result;
}

Matrix GaussianProcess::covariance(std::size_t output, const Matrix& a, const Matrix& b) const {
  require(output < outputs(), "no such output");
  const FlushSubnormals flush;
  const Posterior& p = posterior(output);
  Matrix result = p.kernel.gram(a, b);
  const Matrix left = p.features(a);
  const Matrix right = p.features(b);
  for (std::size_t i = 0; i < a.rows(); ++i) {
    for (std::size_t j = 0; j < b.rows(); ++j)
      result.row(i)[j] -= simd::dot(left.row(i), right.row(j), p.padded_rank());
  }
  return result;
}

Matrix GaussianProcess::jacobian(std::size_t output, const Matrix& points) const {
  require(output < outputs(), "no such output");
  require_size("the points' number of columns", points.columns(), columns());
  const FlushSubnormals flush;
  const Posterior& p = posterior(output);
  const Matrix& slope = data_->mean.slope;
  KernelDerivatives derivatives(p.kernel, p.rank());
  Matrix result(points.rows(), columns());
  for (std::size_t i = 0; i < points.rows(); ++i) {
    if (!slope.empty()) std::copy_n(slope.row(output), columns(), result.row(i));
    derivatives.add_input_gradient(p.basis.all(), p.weights.data(), points.row(i), result.row(i));
  }
  return result;
}

GaussianProcess GaussianProcess::updated(const Matrix& inputs, const Matrix& targets, const Poll& poll) const {
  GaussianProcess result = *this;
  result.data_ =
      checked({stacked(data_->inputs, inputs), stacked(data_->targets, targets), data_->mean, data_->options});
  if (inputs.empty()) return result;
  const FlushSubnormals flush;
  for (std::size_t o = 0; o < outputs(); ++o) {
    result.posteriors_[o] =
        checked(extend(posterior(o), training_of(*result.data_, o, poll), data_->inputs.rows(), data_->options));
  }
  return result;
}

}  // namespace gpdm
