#include "gpdm/gaussian_process.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "kernels/kernel_derivatives.hpp"
#include "regression/posterior.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {

std::shared_ptr<const GaussianProcess::Data> checked(GaussianProcess::Data data) {
  require(!data.inputs.empty() && !data.targets.empty(), "the training data must have a row, a column and an output");
  require_size("the targets' number of rows", data.targets.rows(), data.inputs.rows());
  require_finite("the training inputs", data.inputs.values());
  require_finite("the training targets", data.targets.values());
  if (data.mean.slope.columns() != 0) {
    require_size("the mean's number of rows", data.mean.slope.rows(), data.targets.columns());
    require_size("the mean's number of columns", data.mean.slope.columns(), data.inputs.columns());
  }
  if (!data.mean.intercept.empty()) {
    require_size("the mean's number of intercepts", data.mean.intercept.size(), data.targets.columns());
  }
  require_finite("the mean's slope", data.mean.slope.values());
  require_finite("the mean's intercept", data.mean.intercept);
  return std::make_shared<const GaussianProcess::Data>(std::move(data));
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
  constexpr std::size_t at_once = 256;
  std::array<double, at_once> means{};
  std::array<double, at_once> variances{};
  for (std::size_t o = 0; o < outputs(); ++o) {
    for (std::size_t first = 0; first < points.rows(); first += at_once) {
      if (poll) poll();
      const std::size_t count = std::min(at_once, points.rows() - first);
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

}  // namespace gpdm
