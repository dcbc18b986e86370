#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "gpdm/kernel.hpp"
#include "gpdm/matrix.hpp"

namespace gpdm {

struct Posterior;

/// The prior mean x ↦ slope · x + intercept. An empty part is zero.
struct Affine {
  Matrix slope{};                   ///< outputs × columns
  std::vector<double> intercept{};  ///< outputs

  [[nodiscard]] double operator()(std::size_t output, const double* x) const noexcept {
    double value = intercept.empty() ? 0.0 : intercept[output];
    for (std::size_t c = 0; c < slope.columns(); ++c) value += slope.row(output)[c] * x[c];
    return value;
  }
};

/// How the training rows become basis points.
struct BasisOptions {
  bool compress = true;      ///< Use fewer basis points where that changes no prediction by 1e-3.
  std::size_t max_rank = 0;  ///< At most this many basis points, at some loss of accuracy. 0 sets no cap.
};

/// Independent Gaussian process regressions of several outputs on the same inputs. Immutable and cheap to copy.
class GaussianProcess {
 public:
  /// What the posteriors were conditioned on.
  struct Data {
    Matrix inputs;   ///< n × columns
    Matrix targets;  ///< n × outputs
    Affine mean{};
    BasisOptions options{};
  };

  /// Conditions on the data, with one kernel and noise variance per output. Throws std::invalid_argument.
  GaussianProcess(Data data, const std::vector<Kernel>& kernels, const std::vector<double>& noise_variances,
                  const Poll& poll = {});
  /// Joins posteriors that were already computed, such as those of a model file.
  GaussianProcess(Data data, std::vector<std::shared_ptr<const Posterior>> posteriors);

  [[nodiscard]] std::size_t columns() const noexcept { return data_->inputs.columns(); }
  [[nodiscard]] std::size_t outputs() const noexcept { return posteriors_.size(); }
  [[nodiscard]] const Data& data() const noexcept { return *data_; }
  [[nodiscard]] const Posterior& posterior(std::size_t output) const noexcept { return *posteriors_[output]; }
  [[nodiscard]] std::size_t rank(std::size_t output) const noexcept;

  /// The distribution of f, without the noise, at each row: rows × outputs.
  [[nodiscard]] Gaussian predict(const Matrix& points, const Poll& poll = {}) const;
  /// One output's posterior covariance between the rows of `a` and those of `b`.
  [[nodiscard]] Matrix covariance(std::size_t output, const Matrix& a, const Matrix& b) const;
  /// The derivative of one output's posterior mean at each row: rows × columns.
  [[nodiscard]] Matrix jacobian(std::size_t output, const Matrix& points) const;
  /// A process that also knows these rows, with the same kernels, noise and mean.
  [[nodiscard]] GaussianProcess updated(const Matrix& inputs, const Matrix& targets, const Poll& poll = {}) const;

 private:
  std::shared_ptr<const Data> data_;
  std::vector<std::shared_ptr<const Posterior>> posteriors_;
};

}  // namespace gpdm
