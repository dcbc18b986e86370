#include "gpdm/model.hpp"

#include <cmath>
#include <utility>

#include "support/checks.hpp"

namespace gpdm {
namespace {

void fill_variances(const char* name, std::vector<double>& variances, std::size_t size) {
  if (variances.empty()) variances.resize(size);
  require_size((std::string("the length of ") + name).c_str(), variances.size(), size);
  require_variances(name, variances);
}

}  // namespace

Model::Model(GaussianProcess gp, Dynamics dynamics) : gp_(std::move(gp)) {
  Dynamics& d = dynamics;
  require(d.output_lags >= 1 && d.input_lags >= 1, "output_lags and input_lags must be at least 1");
  require(d.output_error || (d.output_lags == 1 && d.input_lags == 1), "a state-space model has one lag of each");
  if (d.output_lags > gp_.columns() / states() || (gp_.columns() - d.output_lags * states()) % d.input_lags != 0) {
    throw std::invalid_argument("gp has " + std::to_string(gp_.columns()) + " columns, but needs " +
                                std::to_string(d.output_lags) + " for each of its " + std::to_string(states()) +
                                " outputs (output_lags) and then " + std::to_string(d.input_lags) +
                                " for each input (input_lags)");
  }
  inputs_ = (gp_.columns() - d.output_lags * states()) / d.input_lags;
  if (inputs_ == 0) d.input_lags = 1;

  outputs_ = d.observation.empty() ? states() : d.observation.rows();
  if (!d.observation.empty())
    require_size("the observation matrix's number of columns", d.observation.columns(), states());
  require_finite("the observation matrix", d.observation.values());
  fill_variances("process_noise_variance", d.process_noise_variance, states());
  fill_variances("the observation's noise_variance", d.observation_noise_variance, outputs_);
  require(std::isfinite(d.dt) && d.dt >= 0, "dt must be finite and not negative");
  if (!d.input_names.empty()) require_size("the number of input_names", d.input_names.size(), inputs_);
  if (!d.output_names.empty()) require_size("the number of output_names", d.output_names.size(), outputs_);
  dynamics_ = std::make_shared<const Dynamics>(std::move(d));
}

}  // namespace gpdm
