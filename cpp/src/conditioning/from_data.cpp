// The members of GaussianProcess that condition on data. A program that only loads and steps a model needs neither.
#include <utility>

#include "conditioning/conditioning.hpp"
#include "gpdm/gaussian_process.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {
namespace {

std::shared_ptr<const Posterior> shared(Posterior posterior) {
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

std::shared_ptr<const GaussianProcess::Data> with_rows(const GaussianProcess::Data& data, const Matrix& inputs,
                                                       const Matrix& targets) {
  return checked({stacked(data.inputs, inputs), stacked(data.targets, targets), data.mean, data.options});
}

GaussianProcess::GaussianProcess(Data data, const std::vector<Kernel>& kernels,
                                 const std::vector<double>& noise_variances, const Poll& poll)
    : data_(checked(std::move(data))) {
  require_size("the number of kernels", kernels.size(), data_->targets.columns());
  require_size("the number of noise variances", noise_variances.size(), kernels.size());
  require_variances("noise_variance", noise_variances);
  const FlushSubnormals flush;
  for (std::size_t o = 0; o < kernels.size(); ++o) {
    posteriors_.push_back(shared(condition(BoundKernel(kernels[o], columns()), noise_variances[o],
                                           training_of(*data_, o, poll), data_->options)));
  }
}

GaussianProcess GaussianProcess::updated(const Matrix& inputs, const Matrix& targets, const Poll& poll) const {
  GaussianProcess result = *this;
  result.data_ = with_rows(*data_, inputs, targets);
  if (inputs.empty()) return result;
  const FlushSubnormals flush;
  for (std::size_t o = 0; o < outputs(); ++o) {
    result.posteriors_[o] =
        shared(extend(posterior(o), training_of(*result.data_, o, poll), data_->inputs.rows(), data_->options));
  }
  return result;
}

}  // namespace gpdm
