#include "gpdm/model.hpp"

#include <cmath>
#include <utility>

#include "dynamics/hidden_state.hpp"
#include "support/checks.hpp"

namespace gpdm {
namespace {

void fill_variances(const char* name, std::vector<double>& variances, std::size_t size) {
  if (variances.empty()) variances.resize(size);
  require_size((std::string("the length of ") + name).c_str(), variances.size(), size);
  require_variances(name, variances);
}

}  // namespace

Model::Model(GaussianProcess gp, Dynamics dynamics) : states_(gp.outputs()) {
  Dynamics& d = dynamics;
  require(d.output_lags >= 1 && d.input_lags >= 1, "output_lags and input_lags must be at least 1");
  require(d.output_error || (d.output_lags == 1 && d.input_lags == 1), "a state-space model has one lag of each");
  if (d.output_lags > gp.columns() / states() || (gp.columns() - d.output_lags * states()) % d.input_lags != 0) {
    throw std::invalid_argument("gp has " + std::to_string(gp.columns()) + " columns, but needs " +
                                std::to_string(d.output_lags) + " for each of its " + std::to_string(states()) +
                                " outputs (output_lags) and then " + std::to_string(d.input_lags) +
                                " for each input (input_lags)");
  }
  inputs_ = (gp.columns() - d.output_lags * states()) / d.input_lags;
  gp_ = std::move(gp);
  adopt(std::move(d));
}

Model::Model(std::shared_ptr<const HiddenState> hidden, Dynamics dynamics) : hidden_(std::move(hidden)) {
  require(hidden_ != nullptr, "hidden is null");
  hidden_->check();
  states_ = hidden_->outputs.centre.size();
  inputs_ = hidden_->inputs.centre.size();
  Dynamics& d = dynamics;
  require(d.output_lags >= 1 && d.output_lags <= HiddenState::most_rows, "output_lags must be from 1 to 1024");
  d.output_error = true;
  d.input_lags = d.output_lags + hidden_->longest_delay + 1;
  d.observation = {};
  d.process_noise_variance = d.observation_noise_variance = {};
  adopt(std::move(d));
}

void Model::refuse_gp() { throw std::invalid_argument("a hidden-state model has no Gaussian process regression"); }

void Model::adopt(Dynamics dynamics) {
  Dynamics& d = dynamics;
  if (inputs_ == 0) d.input_lags = 1;
  history_size_ = d.output_lags * states_ + (d.input_lags - 1) * inputs_;
  outputs_ = d.observation.empty() ? states() : d.observation.rows();
  if (!d.observation.empty())
    require_size("the observation matrix's number of columns", d.observation.columns(), states());
  require_finite("the observation matrix", d.observation.values());
  fill_variances("process_noise_variance", d.process_noise_variance, states());
  fill_variances("the observation's noise_variance", d.observation_noise_variance, outputs_);
  require(std::isfinite(d.dt) && d.dt >= 0, "dt must be finite and not negative");
  if (!d.input_names.empty()) require_size("the number of input_names", d.input_names.size(), inputs_);
  if (!d.output_names.empty()) require_size("the number of output_names", d.output_names.size(), outputs_);
  if (!d.units.inputs.empty()) require_size("the number of the inputs' units", d.units.inputs.size(), inputs_);
  if (!d.units.outputs.empty()) require_size("the number of the outputs' units", d.units.outputs.size(), outputs_);
  dynamics_ = std::make_shared<const Dynamics>(std::move(d));
}

}  // namespace gpdm
